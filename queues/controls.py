"""What a person can do to profiles, batches and jobs. Each raises `Conflict` when the present state forbids it.

`actor` is the person's name, for the log. The row that is passed in is brought up to date.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

from django.db import transaction
from django.db.models import F, QuerySet
from django.utils import timezone

from harvestsite.core.errors import Conflict
from harvestsite.core.work.leases import AT_REST
from queues.jobs import dispatch, finisher, transitions
from queues.jobs.steps import turns
from queues.models import Batch, Job, Profile
from queues.models.states import BATCH_TRANSITIONS, JOB_TRANSITIONS, RESUMES_AT, RUNNING_JOBS, BatchState, JobState
from queues.storage import durable

_BATCH_ACTIONS = {
    BatchState.PROCESSING: "release",
    BatchState.UPDATE_REPORTING: "update_report",
    BatchState.DELETED: "delete",
}
_JOB_ACTIONS = {JobState.ESTIMATING: "release", JobState.DELETED: "delete"}


def batch_actions(batch: Batch) -> list[str]:
    """Which of release, update_report and delete the table offers a person now."""
    ends = BATCH_TRANSITIONS.get(BatchState(batch.state), {})
    return [_BATCH_ACTIONS[end] for end, by_person in ends.items() if by_person]


def job_actions(job: Job) -> list[str]:
    """Which of release, resume and delete the table offers a person now."""
    ends = [end for end, by_person in JOB_TRANSITIONS.get(JobState(job.state), {}).items() if by_person]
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
    waiting = profile.batches.filter(state__in=[BatchState.HELD, BatchState.PROCESSING] if release else [])
    for batch in waiting.order_by("created_at"):
        with _locked(batch):
            if batch.state == BatchState.HELD:
                release_batch(batch, actor)
                released += 1
            released += _release(batch.jobs.filter(state=JobState.HELD), actor)
    return released


def delete_profile(profile: Profile) -> None:
    """Delete a profile. Its dataset remains."""
    if profile.batches.exists() or profile.stored_objects.exists():
        raise Conflict("It has batches or objects. Put it on hold, or remove its depositors, instead.")
    profile.delete()


def release_batch(batch: Batch, actor: str) -> None:
    with _locked(batch):
        if batch.state != BatchState.HELD:
            raise Conflict(f"The batch is {batch.get_state_display().lower()}, not held.")
        _refuse_on_hold(batch)
        now = timezone.now()
        transitions.move_batch(batch, BatchState.PROCESSING, actor, "Released.", due_at=now, queued_at=now)
        dispatch.prompt_batch(batch.pk)


def release_job(job: Job, actor: str) -> None:
    with _locked(job.batch, job):
        if job.state != JobState.HELD:
            raise Conflict(f"The job is {job.state}, not held.")
        _refuse_on_hold(job.batch)
        _release(_only(job), actor)


def resume_job(job: Job, actor: str) -> None:
    """Runs a failed job again from the step that failed. Its batch stays Failed until `update_report`."""
    with _locked(job.batch, job):
        if job.state != JobState.FAILED:
            raise Conflict(f"The job is {job.state}. Only a failed job can be resumed.")
        if not _resume(job.batch, _only(job), actor):
            raise Conflict("The job failed for good, because its file is unusable. Deposit a corrected one.")


def resume_batch(batch: Batch, actor: str) -> int:
    """Resumes every job of the batch that can be resumed. Returns how many."""
    with _locked(batch):
        resumed = _resume(batch, batch.jobs.all(), actor)
        if not resumed:
            raise Conflict("The batch has no failed job that can be resumed.")
    return resumed


def update_report(batch: Batch, actor: str) -> None:
    """Takes a failed batch through UpdateReporting: mails what changed, and ends it as Completed or Failed."""
    with _locked(batch):
        transitions.move_batch(batch, BatchState.UPDATE_REPORTING, actor, "Asked for an updated report.")
        if not batch.jobs.exists():
            raise Conflict("The batch's file was unusable, so it has no jobs. Deposit a corrected one.")
        _refuse_while_running(batch)
        finisher.conclude(batch)


def delete_job(job: Job, actor: str) -> None:
    """Gives up a held or failed job and removes its working folder. Its row, and any version it stored, remain."""
    with _locked(job.batch, job):
        _delete(_only(job), actor)
    finisher.report_if_ended(job.batch_id)


def delete_batch(batch: Batch, actor: str) -> None:
    """Gives up a held or failed batch with its failed jobs. Its row, and the objects that it stored, remain."""
    with _locked(batch):
        transitions.move_batch(batch, BatchState.DELETED, actor, "Deleted.")
        _refuse_while_running(batch)
        _delete(batch.jobs.filter(state__in=[JobState.FAILED, JobState.HELD]), actor)
        turns.wake_those_behind(batch.pk)
        transaction.on_commit(lambda: durable.remove_tree(batch.working_directory))


@contextmanager
def _locked(batch: Batch, *jobs: Job) -> Iterator[None]:
    try:
        with transaction.atomic():
            transitions.locked_batch(batch.pk)
            for row in (batch, *jobs):
                row.refresh_from_db()
            yield
            for job in jobs:
                job.refresh_from_db()
    except Conflict:
        batch.refresh_from_db()  # it may have moved in memory before the refusal rolled that back
        raise


def _only(job: Job) -> QuerySet[Job]:
    return Job.objects.filter(pk=job.pk)


def _release(jobs: QuerySet[Job], actor: str) -> int:
    dispatch.fill_slots_after(0)
    return len(transitions.move_jobs(jobs, JobState.ESTIMATING, actor, "Released.", due_at=timezone.now()))


def _resume(batch: Batch, jobs: QuerySet[Job], actor: str) -> int:
    dispatch.fill_slots_after(0)
    # This also takes a job from a worker that is still announcing its failure.
    changes = AT_REST | {"due_at": timezone.now(), "retry_count": F("retry_count") + 1, "failures": 0}
    changes |= {"error_message": "", "resource_to_provision": ""}
    resumed = 0
    for last, step in RESUMES_AT.items():
        failed = jobs.filter(state=JobState.FAILED, last_successful_state=last)
        resumed += len(transitions.move_jobs(failed, step, actor, "Resumed.", **changes))
    if resumed:  # its error quotes a failure that is over
        since = "Jobs have been resumed since its report. Update the report once they have ended."
        Batch.objects.filter(pk=batch.pk, state=BatchState.FAILED).update(error_message=since)
    return resumed


def _delete(jobs: QuerySet[Job], actor: str) -> None:
    for job_id in transitions.move_jobs(jobs, JobState.DELETED, actor, "Deleted.", **AT_REST):
        turns.leave(job_id)
        transaction.on_commit(partial(durable.remove_tree, Job(pk=job_id).working_directory))


def _refuse_on_hold(batch: Batch) -> None:
    if Profile.objects.filter(pk=batch.profile_id, on_hold=True).exists():
        raise Conflict(f"The profile {batch.profile} is still on hold. Lift the hold first.")


def _refuse_while_running(batch: Batch) -> None:
    if batch.jobs.filter(state__in=RUNNING_JOBS).exists():
        raise Conflict("Some of the batch's jobs are still running. Wait until they have ended.")
