"""The tick: beat's one periodic task, which brings back whatever was dropped and starts whatever is due.

An app takes part with `@on_tick` in its tasks module. Two ticks may run at once.
"""

import logging
import time
from collections.abc import Callable, Sequence
from datetime import UTC, datetime, timedelta
from typing import TypeVar

from django.conf import settings
from django.db import transaction
from django.db.models import Q
from django.utils import timezone

from harvestsite.core.models import Heartbeat, Leased
from harvestsite.core.work.leases import UNLEASED, unfinished
from harvestsite.core.work.messages import DATABASE_AWAY, Queue

logger = logging.getLogger(__name__)
Step = Callable[[], None]
Item = TypeVar("Item")
TICK = "tick"
MOMENT_SECONDS = 0.25

_steps: list[Step] = []


def on_tick(step: Step) -> Step:
    _steps.append(step)
    return step


def run_tick() -> None:
    from harvestsite.core.work import disks

    try:
        _run_steps()
    except DATABASE_AWAY as error:
        disks.report(error)  # work may stand still without a page that meets it
        raise
    disks.withdraw_report()


def _run_steps() -> None:
    began = time.monotonic()
    for step in _steps:
        try:
            step()
        except DATABASE_AWAY:
            raise
        except Exception:
            logger.exception("The tick's step %s failed", step.__name__)  # the other steps must still run
    Heartbeat.objects.update_or_create(name=TICK, defaults={"at": timezone.now()})
    logger.debug("The tick took %.3f s", time.monotonic() - began)


def for_a_moment(due: Sequence[Item], act: Callable[[Item], object]) -> Sequence[Item]:
    """Act on as many as fit in a short part of a tick, and return the rest."""
    deadline = time.monotonic() + MOMENT_SECONDS
    for place, item in enumerate(due):
        if time.monotonic() > deadline:
            return due[place:]
        act(item)
    return []


def last_tick() -> datetime | None:
    return Heartbeat.objects.filter(name=TICK).values_list("at", flat=True).first()


def is_time_for(chore: str, every: timedelta) -> bool:
    """True for one tick in each period, across all hosts."""
    now = timezone.now()
    _, first = Heartbeat.objects.get_or_create(name=chore, defaults={"at": now})
    return first or bool(Heartbeat.objects.filter(name=chore, at__lte=now - every).update(at=now))


def requeue(model: type[Leased], *queues: Queue) -> int:
    """Free the rows whose lease expired or whose message was lost, so that the app's dispatcher sends them again.

    Queues are first in, first out. A row that was queued before the oldest waiting message, and that nobody has
    claimed, has no message left. Rows behind a backlog are left alone, so a backlog is never flooded.
    """
    from harvestsite.core.work import broker

    times = [sent for queue in queues if (sent := broker.oldest_message_time(queue)) is not None]
    lost_before = datetime.fromtimestamp(min(times, default=time.time()) - settings.TICK_SECONDS, UTC)
    dropped = unfinished(model).filter(
        Q(lease_expires_at__lt=timezone.now()) | Q(lease_token="", queued_at__lt=lost_before)
    )
    if not dropped.exists():
        return 0
    with transaction.atomic():
        # A locked row is being worked on, and waiting for it could deadlock.
        ids = list(dropped.select_for_update(skip_locked=True, no_key=True).values_list("pk", flat=True)[:5000])
        freed = model._base_manager.filter(pk__in=ids).update(**UNLEASED)
    logger.warning("Requeued %d %s after an expired lease or a lost message", freed, model._meta.verbose_name_plural)
    return freed
