"""What an origin's answers change about how it is asked. Callers hold the origin's row."""

from datetime import datetime, timedelta

from django.utils import timezone

from harvesting.engine import dispatch
from harvesting.models import Harvest, Origin
from harvestsite.core.db.orm import save_fields
from harvestsite.core.errors import Busy, RemoteError

CAUTIOUS_REQUESTS = 50
LONGEST_WAIT = timedelta(minutes=5)
"""A harvest that is asked to wait longer ends, and retry mode does the waiting."""


def is_closed(origin: Origin) -> bool:
    return origin.not_before is not None and origin.not_before > timezone.now()


def is_closed_for_long(origin: Origin) -> bool:
    return origin.not_before is not None and origin.not_before > timezone.now() + LONGEST_WAIT


def shutting_out(harvest: Harvest, own: Origin) -> Origin | None:
    """The origin whose long rest the harvest's pages wait for. Another than its own counts when no other is left."""
    pages = harvest.pages.filter(due_at__isnull=False)
    if is_closed_for_long(own) and pages.filter(lease_token="", other_origin=0).exists():
        return own
    visited = Origin.objects.filter(pk__in=harvest.visits.values("origin"))
    closed = list(visited.filter(not_before__gt=timezone.now() + LONGEST_WAIT).order_by("not_before"))
    if closed and not pages.exclude(other_origin__in=[origin.pk for origin in closed]).exists():
        return next((origin for origin in closed if pages.filter(other_origin=origin.pk).exists()), None)
    return None


def overrule_visited(harvest: Harvest) -> None:
    """For a person who retries it. An origin that is locked is in use, and so not closed."""
    closed = Origin.objects.filter(pk__in=harvest.visits.values("origin"), not_before__gt=timezone.now() + LONGEST_WAIT)
    free = closed.select_for_update(skip_locked=True, no_key=True).values("pk")
    Origin.objects.filter(pk__in=free).update(not_before=None)


def close_until(origin: Origin, when: datetime) -> None:
    if origin.not_before is None or when > origin.not_before:
        save_fields(origin, not_before=when)
        dispatch.wake_at(origin.pk, when)


def note_start(origin: Origin) -> None:
    if origin.pause_seconds:
        close_until(origin, timezone.now() + timedelta(seconds=origin.pause_seconds))


def note_success(origin: Origin) -> None:
    if origin.caution:
        save_fields(origin, caution=origin.caution - 1)


def note_failure(origin: Origin, error: RemoteError) -> None:
    if isinstance(error, Busy) or origin.caution:
        save_fields(origin, caution=CAUTIOUS_REQUESTS)
    if isinstance(error, Busy) and error.wait:
        close_until(origin, timezone.now() + timedelta(seconds=error.wait))
