"""The datasets' part of the tick."""

from datetime import timedelta

from datasets import prompts
from datasets.indexing import dispatch, targets
from datasets.models import Index, Remains
from datasets.withholding import takedowns
from harvestsite.core.leases import unfinished
from harvestsite.core.messages import Queue, publish, take_due
from harvestsite.core.ticks import for_a_moment, is_time_for, requeue


def align() -> None:
    if for_a_moment(targets.misaligned(), targets.align):
        publish(prompts.align_indexes)


def advance_indexes() -> None:
    """Notice new settings, bring back dropped runs, and retry those whose back-off has passed."""
    align()
    requeue(Index, Queue.INDEX)
    dispatch.hurry()


def advance_clearing() -> None:
    requeue(Remains, Queue.INDEX)
    for pk in take_due(Remains.objects.all(), 1 - unfinished(Remains).filter(queued_at__isnull=False).count()):
        publish(prompts.clear_remains, pk)


def advance_takedowns() -> None:
    """Those that a harvest has made, and those whose process ended before they had reached every copy."""
    if (dataset_ids := takedowns.unfinished()) and is_time_for("takedowns", timedelta(minutes=1)):
        for dataset_id in dataset_ids:
            publish(prompts.pass_on_takedowns, dataset_id)
