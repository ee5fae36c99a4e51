"""Writing the inventory and the dataset's record, from the stored version alone."""

from typing import cast

from datasets.models import Dataset
from datasets.records.incoming import Incoming, pack
from datasets.storing.contradictions import HarvestContext
from datasets.storing.store import store as store_records
from harvestsite.core.db import rows
from harvestsite.core.text import count
from harvestsite.core.work.leases import Lease
from queues.formats import listing
from queues.jobs.steps.outcomes import Done
from queues.models import Job, StoredObject
from queues.models.inventory import store
from queues.models.states import JobState
from queues.objects import copies, fixity
from queues.objects.composition import DUBLIN_CORE, MANIFEST
from queues.objects.inventory import rows_of_version

STAYS_WITHDRAWN = "The object is withdrawn. This version is stored, but stays hidden until the object is reinstated."


def record(lease: Lease[Job]) -> Done:
    job = lease.row
    number = cast(int, job.version)  # Processing saved it
    inventory = store().inventory(job.ark, number)
    manifest = store().read(inventory, number, MANIFEST)
    listed = listing.read(manifest) | {MANIFEST: listing.ListedFile(MANIFEST, "", len(manifest), "text/plain")}
    version, files = rows_of_version(cast(int, job.stored_object_id), inventory, number, listed)
    created = inventory.created(number)
    records = pack([Incoming(job.ark, store().read(inventory, number, DUBLIN_CORE), created.replace("+00:00", "Z"))])

    def save() -> None:
        dataset = Dataset.locked(job.profile.dataset_id)
        lease.update()  # stops a late worker before it meets the rows of the one that took over
        rows.create(version)
        for file in files:
            file.version_id = version.pk
        rows.insert_new(files)
        # A job that is resumed after a later version was recorded must not put its older record back.
        stored = rows.get(StoredObject, lock=True, id=job.stored_object_id)
        if stored.head < number:
            rows.update(StoredObject, {"head": number, "title": job.title}, id=job.stored_object_id)
            if not stored.withdrawn_at:
                store_records(dataset, records, HarvestContext())
        elif stored.fixity_problems:  # one is that this version was not recorded
            fixity.suspect(job.ark)
        copies.note_new_version(stored.pk)
        if stored.withdrawn_at:
            lease.update(warnings=job.with_warnings([STAYS_WITHDRAWN]))

    return Done(JobState.NOTIFY, f"Recorded {count(len(files), 'file')}.", save=save)
