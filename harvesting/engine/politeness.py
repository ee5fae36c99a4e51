"""What a server's answers change about how it is asked. Callers hold its pool's row."""

from datetime import datetime, timedelta

from django.utils import timezone

from harvesting.engine import dispatch
from harvesting.models import Harvest, Pool
from harvestsite.core.db.orm import save_fields
from harvestsite.core.errors import Busy, RemoteError

CAUTIOUS_REQUESTS = 50
LONGEST_WAIT = timedelta(minutes=5)
"""A harvest that is asked to wait longer ends, and retry mode does the waiting."""


def is_closed(pool: Pool) -> bool:
    return pool.not_before is not None and pool.not_before > timezone.now()


def is_closed_for_long(pool: Pool) -> bool:
    return pool.not_before is not None and pool.not_before > timezone.now() + LONGEST_WAIT


def shutting_out(harvest: Harvest, own: Pool) -> Pool | None:
    """The pool whose long rest the harvest's pages wait for. Another than its own counts when no other is left."""
    pages = harvest.pages.filter(due_at__isnull=False)
    if is_closed_for_long(own) and pages.filter(lease_token="", other_pool=0).exists():
        return own
    visited = Pool.objects.filter(pk__in=harvest.visits.values("pool"))
    closed = list(visited.filter(not_before__gt=timezone.now() + LONGEST_WAIT).order_by("not_before"))
    if closed and not pages.exclude(other_pool__in=[pool.pk for pool in closed]).exists():
        return next((pool for pool in closed if pages.filter(other_pool=pool.pk).exists()), None)
    return None


def overrule(pool: Pool, last: Harvest | None) -> None:
    """End the long waits that made the last harvest fail, for a person who knows of them and retries it."""
    if is_closed_for_long(pool):
        save_fields(pool, not_before=None)
    if last and last.pool_id == pool.pk:
        visited = Pool.objects.filter(pk__in=last.visits.values("pool"))
        closed = visited.filter(not_before__gt=timezone.now() + LONGEST_WAIT)
        free = closed.select_for_update(skip_locked=True, no_key=True)  # one that is locked is in use, and so open
        Pool.objects.filter(pk__in=free.values("pk")).update(not_before=None)


def close_until(pool: Pool, when: datetime) -> None:
    if pool.not_before is None or when > pool.not_before:
        save_fields(pool, not_before=when)
        dispatch.wake_at(pool.pk, when)


def note_start(pool: Pool) -> None:
    if pool.pause_seconds:
        close_until(pool, timezone.now() + timedelta(seconds=pool.pause_seconds))


def note_success(pool: Pool) -> None:
    if pool.caution:
        save_fields(pool, caution=pool.caution - 1)


def note_failure(pool: Pool, error: RemoteError) -> None:
    if isinstance(error, Busy) or pool.caution:
        save_fields(pool, caution=CAUTIOUS_REQUESTS)
    if isinstance(error, Busy) and error.wait:
        close_until(pool, timezone.now() + timedelta(seconds=error.wait))
