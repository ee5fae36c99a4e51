"""For commands, which must not end before an index has caught up."""

import time
from collections.abc import Callable, Sequence
from datetime import datetime, timedelta

from django.db import transaction
from django.db.models import QuerySet
from django.utils import timezone

from datasets.models import Dataset, Index
from datasets.outlets.indexing import controls, dispatch, status, targets

Report = Callable[[int, int], None]
"""Called with the changes done and their total."""

AWAITED_SECONDS = 5
"""Short and renewed, so that a command that is killed stops hurrying the workers."""


def _quiet(done: int, total: int) -> None:
    """For callers that show no progress."""


def catch_up(datasets: Sequence[Dataset], report: Report = _quiet) -> None:
    """Bring the built-in index up to the changes that these datasets had when they were read. Needs no workers."""
    late = {dataset.pk: dataset for dataset in datasets if not status.is_searchable(dataset)}
    if not late:
        return
    from datasets.outlets.search import building

    indexes = [index for pk in late if (index := targets.align(pk).get(Index.Target.BUILT_IN))]
    total = sum(max(late[index.dataset_number].last_change - index.position, 0) for index in indexes)
    done = 0
    for first in indexes:
        goal, row = late[first.dataset_number].last_change, Index.objects.filter(pk=first.pk).exclude(dataset=None)
        while (index := row.first()) and not _has_reached(index, goal):
            report(done + max(min(index.position, goal) - first.position, 0), total)
            if not building.step(index) and index.position < goal:
                time.sleep(0.5)  # somebody else is at it, and racing would only do the work twice
        done += max(goal - first.position, 0)
    report(total, total)


def wait_for_solr(
    dataset: Dataset,
    wait: Callable[[Callable[[], bool]], None],
    report: Report = _quiet,
    *,
    patience: float = 0,
    silence: float = 30,
) -> status.IndexStatus | None:
    """Let the workers send the changes made so far, polling with `wait` (a stack's). None if the dataset has no Solr.

    Ends early on a pause, when Solr has been failing for `patience` seconds, or after `silence` seconds without news.
    """
    dataset = Dataset.objects.get(pk=dataset.pk)
    if not targets.solr_url_of(dataset):
        return None
    controls.resume(dataset, Index.Target.SOLR)
    row = dataset.indexes.filter(target=Index.Target.SOLR)
    first = position = row.get().position
    goal, moved_at = dataset.last_position, time.monotonic()

    def is_over() -> bool:
        nonlocal position, moved_at
        if not (index := row.first()) or _has_reached(index, goal):
            return True
        if index.position != position:
            position, moved_at = index.position, time.monotonic()
        report(max(min(position, goal) - first, 0), max(goal - first, 0))
        now = timezone.now()
        is_stale = not index.awaited_until or index.awaited_until < now + timedelta(seconds=AWAITED_SECONDS - 1)
        if is_stale:
            _await(row, now + timedelta(seconds=AWAITED_SECONDS))
        if is_stale or not index.due_at:
            dispatch.hurry()
        return index.paused or time.monotonic() - moved_at >= (patience if index.failures else silence)

    wait(is_over)
    _await(row, None)
    return status.statuses(dataset)[-1]


def _has_reached(index: Index, change: int) -> bool:
    return index.position >= change and not index.skipped.filter(retry=True).exists()


def _await(row: QuerySet[Index], until: datetime | None) -> None:
    with transaction.atomic():
        row.update(awaited_until=until)
