from datasets.indexing import schedule
from harvestsite.core import ticks
from harvestsite.core.messages import Queue, task


@task(Queue.INDEX)
def index_round(index_id: int) -> None:
    from datasets.indexing.rounds import run_round

    run_round(index_id)


@ticks.on_tick
def tend_indexes() -> None:
    schedule.tend()
