from datasets import upkeep
from datasets.indexing import runner
from harvestsite.core import ticks
from harvestsite.core.messages import Queue, task


@task(Queue.INDEX)
def run_index(index_id: int) -> None:
    runner.run_index(index_id)


@ticks.on_tick
def advance_indexes() -> None:
    upkeep.advance_indexes()
