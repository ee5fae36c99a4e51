"""Which job runs next.

Only about as many jobs are in flight as there are worker slots. The rest wait as rows, so their order is decided in SQL
at the last moment. A batch's tasks run in a chord, which each step's successor joins; its callback reports the batch.
"""

import functools
import itertools
import math
import random
import time
from collections.abc import Iterable
from datetime import timedelta

from django.conf import settings
from django.db import transaction
from django.db.models import QuerySet
from django.utils import timezone

from harvestsite.core import broker
from harvestsite.core.messages import publish, publish_wave
from queues import tasks
from queues.models import Job, Profile
from queues.models.profile import LAST_PRIORITY

BY_PRIORITY = ("priority", "created_at", "position")
BY_AGE = ("created_at", "position")
SHARE_BY_AGE = 0.2
"""The share of free slots that go to the oldest job, whatever its priority, so that none starves."""
OVERDUE = timedelta(minutes=1)


def priority_for(profile: Profile, jobs_in_batch: int) -> int:
    if profile.priority is not None:
        return profile.priority
    return min(LAST_PRIORITY, math.floor(10 * math.log(jobs_in_batch) + 5))


def fill_slots() -> None:
    """Starts waiting jobs in the slots that are free."""
    _start(Job.objects.order_by(*(BY_AGE if random.random() < SHARE_BY_AGE else BY_PRIORITY)), _room(Job.objects.all()))


def overtake(priority: int) -> None:
    """Starts new jobs of this priority or better at once, even if less urgent ones fill the slots."""
    urgent = Job.objects.filter(priority__lte=priority)
    _start(urgent.order_by(*BY_PRIORITY), _room(urgent))


def start_overdue() -> None:
    """Starts the oldest job when a stream of urgent ones leaves no slot free. Bounded, so a backlog is not flooded."""
    overdue = Job.objects.filter(due_at__lt=timezone.now() - OVERDUE).order_by(*BY_AGE)
    least_urgent = _in_flight(Job.objects.all()).order_by("-priority").values_list("priority", flat=True).first()
    _start(overdue.filter(priority__gt=least_urgent or 0), 1)


def prompt_jobs(batch_id: str, job_ids: Iterable[str]) -> None:
    publish_wave(tasks.run_job_step, list(job_ids), tasks.report_batch.si(batch_id))


def prompt_batch(batch_id: str) -> None:
    publish(tasks.open_batch, batch_id)


def fill_slots_after(seconds: float) -> None:
    publish(tasks.fill_slots, countdown=seconds)


def _in_flight(jobs: QuerySet[Job]) -> QuerySet[Job]:
    return jobs.filter(queued_at__isnull=False)


def _room(rivals: QuerySet[Job]) -> int:
    slots = _slots(int(time.monotonic() / 5))
    return slots - len(_in_flight(rivals).order_by("queued_at").values_list("pk")[:slots])


@functools.lru_cache(maxsize=1)
def _slots(period: int) -> int:
    """The slots of all hosts, asked of Redis once a period."""
    return sum(node.slots for node in broker.live_nodes()) or int(settings.WORKERS)


def _start(candidates: QuerySet[Job], most: int) -> None:
    if most <= 0:
        return
    now = timezone.now()
    waiting = candidates.filter(due_at__lte=now, queued_at=None).select_for_update(skip_locked=True, no_key=True)
    with transaction.atomic():
        if chosen := list(waiting.values_list("batch_id", "pk")[:most]):
            Job.objects.filter(pk__in=[pk for _, pk in chosen]).update(queued_at=now)
        for batch_id, pairs in itertools.groupby(chosen, key=lambda pair: pair[0]):
            prompt_jobs(batch_id, (pk for _, pk in pairs))
