"""Harvesting's part of the tick."""

import logging
from collections.abc import Callable
from datetime import timedelta

from django.conf import settings
from django.db.models import Exists, OuterRef, Q, QuerySet
from django.utils import timezone

from datasets.models import DatasetState
from harvesting import controls
from harvesting.configuration import timetable
from harvesting.history import spans
from harvesting.lifecycle import attempts, finisher
from harvesting.models import Harvest, HarvestState, Page, PageState, Source, Trigger
from harvesting.paging import dispatch
from harvesting.starting import Request
from harvestsite.core.db.orm import save_fields
from harvestsite.core.errors import HarvestsiteError
from harvestsite.core.messages import Queue
from harvestsite.core.ticks import requeue

logger = logging.getLogger(__name__)
PRUNE_BATCH = 5000


def advance_harvests() -> None:
    requeue(Page, Queue.HARVEST)
    dispatch.share_out_slots()
    for harvest_id in list(
        Harvest.objects.filter(state=HarvestState.RUNNING).order_by("id").values_list("id", flat=True)
    ):
        finisher.advance(harvest_id)


def start_due_retries() -> None:
    _for_each(Source.objects.filter(retry_at__lte=timezone.now()), lambda source: controls.retry(source, Trigger.RETRY))


def start_due_schedules() -> None:
    _for_each(Source.objects.filter(next_harvest_at__lte=timezone.now()), _take_slot)


def _for_each(due: QuerySet[Source], act: Callable[[Source], object]) -> None:
    for candidate in list(due.order_by()):
        try:
            with controls.locked(candidate) as source:
                if due.filter(pk=source.pk).exists():  # or another tick was first
                    act(source)
        except HarvestsiteError as error:
            logger.warning("Could not start a harvest of dataset %s: %s", candidate.pk, error)


def _take_slot(source: Source) -> None:
    save_fields(
        source,
        next_harvest_at=timetable.next_slot(source.every, source.crontab, timezone.now(), source.next_harvest_at),
    )
    if source.dataset.state == DatasetState.IDLE and not source.is_resting:
        attempts.start(source, Request(full=0 < source.full_every <= source.increments + 1), Trigger.SCHEDULE)


def prune() -> bool:
    """Delete one batch of old versions, pages or harvests, and say whether there may be more.

    A dataset's last harvest stays, with the pages that resuming it or reporting its errors needs. So do a suspect
    harvest and those after it, which undoing it needs.
    """
    if spans.prune_versions():
        return True
    now, latest = timezone.now(), Source.objects.exclude(last_harvest=None).values("last_harvest")
    old = Harvest.objects.filter(finished_at__lt=now - timedelta(days=settings.KEEP_PAGES_DAYS))
    spent = Q(harvest__is_resumable=False, state=PageState.DONE) | ~Q(harvest__in=latest)
    if pages := list(Page.objects.filter(spent, harvest__in=old).values_list("pk", flat=True)[:PRUNE_BATCH]):
        Page.objects.filter(pk__in=pages).delete()
        return True
    history = Harvest.objects.filter(finished_at__lt=now - timedelta(days=settings.KEEP_HISTORY_DAYS)).exclude(
        pk__in=latest
    )
    history = history.exclude(
        Exists(Source.objects.filter(pk=OuterRef("dataset"), suspect_harvest__lte=OuterRef("pk")))
    )
    return bool(Harvest.objects.filter(pk__in=list(history.values_list("pk", flat=True)[:200])).delete()[0])
