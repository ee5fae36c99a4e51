"""Keeps schedules that are alike from all starting at once."""

from datetime import datetime, timedelta

from django.utils import timezone

from harvesting.engine import timetable
from harvesting.models import Source

STEP = timedelta(seconds=5)
WIDEST = timedelta(minutes=30)
CROWD, MOMENT = 5, timedelta(minutes=1)
GOLDEN = 0.6180339887
"""Its multiples fill a range evenly, however many there are."""


def first_slot(source: Source) -> datetime | None:
    """An interval that would begin in a crowd gets a shorter first wait, and keeps its place from then on."""
    now = timezone.now()
    if not source.every:
        return _crontab_slot(source, now)
    step = timetable.interval(source.every)
    near = Source.objects.filter(next_harvest_at__range=(now + step - MOMENT, now + step + MOMENT))
    is_crowded = near.exclude(pk=source.pk)[CROWD - 1 : CROWD].exists()
    earlier = int(source.pk) * GOLDEN % 1 if is_crowded else 0
    return now + step * (1 - earlier)


def next_slot(source: Source) -> datetime | None:
    """After the one that is due."""
    if source.every:
        return timetable.next_slot(source.every, "", timezone.now(), source.next_harvest_at)
    return _crontab_slot(source, timezone.now())


def _crontab_slot(source: Source, now: datetime) -> datetime | None:
    """The oldest dataset with a crontab starts on time, and each later one a step after the last."""
    slot = timetable.next_slot("", source.crontab, now)
    if slot is None:
        return None
    following = timetable.next_slot("", source.crontab, slot) or slot + 2 * WIDEST
    rank = Source.objects.filter(crontab=source.crontab, pk__lt=source.pk).count()
    return slot + rank * STEP % min(WIDEST, (following - slot) / 2)
