from harvestsite.core.errors import HarvestsiteError
from harvestsite.core.work.leases import Lease
from queues.jobs.payloads import Payload, archive_at, own_row, size_of
from queues.jobs.steps import turns
from queues.jobs.steps.outcomes import Done
from queues.jobs.steps.threads import for_each
from queues.models import Job, PayloadType
from queues.models.states import JobState

_LARGEST = 2**60  # so that the column holds it, whatever a manifest claims


def estimate(lease: Lease[Job]) -> Done:
    """Sums the sizes that can be learnt. What is wrong with a file is for Downloading to find and to say."""
    job = lease.row
    turns.wait_before_downloading(job)
    try:
        rows = Payload(lease).manifest_rows() if job.payload_type == PayloadType.OBJECT_MANIFEST else [own_row(job)]
    except HarvestsiteError:
        rows = []
    if job.payload_type == PayloadType.OBJECT_MANIFEST:
        turns.note_files(lease, [row.name for row in rows])
    needed = sum(for_each(size_of, rows)[0])
    if job.payload_type == PayloadType.CONTAINER:  # the archive and its files are on the disk together
        needed += (archive_at(job.batch.payload_path).declared_size() if job.is_upload else None) or needed
    return Done(JobState.PROVISIONING, f"Estimated {needed:,} bytes.", {"space_needed": min(needed, _LARGEST)})
