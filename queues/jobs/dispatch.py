"""Which job runs next.

Only about as many jobs are in flight as there are worker slots. The rest wait as rows, so their order is decided in SQL
at the last moment. A batch's tasks run in a chord, where each step hands its place to the next.
The chord's callback reports the batch.
"""

import functools
import itertools
import math
import random
import time
from collections.abc import Iterable
from datetime import timedelta

from django.conf import settings
from django.db import connection, transaction
from django.db.models import Max
from django.utils import timezone

from harvestsite.core.db import rows
from harvestsite.core.work import broker
from harvestsite.core.work.messages import publish, publish_successor, publish_wave
from queues import lazy_tasks
from queues.models import Job, Profile
from queues.models.profile import LAST_PRIORITY

_JOBS = Job._meta.db_table
BY_PRIORITY, BY_AGE = "job_by_priority", "job_by_age"
_ORDERS = {index.name: ", ".join(index.fields) for index in Job._meta.indexes}
SHARE_BY_AGE = 0.2
"""The share of free slots that go to the oldest job, whatever its priority, so that none starves."""
OVERDUE = timedelta(minutes=1)


def priority_for(profile: Profile, jobs_in_batch: int) -> int:
    if profile.priority is not None:
        return profile.priority
    return min(LAST_PRIORITY, math.floor(10 * math.log(jobs_in_batch) + 5))


def fill_slots() -> None:
    """Starts waiting jobs in the slots that are free."""
    _start(_room(), BY_AGE if random.random() < SHARE_BY_AGE else BY_PRIORITY)


def overtake(priority: int) -> None:
    """Starts new jobs of this priority or better at once, even if less urgent ones fill the slots."""
    _start(_room(priority), BY_PRIORITY, f"AND priority <= {priority:d}")


def start_overdue() -> None:
    """Starts a long-waiting job when a stream of more urgent ones leaves no slot free. It cannot flood a backlog."""
    least_urgent = Job.objects.filter(queued_at__isnull=False).aggregate(priority=Max("priority"))["priority"]
    if least_urgent is not None:
        _start(1, BY_AGE, f"AND priority > {least_urgent:d}", OVERDUE)


def prompt_jobs(batch_id: str, job_ids: Iterable[str]) -> None:
    publish_wave(lazy_tasks.run_job_step, list(job_ids), lazy_tasks.report_batch.si(batch_id))


def prompt_next_step(job: Job) -> None:
    publish_successor(lazy_tasks.run_job_step, job.pk, lazy_tasks.report_batch.si(job.batch_id))


def prompt_batch(batch_id: str) -> None:
    publish(lazy_tasks.make_jobs, batch_id)


def fill_slots_after(seconds: float) -> None:
    publish(lazy_tasks.fill_slots, countdown=seconds)


# These two run at the end of every job, so they are plain SQL: the ORM would take longer than the database.
def _room(worst: int = LAST_PRIORITY) -> int:
    slots = _slots(int(time.monotonic() / 5))
    in_flight = f"SELECT 1 FROM {_JOBS} WHERE queued_at IS NOT NULL AND priority <= %s ORDER BY queued_at LIMIT %s"
    return slots - len(rows.query(in_flight, [worst, slots]))


def _start(most: int, index: str, condition: str = "", waited: timedelta = timedelta()) -> None:
    if most <= 0:
        return
    now = timezone.now()
    is_sqlite = connection.vendor == "sqlite"
    # Left to itself, SQLite takes the index on `due_at` and sorts the whole backlog.
    hint, unless_taken = (f"INDEXED BY {index}", "") if is_sqlite else ("", "FOR NO KEY UPDATE SKIP LOCKED")
    with transaction.atomic():
        chosen = rows.query(
            f"WITH next AS MATERIALIZED (SELECT id FROM {_JOBS} {hint} WHERE due_at IS NOT NULL AND queued_at IS NULL"
            f" AND due_at <= %s {condition} ORDER BY {_ORDERS[index]} LIMIT %s {unless_taken})"
            f" UPDATE {_JOBS} SET queued_at = %s WHERE id IN (SELECT id FROM next) RETURNING batch_id, position, id",
            [rows.moment(now - waited), most, rows.moment(now)],
        )
        for batch_id, jobs in itertools.groupby(sorted(chosen), key=lambda job: job[0]):
            prompt_jobs(batch_id, (job_id for _, _, job_id in jobs))


@functools.lru_cache(maxsize=1)
def _slots(period: int) -> int:
    """The slots of all hosts, asked of Redis once a period."""
    return sum(node.slots for node in broker.live_nodes()) or int(settings.WORKERS)
