"""The datasets' part of the tick."""

from datasets.indexing import dispatch, targets
from datasets.models import Index
from harvestsite.core.messages import Queue
from harvestsite.core.ticks import requeue


def advance_indexes() -> None:
    """Notice new settings, bring back dropped runs, and retry those whose back-off has passed."""
    targets.align_all()
    requeue(Index, Queue.INDEX)
    dispatch.hurry()
