"""What happens when a page's request fails: wait, try again, go around it, give up on one record, or halt."""

import logging
from datetime import datetime, timedelta
from typing import Any

from django.conf import settings
from django.utils import timezone

from harvestsite.core import backoff
from harvestsite.core.db import rows
from harvestsite.core.errors import Busy, Misconfigured, RemoteError, Temporary, Unreachable
from harvestsite.core.text import duration

from . import dispatch, failed_records, manners
from .models import PageState
from .sources.base import LIST, RECOVERY, BadRecord, Gone, Reading, Stale
from .turn import Turn

logger = logging.getLogger(__name__)
MOST_WAITS = 20
"""How often one page obeys Retry-After before that starts to use up its attempts."""
SUSPECT_PAGES = 4
"""When this many different pages fail in a row, the source itself is in doubt."""
OPTION_HINT = "With --continue-on-error, a page that stays bad is fetched record by record."


def handle(turn: Turn, error: RemoteError) -> None:
    page = turn.page
    logger.warning("%s", turn.plain(error))
    wait = error.wait if isinstance(error, Busy) else None
    failures = page.failures + (not (isinstance(error, Temporary) and error.progressed))
    if wait and timedelta(seconds=wait) > manners.LONGEST_WAIT:
        asked = timezone.now() + timedelta(seconds=wait)
        halt(turn, f"{error} It asks to be left alone for {duration(wait)}.", cause=error, not_before=asked)
    elif wait and page.waits < MOST_WAITS:
        _try_again(turn, error, wait, waits=page.waits + 1)
    elif isinstance(error, Temporary) and failures < backoff.REQUEST_ATTEMPTS:
        _try_again(turn, error, backoff.pause(max(failures, 1), settings.PAGE_RETRY_SECONDS), failures=failures)
    else:
        _give_up(turn, error)


def _try_again(turn: Turn, error: RemoteError, seconds: float, **counts: int) -> None:
    is_first = not turn.page.failures and "failures" in counts
    is_up = is_first and turn.harvest.failing_pages + 1 == SUSPECT_PAGES and _source_is_up(turn, error)
    due_at = timezone.now() + timedelta(seconds=seconds)
    with turn.at_origin() as origin:
        harvest = turn.lock_harvest()
        turn.lease.release(due_at=due_at, **_account(turn, error), **counts)
        failing = 0 if is_up else harvest.failing_pages + is_first
        rows.save(harvest, failing_pages=failing, trouble=turn.plain(f"{error} Trying again in {duration(seconds)}."))
        if failing >= SUSPECT_PAGES:  # a source that is down must not get a request for every page that waits
            rows.save(harvest, not_before=max(due_at, harvest.not_before or due_at))
        manners.note_failure(origin, error)
        dispatch.wake_at(origin.pk, due_at)


def _give_up(turn: Turn, error: RemoteError) -> None:
    step = turn.page.step
    is_one_records = step.kind == RECOVERY and error.status is not None  # such as 403 for an embargoed one
    if isinstance(error, Misconfigured | Stale) and not is_one_records:
        halt(turn, str(error), cause=error)
        return
    protocol = turn.protocol
    try:
        way_around = Reading() if step.kind == RECOVERY else protocol.rescue(step, error)
    except RemoteError as worse:
        halt(turn, str(worse), cause=worse if _source_is_up(turn, error) else error)
        return
    if way_around is None:
        could_help = protocol.has_recovery and not protocol.continue_on_error and not isinstance(error, Unreachable)
        halt(turn, f"{error} {OPTION_HINT}" if could_help and step.kind == LIST else str(error), cause=error)
    elif not isinstance(error, Gone) and not _source_is_up(turn, error):
        halt(turn, f"{error} The source seems to be down.", cause=error)
    elif step.kind == RECOVERY:
        _fail_record(turn, error)
    else:
        with turn.at_origin(join=False) as origin:
            harvest = turn.lock_harvest()
            turn.follow(way_around)
            turn.lease.release(
                state=PageState.SKIPPED if way_around.is_skipped else PageState.RESCUED, **_account(turn, error)
            )
            rows.save(harvest, failing_pages=0, warnings=turn.warnings_with(way_around))
            manners.note_failure(origin, error)


def _source_is_up(turn: Turn, error: RemoteError) -> bool:
    if isinstance(error, Unreachable):
        return False
    try:
        turn.protocol.probe()
    except RemoteError:
        return False
    return True


def _fail_record(turn: Turn, error: RemoteError) -> None:
    position = turn.page.position
    place = f"position {position['place']}" if "place" in position else ""
    record = BadRecord(str(error), position.get("identifier", ""), place, error.raw)
    # The pages that follow form a new chord, so that this one's callback comes soon and judges the threshold.
    with turn.at_origin(join=False) as origin:
        harvest = turn.lock_harvest()
        changes: dict[str, Any] = {"failing_pages": 0, "recoveries_processed": harvest.recoveries_processed + 1}
        if isinstance(error, Gone) and position.get("is_on_file"):
            turn.lease.release(state=PageState.DONE, url=turn.plain(error.url))
            failed_records.forget(harvest, [record.identifier])
            gone = Reading(error.url, warnings=["A record that had failed before is no longer at the source."])
            changes["warnings"] = turn.warnings_with(gone)
        else:
            turn.lease.release(state=PageState.FAILED, **_account(turn, error))
            changes |= failed_records.update(turn, error.url, [record])
        rows.save(harvest, **changes)
        manners.note_failure(origin, error)


def halt(
    turn: Turn,
    message: str,
    *,
    cause: RemoteError | None = None,
    is_blocking: bool = False,
    not_before: datetime | None = None,
) -> None:
    """Start no more pages. The finisher fails the harvest once those under way have been stored."""
    message = turn.plain(message)
    with turn.at_origin() as origin:
        harvest = turn.lock_harvest()
        # It stays pending, so that a retry resumes here.
        turn.lease.release(url=turn.plain(cause.url if cause else ""), error=message)
        if not harvest.error:
            rows.save(harvest, error=message, is_blocking=is_blocking or isinstance(cause, Misconfigured))
        if isinstance(cause, Stale):
            rows.save(harvest, is_resumable=False)
        if not_before:
            rows.save(harvest, not_before=not_before)
        if cause:
            manners.note_failure(origin, cause)


def _account(turn: Turn, error: RemoteError) -> dict[str, Any]:
    return {"url": turn.plain(error.url), "error": turn.plain(error)}
