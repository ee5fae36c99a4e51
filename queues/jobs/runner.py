"""Runs one step of a job, and commits how it ended: the next state, a pause, or failure."""

import errno
import logging
from collections.abc import Callable, Mapping
from datetime import timedelta
from typing import Any

from django.conf import settings
from django.db import transaction
from django.utils import timezone

from harvestsite.core.errors import Busy, HarvestsiteError, Temporary
from harvestsite.core.text import count, one_line
from harvestsite.core.work import backoff
from harvestsite.core.work.leases import Lease, LeaseLost, claim
from harvestsite.core.work.messages import DATABASE_AWAY
from queues.jobs import dispatch
from queues.jobs.steps import downloading, estimating, notify, pending, processing, provisioning, recording, turns
from queues.jobs.steps.outcomes import Done, Wait
from queues.jobs.transitions import move_leased_job
from queues.models import Job
from queues.models.states import JOBS, RUNNING_JOBS, JobState

logger = logging.getLogger(__name__)

STEPS: Mapping[str, Callable[[Lease[Job]], Done]] = {
    JobState.PENDING: pending.check_hold,
    JobState.ESTIMATING: estimating.estimate,
    JobState.PROVISIONING: provisioning.provision,
    JobState.DOWNLOADING: downloading.download,
    JobState.PROCESSING: processing.process,
    JobState.RECORDING: recording.record,
    JobState.NOTIFY: notify.notify,
}
LONGEST_PAUSE = 3600
LONGEST_WAIT = 300
_FRESH_STEP: dict[str, Any] = {"failures": 0, "resource_to_provision": "", "waits_for": None}


def run_step(job_id: str) -> None:
    with claim(Job, job_id, flush=False) as lease:
        if lease is None:
            return
        try:
            _run(lease)
        except (LeaseLost, *DATABASE_AWAY):
            raise
        except Wait as wait:
            waited = (timezone.now() - lease.row.state_changed_at).total_seconds()
            seconds = min(max(waited / 4, 0.2), LONGEST_WAIT)
            _pause(lease, seconds, resource_to_provision=str(wait), waits_for=wait.deposit_id)
        except Exception as error:
            _retry_or_fail(lease, error)
    if lease.row.queued_at is None:
        dispatch.fill_slots()


def _run(lease: Lease[Job]) -> None:
    job = lease.row
    if lease.keeps_killing_workers:
        raise HarvestsiteError(f"Every worker that ran the step {job.get_state_display()} died. Is memory short?")
    if job.state == JobState.FAILED:  # a failed job is due only to send its callback
        notify.call_back(job)
        with transaction.atomic():
            lease.release(**_FRESH_STEP)
    else:
        _advance(lease, STEPS[job.state](lease))


def _advance(lease: Lease[Job], done: Done) -> None:
    job = lease.row
    now = timezone.now() if done.state in RUNNING_JOBS else None
    changes = _FRESH_STEP | {"last_successful_state": job.state, "due_at": now, "queued_at": now} | done.changes
    with transaction.atomic():
        if done.save:
            done.save()
        move_leased_job(lease, done.state, done.reason, **changes)
        if now:  # the job keeps its slot from step to step
            dispatch.prompt_next_step(job)


def _pause(lease: Lease[Job], seconds: float, **changes: Any) -> None:
    """The job gives up its slot, and holds no worker."""
    with transaction.atomic():
        lease.release(due_at=timezone.now() + timedelta(seconds=seconds), **changes)
        dispatch.fill_slots_after(seconds)


def _retry_or_fail(lease: Lease[Job], error: Exception) -> None:
    job, message = lease.row, _explain(error)
    failures = 1 if isinstance(error, Temporary) and error.progressed else job.failures + 1
    if _may_pass(error) and failures < settings.INGEST_ATTEMPTS:
        asked = (error.wait or 0) if isinstance(error, Busy) else 0
        seconds = min(max(backoff.pause(failures, settings.PAGE_RETRY_SECONDS), asked), LONGEST_PAUSE)
        waiting = f"Waiting to try again. {message}"
        _pause(lease, seconds, failures=failures, resource_to_provision=waiting, waits_for=None)
        return
    if failures > 1:
        message += f" Gave up after {count(failures, 'attempt')}."
    if job.state == JobState.FAILED:
        with transaction.atomic():
            lease.release(**_FRESH_STEP, error_message=f"{job.error_message} Also: {message}")
    elif JOBS.allows(job.state, JobState.FAILED):
        owes_callback = job.state != JobState.NOTIFY and job.profile.callback_url
        due_at = timezone.now() if owes_callback else None
        with transaction.atomic():
            move_leased_job(lease, JobState.FAILED, message, **_FRESH_STEP, error_message=message, due_at=due_at)
            turns.wake_those_behind(job.pk)
        logger.warning("Job %s failed: %s", job.pk, message)
    else:  # Pending and Estimating cannot fail. If the trouble lasts, a later step will meet it.
        following = JobState.ESTIMATING if job.state == JobState.PENDING else JobState.PROVISIONING
        _advance(lease, Done(following, f"Passed over: {message}"))


def _may_pass(error: Exception) -> bool:
    passing = (errno.ENOSPC, errno.EDQUOT, errno.EIO, errno.ESTALE, errno.EMFILE, errno.ENFILE)
    return isinstance(error, Temporary) or (isinstance(error, OSError) and error.errno in passing)


def _explain(error: Exception) -> str:
    if isinstance(error, HarvestsiteError):
        return one_line(str(error), 10_000)
    if isinstance(error, OSError):
        file = f" ({error.filename})" if error.filename else ""
        return one_line(f"The disk refused: {error.strerror or error}{file}.")
    logger.error("A job's step raised an unexpected error", exc_info=error)
    return one_line(f"Unexpected error, with details in the worker's log: {error!r}")
