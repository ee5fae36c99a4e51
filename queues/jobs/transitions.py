"""Changes of state. Each is checked against its table, made under a lock or a lease, and logged."""

from typing import Any

from django.db.models import QuerySet
from django.utils import timezone

from harvestsite.core.db import rows
from harvestsite.core.errors import Conflict
from harvestsite.core.text import printable
from harvestsite.core.work.leases import Lease
from queues.models import Batch, Job, Transition
from queues.models.states import BATCHES, JOBS, BatchState, JobState

WORKER = "worker"


def move_batch(batch: Batch, end: BatchState, actor: str, reason: str, **changes: Any) -> None:
    """Call it in a transaction, as all of these."""
    start = batch.state
    BATCHES.move(batch, end, state_changed_at=timezone.now(), **changes)
    entry(batch, start, actor, reason).save()


def move_jobs(jobs: QuerySet[Job], end: JobState, actor: str, reason: str, **changes: Any) -> list[str]:
    """Moves all of the jobs or none, in a few statements however many they are. Returns their ids."""
    now, log = timezone.now(), []
    found = list(jobs.order_by().select_for_update(no_key=True).only("batch_id", "state"))
    for job in found:
        start = job.state
        _check(start, end)
        job.state, job.state_changed_at = end, now
        log.append(entry(job, start, actor, reason))
    ids = [job.pk for job in found]
    for first in range(0, len(ids), 1000):
        Job.objects.filter(pk__in=ids[first : first + 1000]).update(state=end, state_changed_at=now, **changes)
    Transition.objects.bulk_create(log, batch_size=1000)
    return ids


def move_leased_job(lease: Lease[Job], end: JobState, reason: str, **changes: Any) -> None:
    """Moves a job and gives it back in one statement. Whatever else moves a job takes its lease away."""
    start = lease.row.state
    _check(start, end)
    lease.release(state=end, state_changed_at=timezone.now(), **changes)
    rows.create(entry(lease.row, start, WORKER, reason))


def _check(start: str, end: JobState) -> None:
    if not JOBS.allows(start, end):
        raise Conflict(f"The job is {start}, so it cannot become {end}.")


def entry(row: Batch | Job, start: str, actor: str, reason: str) -> Transition:
    """The unsaved log entry for the move that the row has just made."""
    batch_id, job_id = (row.batch_id, row.pk) if isinstance(row, Job) else (row.pk, None)
    return Transition(
        batch_id=batch_id,
        job_id=job_id,
        from_state=str(start),
        to_state=str(row.state),
        at=row.state_changed_at,
        actor=printable(actor),
        reason=printable(reason),
    )


def locked_batch(batch_id: str) -> Batch:
    """The batch as it is now. Whoever reports on a batch or revives its jobs holds this lock, so they never cross."""
    return Batch.objects.select_for_update(no_key=True).get(pk=batch_id)
