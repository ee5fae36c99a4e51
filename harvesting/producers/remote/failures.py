"""What happens when a page's request fails: wait, try again, go around it, give up on one record, or halt."""

import logging
from datetime import datetime, timedelta
from typing import Any

from django.conf import settings
from django.utils import timezone

from harvesting.engine import dispatch, politeness
from harvesting.engine.claimed import ClaimedPage
from harvesting.engine.failed_records import filing, replies
from harvesting.models import PageState
from harvesting.producers.remote.audits import singles
from harvesting.producers.remote.connecting import WrongAddress, wrong_address
from harvesting.steps import LIST, RECOVERY, BadRecord, Gone, Reading, Stale
from harvestsite.core.db.orm import save_fields
from harvestsite.core.errors import Busy, Misconfigured, RemoteError, Temporary, Unreachable
from harvestsite.core.reading.http import Barred
from harvestsite.core.text import advised, duration, without_address
from harvestsite.core.work import backoff

logger = logging.getLogger(__name__)
MOST_WAITS = 20
"""How often one page obeys Retry-After before that starts to use up its attempts."""
DOUBTFUL_PAGES = 4
"""When this many different pages fail in a row, the source itself is in doubt."""
OPTION_HINT = "With --continue-on-error, a page that stays bad is fetched record by record."


def handle(claimed: ClaimedPage, error: RemoteError) -> None:
    page = claimed.page
    logger.warning("%s", claimed.plain(error))
    if isinstance(error, Barred):  # a bot check's cookie is not ours to show
        claimed.protocol.http.credentials.cookies.news.clear()
    if _is_first_request(claimed, error) and (wrong := wrong_address(claimed.source, claimed.protocol, error)):
        halt(claimed, str(wrong), cause=wrong)
        return
    wait = error.wait if isinstance(error, Busy) else None
    failures = page.failures + (not (isinstance(error, Temporary) and error.progressed))
    if wait and timedelta(seconds=wait) > politeness.LONGEST_WAIT and not page.other_origin:
        asked = timezone.now() + timedelta(seconds=wait)
        halt(claimed, advised(error, f"It asks to be left alone for {duration(wait)}."), cause=error, not_before=asked)
    elif wait and page.waits < MOST_WAITS:
        _try_again(claimed, error, wait, waits=page.waits + 1)
    elif isinstance(error, Temporary) and failures < backoff.REQUEST_ATTEMPTS:
        _try_again(claimed, error, backoff.pause(max(failures, 1), settings.PAGE_RETRY_SECONDS), failures=failures)
    else:
        _give_up(claimed, error)


def _is_first_request(claimed: ClaimedPage, error: RemoteError) -> bool:
    """Of all, to this address. One that has worked before is having a bad day, whatever it answers."""
    harvest = claimed.harvest
    if not error.url or harvest.distinct or claimed.page.kind == RECOVERY:
        return False
    is_new_address = harvest.checkpoint and harvest.checkpoint["url"] != claimed.source.url
    is_untried = is_new_address or not (harvest.mark or harvest.records_before or harvest.dataset.last_success_at)
    return bool(is_untried) and not harvest.pages.exclude(pk=claimed.page.pk).exists()


def _try_again(claimed: ClaimedPage, error: RemoteError, seconds: float, **counts: int) -> None:
    is_first = not (claimed.page.failures or claimed.page.other_origin) and "failures" in counts
    is_up = is_first and claimed.harvest.failing_pages + 1 == DOUBTFUL_PAGES and _source_is_up(claimed, error)
    due_at = timezone.now() + timedelta(seconds=seconds)
    with claimed.at_origin() as origin:
        harvest = claimed.lock_harvest()
        claimed.lease.release(due_at=due_at, **_account(claimed, error), **counts)
        failing = 0 if is_up else harvest.failing_pages + is_first
        trouble = claimed.plain(advised(error, f"Trying again in {duration(seconds)}."))
        save_fields(harvest, failing_pages=failing, trouble=trouble)
        if failing >= DOUBTFUL_PAGES:  # a source that is down must not get a request for every page that waits
            save_fields(harvest, not_before=max(due_at, harvest.not_before or due_at))
        politeness.note_failure(origin, error)
        dispatch.wake_at(origin.pk, due_at)


def _give_up(claimed: ClaimedPage, error: RemoteError) -> None:
    step = claimed.page.step
    # Such as 403 for an embargoed one, or whatever goes wrong at another server than the source.
    is_one_records = step.kind == RECOVERY and (error.status is not None or claimed.page.other_origin)
    is_final = isinstance(error, Misconfigured | Stale) and not claimed.can_be_spared
    if (is_final or isinstance(error, Barred)) and not is_one_records:
        halt(claimed, str(error), cause=error)
        return
    protocol = claimed.protocol
    try:
        way_around = Reading() if step.kind == RECOVERY else protocol.rescue(step, error)
    except RemoteError as worse:
        halt(claimed, str(worse), cause=worse if _source_is_up(claimed, error) else error)
        return
    if way_around is None:
        is_on_offer = protocol.has_recovery and not (protocol.continue_on_error or protocol.is_exact)
        could_help = is_on_offer and not isinstance(error, Unreachable)
        halt(claimed, advised(error, OPTION_HINT) if could_help and step.kind == LIST else str(error), cause=error)
    elif not isinstance(error, Gone) and not _source_is_up(claimed, error):
        is_named = isinstance(error, Misconfigured | Barred)
        halt(claimed, str(error) if is_named else advised(error, "The source seems to be down."), cause=error)
    elif step.kind == RECOVERY:
        _fail_record(claimed, error)
    else:
        with claimed.at_origin(join=False) as origin:
            harvest = claimed.lock_harvest()
            claimed.follow(way_around)
            claimed.lease.release(
                state=PageState.SKIPPED if way_around.is_skipped else PageState.RESCUED, **_account(claimed, error)
            )
            save_fields(harvest, failing_pages=0, warnings=claimed.warnings_with(way_around))
            replies.keep(claimed.page, error, protocol.http.credentials)
            politeness.note_failure(origin, error)


def _source_is_up(claimed: ClaimedPage, error: RemoteError) -> bool:
    if isinstance(error, Unreachable) and not claimed.page.other_origin:
        return False
    try:
        claimed.protocol.probe(claimed.page.step)
    except RemoteError:
        return False
    return True


def _fail_record(claimed: ClaimedPage, error: RemoteError) -> None:
    position = claimed.page.position
    place = f"position {position['place']}" if "place" in position else ""
    reason = without_address(str(error))
    record = BadRecord(reason, position.get("identifier", ""), place, error.raw, singles.header_of(position))
    # The pages that follow form a new chord, so that this one's callback comes soon and judges the threshold.
    with claimed.at_origin(join=False) as origin:
        harvest = claimed.lock_harvest()
        changes: dict[str, Any] = {"failing_pages": 0, "recoveries_processed": harvest.recoveries_processed + 1}
        if isinstance(error, Gone) and position.get("is_on_file"):
            claimed.lease.release(state=PageState.DONE, url=claimed.plain(error.url))
            filing.forget(harvest, [record.identifier])
            gone = Reading(error.url, warnings=["A record that had failed before is no longer at the source."])
            changes["warnings"] = claimed.warnings_with(gone)
        else:
            claimed.lease.release(state=PageState.FAILED, **_account(claimed, error))
            changes |= filing.update(harvest, error.url, [record], claimed.protocol.http.credentials)
        save_fields(harvest, **changes)
        politeness.note_failure(origin, error)


def halt(
    claimed: ClaimedPage,
    message: str,
    *,
    cause: RemoteError | None = None,
    is_blocking: bool = False,
    not_before: datetime | None = None,
) -> None:
    """Start no more pages. The finisher fails the harvest once those under way have been stored."""
    message = claimed.plain(message)
    with claimed.at_origin() as origin:
        harvest = claimed.lock_harvest()
        # It stays pending, so that a retry resumes here.
        claimed.lease.release(url=claimed.plain(cause.url if cause else ""), error=message)
        if not harvest.error:
            save_fields(harvest, error=message, is_blocking=is_blocking or isinstance(cause, Misconfigured))
        if isinstance(cause, WrongAddress):
            save_fields(harvest, suggestion=cause.suggestion)
        if cause and cause.raw:
            replies.keep(claimed.page, cause, claimed.protocol.http.credentials)
        if isinstance(cause, Stale):
            save_fields(harvest, is_resumable=False)
        if not_before:
            save_fields(harvest, not_before=not_before)
        if cause:
            politeness.note_failure(origin, cause)


def _account(claimed: ClaimedPage, error: RemoteError) -> dict[str, Any]:
    return {"url": claimed.plain(error.url), "error": claimed.plain(error)}
