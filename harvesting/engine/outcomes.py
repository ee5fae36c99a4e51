"""How a harvest ends, and what that does to its dataset: idle, retry mode or a blocking error.

Callers hold the dataset's row and the harvest's origin.
"""

import logging
from datetime import timedelta

from django.conf import settings
from django.db import transaction
from django.utils import timezone

from datasets.models import Dataset, DatasetState
from datasets.signals import records_settled
from harvesting.engine import attempts, mails, timetable
from harvesting.history import suspects
from harvesting.models import CUT_SHORT, HARVEST, Harvest, HarvestState, Source, Trigger
from harvestsite.core.db.orm import save_fields
from harvestsite.core.text import advised, count
from harvestsite.core.work.leases import AT_REST

logger = logging.getLogger(__name__)
NO_RETRY = {"failures": 0, "retry_at": None, "error": ""}
STALE_AFTER = timedelta(days=1)
"""A position that has given nothing for this long is given up: some servers answer an old token with a plain 500."""


def end(source: Source, harvest: Harvest, state: HarvestState, *, wants_retry: bool = False) -> None:
    dataset, now = source.dataset, timezone.now()
    is_stale = not (harvest.is_resumable or harvest.is_undo)
    HARVEST.move(harvest, state, finished_at=now, trouble="", phase=state.label)
    if state in CUT_SHORT:  # the others end only when no page is left
        harvest.pages.filter(due_at__isnull=False).update(**AT_REST)
    attempt = harvest.attempts.get(number=harvest.attempt)
    save_fields(attempt, state=state, finished_at=now, error=harvest.error)
    is_over = state != HarvestState.FAILED and not wants_retry
    save_fields(source, last_attempt_at=now, **NO_RETRY if is_over else {})
    if suspects.judge(source, harvest) and attempt.trigger != Trigger.PERSON:
        mails.suspect(source, harvest)
    logger.info("The harvest ended %s. %s", state.value, harvest.error)
    transaction.on_commit(lambda: records_settled.send_robust(Dataset, dataset_id=dataset.pk))

    if is_over:
        save_fields(harvest, is_resumable=False, encrypted_cookies="")
        harvest.visits.all().delete()
        is_success = state != HarvestState.CANCELLED and not (harvest.only_failed or harvest.is_undo)
        save_fields(dataset, state=DatasetState.IDLE, last_success_at=now if is_success else dataset.last_success_at)
        if state == HarvestState.INCOMPLETE and attempt.trigger != Trigger.PERSON:
            mails.incomplete(source, harvest)
    elif is_stale and harvest.attempt > 1 and not harvest.is_blocking:
        attempts.start_over(source, harvest, Trigger(attempt.trigger))  # the old position failed, not yet the source
    else:
        if now - harvest.updated_at > STALE_AFTER and harvest.attempt > 1 and source.protocol.has_increments:
            save_fields(harvest, is_resumable=False)
        _count_failure(source, harvest)


def _count_failure(source: Source, harvest: Harvest) -> None:
    save_fields(source, failures=source.failures + 1, error=harvest.error)
    if harvest.is_blocking:
        block(source, harvest.error)
    elif 0 < source.max_attempts <= source.failures:
        block(source, advised(harvest.error, f"Gave up after {count(source.failures, 'attempt')}."))
    else:
        own = source.retry_interval_minutes
        delay = timetable.retry_delay(
            source.failures, settings.RETRY_INTERVAL_MINUTES if own is None else own, source.retry_backoff
        )
        retry_at = timezone.now() + delay
        save_fields(source, retry_at=max(retry_at, harvest.not_before or retry_at))
        save_fields(source.dataset, state=DatasetState.RETRYING)
        if source.failures == source.mail_after:
            mails.still_failing(source)


def block(source: Source, error: str) -> None:
    save_fields(source, retry_at=None, error=error)
    save_fields(source.dataset, state=DatasetState.ERROR)
    mails.blocked(source)
