"""Celery tasks. Each takes an id and calls a function."""

from harvestsite.core.messages import Queue, task
from harvestsite.core.ticks import on_tick
from queues import fixity, opening, reports, scheduling, upkeep
from queues.steps import runner


@task(Queue.INGEST)
def open_batch(batch_id: str) -> None:
    opening.open_batch(batch_id)


@task(Queue.INGEST)
def run_job_step(job_id: str) -> None:
    """One step, the one that the job's state names."""
    runner.run_step(job_id)


@task(Queue.CONTROL)
def report_batch(batch_id: str) -> None:
    """The callback and the errback of a batch's chord."""
    reports.report_if_ended(batch_id)


@task(Queue.CONTROL)
def fill_slots() -> None:
    scheduling.fill_slots()


@task(Queue.INGEST)
def check_fixity(object_id: int) -> None:
    fixity.run_requested_check(object_id)


@task(Queue.INGEST)
def sweep_folders() -> None:
    upkeep.sweep_folders()


@on_tick
def tend_ingest() -> None:
    upkeep.tend()
