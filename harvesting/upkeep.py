"""Harvesting's part of the tick."""

import logging
from collections.abc import Callable
from datetime import timedelta
from typing import TYPE_CHECKING

from django.conf import settings
from django.db.models import Exists, OuterRef, Q
from django.utils import timezone

from datasets.models import DatasetState
from harvesting import controls, lazy_tasks
from harvesting.engine import attempts, dispatch, finisher, pools, spreading
from harvesting.engine.request import HarvestRequest
from harvesting.history import spans
from harvesting.models import FailedReply, Harvest, Page, PageState, Source, Trigger
from harvesting.producers.derived import inputs
from harvestsite.core.db.orm import save_fields
from harvestsite.core.errors import HarvestsiteError
from harvestsite.core.work.messages import Queue, publish
from harvestsite.core.work.ticks import for_a_moment, requeue

if TYPE_CHECKING:
    from harvestsite.core.work.messages import AnyTask

logger = logging.getLogger(__name__)
PRUNE_BATCH = 5000
MOST_MESSAGES = 200
"""So that the next tick does not wait long behind them."""


def advance_harvests() -> None:
    """A harvest that is getting on by itself costs no query here. What does not fit in a moment goes to other tasks."""
    requeue(Page, Queue.PAGES, Queue.HARVEST)
    pools.share_out_connections()
    _do_or_send(
        list(finisher.waiting_for_it().values_list("pk", flat=True)), finisher.advance, lazy_tasks.advance_harvest
    )
    _do_or_send(pools.with_idle_connections(), dispatch.wake, lazy_tasks.wake_pool)


def _do_or_send(ids: list[int], act: Callable[[int], None], task: "AnyTask") -> None:
    for pk in for_a_moment(ids, act)[:MOST_MESSAGES]:
        publish(task, pk)


def start_due_harvests() -> bool:
    """Retries and schedules. True if more are due than fit in a moment."""
    now = timezone.now()
    due = Source.objects.filter(Q(retry_at__lte=now) | Q(next_harvest_at__lte=now))
    # In no order, so that two tasks that take from the list seldom meet.
    return bool(for_a_moment(list(due.order_by("?").values_list("pk", flat=True)), _start))


def _start(dataset_id: int) -> None:
    try:
        with controls.locked(Source(pk=dataset_id)) as source:
            now = timezone.now()  # another tick may have been first
            if source.retry_at and source.retry_at <= now:
                controls.retry(source, Trigger.RETRY)
            if source.next_harvest_at and source.next_harvest_at <= now:
                _take_slot(source)
    except HarvestsiteError as error:
        logger.warning("Could not start a harvest of dataset %s: %s", dataset_id, error)


def _take_slot(source: Source) -> None:
    save_fields(source, next_harvest_at=spreading.next_slot(source))
    if source.dataset.state == DatasetState.IDLE and not source.is_resting:
        attempts.start(source, HarvestRequest(full=0 < source.full_every <= source.increments + 1), Trigger.SCHEDULE)


def follow_inputs() -> bool:
    """Start the derived datasets whose inputs have changed. True if more are due than fit in a moment."""
    return bool(for_a_moment(list(set(inputs.due().values_list("source", flat=True))), _follow))


def _follow(dataset_id: int) -> None:
    try:
        with controls.locked(Source(pk=dataset_id)) as source:
            if inputs.due().filter(source=source).exists():  # another task may have been first
                attempts.start(source, HarvestRequest(), Trigger.INPUT)
    except HarvestsiteError as error:
        logger.warning("Could not start deriving dataset %s: %s", dataset_id, error)


def prune() -> bool:
    """Delete one batch of old versions, pages or harvests, and say whether there may be more.

    A dataset's last harvest stays, with the pages that resuming it or reporting its errors needs. So do those that
    are held, and a suspect harvest with those after it, which undoing it needs.
    """
    if spans.prune_versions():
        return True
    now = timezone.now()
    latest = Source.objects.exclude(last_harvest=None).values("last_harvest")
    old = Harvest.objects.filter(finished_at__lt=now - timedelta(days=settings.KEEP_PAGES_DAYS))
    spent = Q(harvest__is_resumable=False, state=PageState.DONE) | ~Q(harvest__in=latest)
    pages = list(Page.objects.filter(spent, harvest__in=old).values_list("pk", flat=True)[:PRUNE_BATCH])
    if pages:
        Page.objects.filter(pk__in=pages).delete()
        return True
    FailedReply.objects.filter(harvest__in=old.exclude(pk__in=latest)).delete()
    history = Harvest.objects.filter(finished_at__lt=now - timedelta(days=settings.KEEP_HISTORY_DAYS)).exclude(
        pk__in=latest
    )
    history = history.exclude(is_held=True).exclude(
        Exists(Source.objects.filter(pk=OuterRef("dataset"), suspect_harvest__lte=OuterRef("pk")))
    )
    return bool(Harvest.objects.filter(pk__in=list(history.values_list("pk", flat=True)[:200])).delete()[0])
