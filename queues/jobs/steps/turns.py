"""The deposits to one object become its versions in the order of their submission.

A job waits for each earlier one that names its object, and for each earlier one whose files may yet name it. It waits
for no failed job, so one that is resumed too late is refused.
"""

from collections.abc import Iterable

from django.db import transaction
from django.db.models import Q, QuerySet

from harvestsite.core.errors import Conflict
from harvestsite.core.work.leases import Lease
from queues.formats.description import Description
from queues.formats.identifiers import without_hyphens
from queues.jobs import dispatch, line
from queues.jobs.steps.outcomes import Wait
from queues.models import Batch, Job, PayloadType, StoredObject, Turn
from queues.models.states import RUNNING_JOBS, BatchState, JobState
from queues.models.turn import NOT_KNOWN_YET
from queues.objects.composition import DEPOSITORS_ERC
from queues.storage.ocfl import Inventory


def line_up(jobs: Iterable[Job]) -> None:
    """Put jobs in line, in the transaction that makes them."""
    turns = (turn for job in jobs for turn in _turns(job, _first_names(job)))
    Turn.objects.bulk_create(turns, batch_size=1000)


def wait_before_downloading(job: Job) -> None:
    """Or the job could fill the working disk, and then wait for one that needs the room."""
    names = _names(job.ark, job.local_ids)
    if names:
        names = _with_other_names(job, names)
        _wait_for_batches(job, names)
        _wait_for_namesakes(job, names)


def note_files(lease: Lease[Job], paths: list[str]) -> None:
    """Of a manifest. If none of them can name an object, nobody need wait until they have been fetched."""
    if paths and DEPOSITORS_ERC not in paths and _first_names(lease.row) == {NOT_KNOWN_YET}:
        _rename(lease, set())


def take(lease: Lease[Job], description: Description) -> bool:
    """Raises `Wait` until it is the job's turn, now that its files have been read. False if it stands in no line."""
    job = lease.row
    names = _names(description.ark, description.local_ids)
    if names or _first_names(job):
        _rename(lease, names)
    if not names:
        return False
    try:
        # In the order in which an earlier deposit moves on, so that it cannot slip between two looks.
        names = _with_other_names(job, names)
        _wait_for_batches(job, names)
        _wait_for_unnamed(job)
        _wait_for_namesakes(job, names)
    except Wait:
        with transaction.atomic():  # an earlier attempt may have left it the lock that the earlier job needs
            lease.update()
            StoredObject.objects.filter(jobs=job, locked_by=job.pk).update(locked_by="")
        raise
    return True


def leave(job_id: str) -> None:
    """Leave the line, in a transaction."""
    line.remove(job_id)
    wake_those_behind(job_id)


def wake_those_behind(deposit_id: str) -> None:
    """Left to their growing pauses, each job of a long line would wait longer than the one before."""
    if line.make_due_behind(deposit_id):
        dispatch.fill_slots_after(0)


def refuse_if_overtaken(job: Job, current: Inventory) -> None:
    newest = Job.objects.select_related("batch").filter(pk=current.job_of(current.head)).first()
    if newest and newest.place > job.place:
        raise Conflict(
            f"A later deposit has already become version {current.head} of {job.ark}, and this one would put older "
            "files over it. Delete this job. If its files should be the newest, submit them again."
        )


def behind_a_hold(jobs: QuerySet[Job]) -> QuerySet[Job]:
    """The jobs that wait for a deposit that only a person can release."""
    batches = Batch.objects.filter(state=BatchState.HELD).values("pk")
    held_jobs = Job.objects.filter(state=JobState.HELD).values("pk")
    return jobs.filter(Q(waits_for__in=batches) | Q(waits_for__in=held_jobs), waits_for__isnull=False)


def _names(ark: str, local_ids: Iterable[str]) -> set[str]:
    return {without_hyphens(ark), *local_ids} - {""}


def _first_names(job: Job) -> set[str]:
    """Those that it stands in line under until its files have been read."""
    may_name_itself = job.payload_type != PayloadType.FILE or job.payload_filename == DEPOSITORS_ERC
    return _names(job.ark, job.local_ids) or ({NOT_KNOWN_YET} if may_name_itself else set())


def _turns(job: Job, names: set[str]) -> list[Turn]:
    return [Turn(job_id=job.pk, profile_id=job.batch.profile_id, name=name, place=job.place) for name in names]


def _rename(lease: Lease[Job], names: set[str]) -> None:
    """Puts the job in line under these names alone."""
    job = lease.row
    if line.names_of(job) != names:
        with transaction.atomic():
            lease.update()
            leave(job.pk)
            Turn.objects.bulk_create(_turns(job, names))


def _wait_for_batches(job: Job, names: set[str]) -> None:
    """For those that have not made their jobs yet."""
    for batch_id, state, ark, local_ids in line.batches_before(job):
        if state != BatchState.HELD:
            raise Wait(f"Waiting for the earlier batch {batch_id} to begin.", batch_id)
        if names & _names(ark, local_ids):
            raise _wait_for_held(batch_id)


def _wait_for_unnamed(job: Job) -> None:
    earlier = line.unnamed_before(job)
    if earlier:
        raise Wait(f"Waiting for the earlier job {earlier}, whose files may be for the same object.", earlier)


def _wait_for_namesakes(job: Job, names: set[str]) -> None:
    nearest = line.namesake_before(job, names, [*RUNNING_JOBS, JobState.HELD])
    if nearest:
        held = line.namesake_before(job, names, [JobState.HELD])
        if held:
            raise _wait_for_held(held)
        raise Wait(f"Waiting for the earlier job {nearest}, which is for the same object.", nearest)


def _wait_for_held(deposit_id: str) -> Wait:
    message = f"Waiting for {deposit_id}, an earlier deposit to the same object, which is held. Release or delete that."
    return Wait(message, deposit_id)


def _with_other_names(job: Job, names: set[str]) -> set[str]:
    """One deposit may give an object's ARK, and the next one of its local ids."""
    return names.union(*(_names(ark, [local_id]) for ark, local_id in line.names_of_objects(job, names)))
