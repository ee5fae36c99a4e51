from datetime import timedelta

from harvesting import upkeep
from harvesting.engine import dispatch, finisher, runner
from harvestsite.core.work.messages import Queue, publish, task
from harvestsite.core.work.ticks import is_time_for, on_tick


@task(Queue.PAGES)
def run_page(page_id: int) -> None:
    """A page or a single-record recovery."""
    runner.run_page(page_id)


@task(Queue.HARVEST)
def run_page_alone(page_id: int) -> None:
    """The same in a process of its own: for one that asks no server, or that may have killed its last process."""
    runner.run_page(page_id)


@task(Queue.CONTROL)
def advance_harvest(harvest_id: int) -> None:
    """The callback and the errback of every chord of pages."""
    finisher.advance(harvest_id)


@task(Queue.CONTROL)
def wake_pool(pool_id: int) -> None:
    dispatch.wake(pool_id)


@task(Queue.HARVEST)
def prune() -> None:
    if upkeep.prune():
        publish(prune)


@on_tick
def advance_harvests() -> None:
    upkeep.advance_harvests()


@task(Queue.CONTROL)
def start_more_harvests() -> None:
    start_due_harvests()


@on_tick
def start_due_harvests() -> None:
    if upkeep.start_due_harvests():
        publish(start_more_harvests)


@task(Queue.CONTROL)
def follow_inputs() -> None:
    start_due_derivations()


@on_tick
def start_due_derivations() -> None:
    if upkeep.follow_inputs():
        publish(follow_inputs)


@on_tick
def start_pruning() -> None:
    if is_time_for("prune harvests", timedelta(hours=1)):
        publish(prune)
