"""Which object a job writes to, and the lock that lets one job write at a time."""

from django.db import IntegrityError, transaction

from harvestsite.core.db import rows
from harvestsite.core.errors import InvalidInput
from harvestsite.core.work.leases import Lease
from queues.formats import identifiers
from queues.formats.description import Description
from queues.jobs.steps.outcomes import Wait
from queues.models import Job, LocalId, Minter, Profile, StoredObject
from queues.models.states import JobState
from queues.objects import ezid
from queues.objects.inventory import object_with_ark


def acquire_object(lease: Lease[Job], description: Description) -> StoredObject:
    """The job's object, with its ARK, and locked for as long as the job is Processing. `Wait` if another job has it."""
    job = lease.row
    if job.stored_object_id is not None:
        stored = _lock(lease, job.stored_object_id)
    elif (stored := _bind(lease, description)).locked_by != job.pk:  # a new object is made locked
        stored = _lock(lease, stored.pk)
    if stored.ark is None:
        # Saved even if the lease is gone: minting cannot be repeated, and the next worker should find this ARK.
        StoredObject.objects.filter(pk=stored.pk, ark=None).update(ark=ezid.reserve(job.profile.shoulder))
        stored.refresh_from_db()
    if job.ark != stored.ark:
        with transaction.atomic():
            lease.update(ark=stored.ark)
    return stored


def _bind(lease: Lease[Job], description: Description) -> StoredObject:
    job = lease.row
    try:
        with transaction.atomic():
            known = _local_ids(job, description) if description.local_ids else []
            stored = _find(job, description.ark, known) or _create(job, description.ark)
            # Sorted, so that two jobs with the same ids in another order cannot deadlock.
            for value in sorted(set(description.local_ids) - {local_id.value for local_id in known}):
                LocalId.objects.create(profile=job.profile, value=value, stored_object=stored)
            lease.update(stored_object_id=stored.pk, ark=stored.ark or "")
    except IntegrityError:
        raise Wait("Waiting for another job that is making the same object.") from None
    return stored


def _local_ids(job: Job, description: Description) -> list[LocalId]:
    found = LocalId.objects.filter(profile=job.profile, value__in=description.local_ids)
    return list(found.select_related("stored_object"))


def _find(job: Job, ark: str, known: list[LocalId]) -> StoredObject | None:
    objects = {local_id.stored_object for local_id in known}
    meanings = ", ".join(f"{local_id.value!r} is {local_id.stored_object}" for local_id in known)
    if len(objects) > 1:
        raise InvalidInput(f"The local ids belong to different objects: {meanings}.")
    named = object_with_ark(ark) if ark else None
    if objects:
        stored = objects.pop()
        if ark and named != stored:
            raise InvalidInput(f"The ARK {ark} disagrees with the local ids: {meanings}.")
        return stored
    if named and named.profile_id != job.profile.pk:
        raise InvalidInput(f"The object {ark} belongs to another profile.")
    return named


def _create(job: Job, ark: str) -> StoredObject:
    profile = job.profile
    ark = identifiers.without_hyphens(ark)
    if ark:
        _refuse_if_mistyped(ark)
    minted = identifiers.mint(profile.shoulder) if profile.minter == Minter.LOCAL else None
    minter = "" if ark else profile.minter
    return rows.create(StoredObject(profile_id=profile.pk, ark=ark or minted, minter=minter, locked_by=job.pk))


def _refuse_if_mistyped(ark: str) -> None:
    """Any other unknown ARK is taken to come from elsewhere, and makes an object."""
    typed = Profile.objects.filter(minter=Minter.LOCAL).order_by().values_list("shoulder", flat=True).distinct()
    shoulders = {identifiers.without_hyphens(identifiers.parse_shoulder(shoulder)) for shoulder in typed}
    near = {meant for shoulder in shoulders for meant in identifiers.meant_by(ark, shoulder)} - {ark}
    way_out = "Correct it, or leave it out to make a new object."
    if any(identifiers.has_wrong_check_character(ark, shoulder) for shoulder in shoulders):
        raise InvalidInput(f"The ARK {ark} is mistyped: its last character does not agree with the rest. {way_out}")
    if StoredObject.objects.filter(ark__in=near, minter=Minter.LOCAL).exists():
        raise InvalidInput(f"The ARK {ark} is mistyped: no object has it, and one has nearly the same. {way_out}")


def _lock(lease: Lease[Job], object_id: int) -> StoredObject:
    """The lock is a job's, not a worker's: it passes on with the lease, and lapses when the job leaves Processing."""
    with transaction.atomic():
        lease.update()
        stored = StoredObject.objects.select_for_update(no_key=True).get(pk=object_id)
        if Job.objects.filter(pk=stored.locked_by, state=JobState.PROCESSING).exclude(pk=lease.row.pk).exists():
            raise Wait(f"Waiting for the job {stored.locked_by}, which is writing to the same object.")
        stored.locked_by = lease.row.pk
        stored.save(update_fields=["locked_by"])
    return stored
