"""What a person can do to profiles, batches and jobs. Each raises `Conflict` when the present state forbids it.

`actor` is the person's name, for the log. The row that is passed in is brought up to date.
"""

from collections.abc import Iterator
from contextlib import contextmanager

from django.db import transaction
from django.utils import timezone

from harvestsite.core.errors import Conflict
from harvestsite.core.leases import AT_REST
from queues import moves, reports, scheduling
from queues.models import Batch, Job, Profile
from queues.states import BATCH_MOVES, JOB_MOVES, RESUMES_AT, RUNNING_JOBS, BatchState, JobState
from queues.storage import durable

_BATCH_ACTIONS = {
    BatchState.PROCESSING: "release",
    BatchState.UPDATE_REPORTING: "update_report",
    BatchState.DELETED: "delete",
}
_JOB_ACTIONS = {JobState.ESTIMATING: "release", JobState.DELETED: "delete"}


def batch_actions(batch: Batch) -> list[str]:
    """Which of release, update_report and delete the table offers a person now."""
    ends = BATCH_MOVES.get(BatchState(batch.state), {})
    return [_BATCH_ACTIONS[end] for end, by_person in ends.items() if by_person]


def job_actions(job: Job) -> list[str]:
    """Which of release, resume and delete the table offers a person now."""
    ends = [end for end, by_person in JOB_MOVES.get(JobState(job.state), {}).items() if by_person]
    return [_JOB_ACTIONS.get(end, "resume") for end in ends if end in _JOB_ACTIONS or end == job.resumes_at]


def hold(profile: Profile) -> None:
    """Holds the batches and jobs that are still Pending, and those to come. Jobs that have begun go on."""
    profile.on_hold = True
    profile.save(update_fields=["on_hold"])


def lift_hold(profile: Profile, actor: str, *, release: bool = True) -> int:
    """Lifts the hold and, unless told not to, releases all that it held. Returns how many batches and jobs."""
    profile.on_hold = False
    profile.save(update_fields=["on_hold"])
    released = 0
    for batch in profile.batches.filter(state__in=[BatchState.HELD, BatchState.PROCESSING] if release else []):
        with _locked(batch):
            if batch.state == BatchState.HELD:
                release_batch(batch, actor)
                released += 1
            for job in batch.jobs.filter(state=JobState.HELD):
                _release(job, actor)
                released += 1
    scheduling.fill_slots_after(0)
    return released


def release_batch(batch: Batch, actor: str) -> None:
    with _locked(batch):
        if batch.state != BatchState.HELD:
            raise Conflict(f"The batch is {batch.get_state_display().lower()}, not held.")
        _refuse_on_hold(batch)
        now = timezone.now()
        moves.move_batch(batch, BatchState.PROCESSING, actor, "Released.", due_at=now, queued_at=now)
        scheduling.prompt_batch(batch.pk)


def release_job(job: Job, actor: str) -> None:
    with _locked(job.batch, job):
        if job.state != JobState.HELD:
            raise Conflict(f"The job is {job.state}, not held.")
        _refuse_on_hold(job.batch)
        _release(job, actor)
        scheduling.fill_slots_after(0)


def resume_job(job: Job, actor: str) -> None:
    """Runs a failed job again from the step that failed. Its batch stays Failed until `update_report`."""
    with _locked(job.batch, job):
        _resume(job, actor)
        scheduling.fill_slots_after(0)


def resume_batch(batch: Batch, actor: str) -> int:
    """Resumes every job of the batch that can be resumed. Returns how many."""
    with _locked(batch):
        jobs = list(batch.jobs.filter(state=JobState.FAILED, last_successful_state__in=list(RESUMES_AT)))
        if not jobs:
            raise Conflict("The batch has no failed job that can be resumed.")
        for job in jobs:
            _resume(job, actor)
        scheduling.fill_slots_after(0)
    return len(jobs)


def update_report(batch: Batch, actor: str) -> None:
    """Takes a failed batch through UpdateReporting: mails what changed, and ends it as Completed or Failed."""
    with _locked(batch):
        moves.move_batch(batch, BatchState.UPDATE_REPORTING, actor, "Asked for an updated report.")
        if not batch.jobs.exists():
            raise Conflict("The batch's payload was unusable, so it has no jobs. Submit a mended one.")
        _refuse_while_running(batch)
        reports.conclude(batch)


def delete_job(job: Job, actor: str) -> None:
    """Gives up a held or failed job and removes its working folder. Its row, and any version it stored, remain."""
    with _locked(job.batch, job):
        _delete(job, actor)
    reports.report_if_ended(job.batch_id)


def delete_batch(batch: Batch, actor: str) -> None:
    """Gives up a held or failed batch with its failed jobs. Its row, and the objects that it stored, remain."""
    with _locked(batch):
        moves.move_batch(batch, BatchState.DELETED, actor, "Deleted.")
        _refuse_while_running(batch)
        for job in batch.jobs.filter(state__in=[JobState.FAILED, JobState.HELD]):
            _delete(job, actor)
        transaction.on_commit(lambda: durable.remove_tree(batch.working_directory))


@contextmanager
def _locked(batch: Batch, *jobs: Job) -> Iterator[None]:
    try:
        with transaction.atomic():
            moves.locked_batch(batch.pk)
            for row in (batch, *jobs):
                row.refresh_from_db()
            yield
    except Conflict:
        batch.refresh_from_db()  # it may have moved in memory before the refusal rolled that back
        raise


def _release(job: Job, actor: str) -> None:
    moves.move_job(job, JobState.ESTIMATING, actor, "Released.", due_at=timezone.now())


def _resume(job: Job, actor: str) -> None:
    if job.state != JobState.FAILED:
        raise Conflict(f"The job is {job.state}. Only a failed job can be resumed.")
    if not job.resumes_at:
        raise Conflict("The job failed for good, because its payload is unusable. Submit a mended one.")
    # This also takes the job from a worker that is still announcing its failure.
    changes = AT_REST | {"due_at": timezone.now(), "retry_count": job.retry_count + 1}
    moves.move_job(job, job.resumes_at, actor, "Resumed.", **changes, failures=0, error_message="")


def _delete(job: Job, actor: str) -> None:
    moves.move_job(job, JobState.DELETED, actor, "Deleted.", **AT_REST)
    transaction.on_commit(lambda: durable.remove_tree(job.working_directory))


def _refuse_on_hold(batch: Batch) -> None:
    if Profile.objects.filter(pk=batch.profile_id, on_hold=True).exists():
        raise Conflict(f"The profile {batch.profile} is still on hold. Lift the hold first.")


def _refuse_while_running(batch: Batch) -> None:
    if batch.jobs.filter(state__in=RUNNING_JOBS).exists():
        raise Conflict("Some of the batch's jobs are still running. Wait until they have ended.")
