"""Decides which index works next, and when.

The built-in index is one destination, and each Solr server another. A destination has one run due at a time, so a Solr
that hangs holds one worker, and its datasets take turns. While a harvest runs, the next run is due only after a rest,
and keeps the destination taken meanwhile.
"""

from datetime import timedelta
from urllib.parse import urlsplit

from django.conf import settings
from django.db import transaction
from django.db.models import Exists, F, OuterRef, Q, QuerySet
from django.utils import timezone

from datasets import prompts
from datasets.models import Dataset, DatasetState, Index, SkippedRecord
from harvestsite.core.leases import unfinished
from harvestsite.core.messages import LONGEST_COUNTDOWN, publish, take_due


def behind() -> QuerySet[Index]:
    """The indexes that have work to do."""
    retries = SkippedRecord.objects.filter(index=OuterRef("pk"), retry=True)
    indexes = Index.objects.filter(Q(dataset=None) | Q(position__lt=F("dataset__last_change")) | Exists(retries))
    if settings.SOLR_URL:
        return indexes
    # A row whose URL was taken away keeps its position, for the day that the URL comes back.
    return indexes.exclude(Q(target=Index.Target.SOLR, dataset__solr_url="") & ~Q(awaited_until__gt=timezone.now()))


def must_yield(index: Index) -> bool:
    """True while a harvest runs, or somebody is waiting for another index."""
    return not index.is_awaited and (
        Dataset.objects.filter(state=DatasetState.HARVESTING).exists()
        or Index.objects.filter(awaited_until__gt=timezone.now()).exists()
    )


def destination_of(url: str) -> str:
    return urlsplit(url).netloc


def dispatch(*, after: Index | None = None, worked: float = 0, delay: float = 0) -> None:
    """Start a run in each free destination. `after` is the index whose run has just ended, having `worked` seconds."""
    now = timezone.now()
    ready = behind().filter(due_at=None).exclude(not_before__gt=now).order_by(F("worked_at").asc(nulls_first=True))
    taken = {destination_of(url) for url in unfinished(Index).values_list("url", flat=True)}
    for index in sorted(ready, key=lambda index: not index.is_awaited):
        if (destination := destination_of(index.url)) in taken:
            continue
        taken.add(destination)
        wait = delay
        if after and destination == destination_of(after.url) and must_yield(index):
            wait = min(worked * (len(taken) / settings.INDEX_SHARE - 1), LONGEST_COUNTDOWN)
        _start(Index.objects.filter(pk=index.pk, due_at=None), index.pk, wait)


def hurry() -> None:
    """Send what is due but has no message, end the rests that are no longer needed, and start what can be started."""
    for index_id in take_due(Index.objects.all(), 100):
        publish(prompts.run_index, index_id)
    resting = Index.objects.filter(due_at__gt=timezone.now(), lease_token="")
    for index in resting:
        if not must_yield(index) or _holds_up_a_command(index):
            _start(resting.filter(pk=index.pk), index.pk, 0)
    dispatch()


def _holds_up_a_command(index: Index) -> bool:
    awaited = Index.objects.filter(awaited_until__gt=timezone.now()).values_list("url", flat=True)
    return destination_of(index.url) in map(destination_of, awaited)


def _start(row: QuerySet[Index], index_id: int, wait: float) -> None:
    due = timezone.now() + timedelta(seconds=wait)
    with transaction.atomic():
        # Queued as of when it is due, or the tick would take a resting message for a lost one.
        if row.update(due_at=due, queued_at=due):
            publish(prompts.run_index, index_id, countdown=wait)
