"""Starts a harvest, or takes up the one that was left unfinished. Callers hold the dataset's row."""

from collections.abc import Sequence
from typing import Any

from django.db.models import F
from django.utils import timezone

from datasets.models import DatasetState
from harvesting import lazy_tasks
from harvesting.engine import dispatch, politeness
from harvesting.engine.request import HarvestRequest
from harvesting.history import checkpoints, suspects
from harvesting.models import HARVEST, Attempt, Harvest, HarvestState, Origin, PageState, Source, Trigger
from harvesting.producers.derived import planning
from harvesting.producers.remote.audits.course import needs_full_harvest
from harvesting.producers.remote.connecting import protocol_for
from harvesting.steps import RECOVERY
from harvestsite.core.db.orm import save_fields
from harvestsite.core.errors import Conflict
from harvestsite.core.work.messages import publish


def start(source: Source, request: HarvestRequest, trigger: Trigger) -> Harvest:
    """Join the running harvest, resume the unfinished one, or begin a new one: whichever does what is asked."""
    request.check(source)
    last = source.last_harvest
    if last and last.is_running:
        if last.is_undo:
            raise Conflict(f"{source} is in the middle of an undo. `harvestsite undo {source}` waits for its end.")
        if not request.is_met_by(last):
            raise Conflict(f"{source} is being harvested in another way. Wait, or run `harvestsite cancel {source}`.")
        if request.allow_deletions:
            save_fields(last, allow_deletions=True)
        return last
    origin = Origin.locked(Origin.objects.get_or_create(name=source.origin_name)[0].pk)
    if trigger == Trigger.PERSON and source.failures and politeness.is_closed_for_long(origin):
        save_fields(origin, not_before=None)  # the person has been told of the wait, and overrules it
    if trigger == Trigger.PERSON and source.failures and last:
        politeness.overrule_visited(last)
    if last and can_resume(last) and not last.is_undo and request.is_met_by(last):
        harvest = reopen(last, request)
    else:
        harvest = _create(source, origin, request, trigger)
    begin_attempt(source, origin, harvest, trigger)
    return harvest


def can_resume(harvest: Harvest) -> bool:
    return harvest.is_resumable and harvest.state != HarvestState.CANCELLED


def start_over(source: Source, ended: Harvest, trigger: Trigger, warnings: Sequence[str] = ()) -> None:
    """In place of one whose position has gone stale, or of an increment that has proved not to be enough."""
    origin = Origin.locked(ended.origin_id)
    harvest = _create(source, origin, HarvestRequest.of(ended), trigger)
    save_fields(harvest, replaces=ended, warnings=[*harvest.warnings, *warnings])
    begin_attempt(source, origin, harvest, trigger)


def _create(source: Source, origin: Origin, request: HarvestRequest, trigger: Trigger) -> Harvest:
    is_forced, is_partial = (
        request.full or request.allow_deletions,
        bool(request.start or request.until or request.only_failed),
    )
    has_increments = source.protocol.has_increments
    must_be_full = has_increments and (is_forced or needs_full_harvest(source))
    mark = None if is_partial or must_be_full else suspects.mark_to_start_from(source)
    harvest = add_harvest(
        source,
        origin,
        warnings=[] if source.is_derived else checkpoints.pending_warnings(source),
        is_full=not is_partial and not (mark and has_increments),
        is_forced=is_forced,
        only_failed=request.only_failed,
        allow_deletions=request.allow_deletions,
        start=request.start,
        until=request.until,
        mark=mark,
    )
    if source.is_derived:
        planning.plan(source, harvest, trigger)
    if not has_increments:
        # Such a mark says "the dataset equals this version", which stops being true with the first write.
        save_fields(source, mark=None)
    if not request.only_failed:
        dispatch.add_pages(harvest, protocol_for(source, harvest, for_requests=False).begin())
    return harvest


def add_harvest(source: Source, origin: Origin, **fields: Any) -> Harvest:
    """The next entry in the dataset's history, with what it takes to go back to this moment."""
    dataset, now = source.dataset, timezone.now()
    dataset.harvests.filter(number=source.harvest_count).update(encrypted_cookies="")
    harvest = Harvest.objects.create(
        dataset=dataset,
        number=source.harvest_count + 1,
        origin=origin,
        first_change=dataset.last_change,
        checkpoint=checkpoints.take(source),
        records_before=dataset.record_count,
        had_failed_records=dataset.failed_records.exists(),
        started_at=now,
        resumed_at=now,
        updated_at=now,
        **fields,
    )
    save_fields(source, harvest_count=harvest.number, last_harvest=harvest)
    return harvest


def reopen(harvest: Harvest, request: HarvestRequest) -> Harvest:
    """Only what is missing is asked for again: pages that never ended, skipped pages and failed recoveries."""
    now = timezone.now()
    again = harvest.pages.exclude(state__in=[PageState.DONE, PageState.RESCUED])
    recoveries = again.filter(kind=RECOVERY, state=PageState.FAILED).count()
    gaps = harvest.error if harvest.state == HarvestState.INCOMPLETE else ""
    HARVEST.move(
        harvest,
        HarvestState.RUNNING,
        attempt=harvest.attempt + 1,
        allow_deletions=harvest.allow_deletions or request.allow_deletions,
        recoveries_processed=F("recoveries_processed") - recoveries,
        warnings=[warning for warning in harvest.warnings if warning not in gaps],
        phase="Resuming",
        resumed_at=now,
        resumed_with=harvest.distinct,
        error="",
        is_blocking=False,
        suggestion=None,
        lacks_only_failed=False,
        failing_pages=0,
        finished_at=None,
        not_before=None,
        verdict=None if gaps else harvest.verdict,
    )
    again.update(state=PageState.PENDING, due_at=now, failures=0, waits=0)
    harvest.refresh_from_db()
    return harvest


def begin_attempt(source: Source, origin: Origin, harvest: Harvest, trigger: Trigger) -> None:
    Attempt.objects.create(harvest=harvest, number=harvest.attempt, trigger=trigger, started_at=harvest.resumed_at)
    source.dataset.failed_records.filter(is_new=True).update(is_new=False)
    save_fields(source, retry_at=None, is_resting=False)
    save_fields(source.dataset, state=DatasetState.HARVESTING)
    dispatch.dispatch(origin)
    if harvest.attempt > 1:
        dispatch.wake_visited(harvest)
    if not harvest.pages.filter(queued_at__isnull=False).exists():  # then no chord will call the finisher
        publish(lazy_tasks.advance_harvest, harvest.pk)
