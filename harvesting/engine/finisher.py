"""Moves a harvest on when its pages have run out. Chord callbacks, their errbacks and the tick all call `advance`.

It trusts only the rows, under the dataset's lock, so it may come early, twice or at the same moment as another.
"""

import logging
from collections.abc import Callable
from dataclasses import asdict
from functools import cache, partial

from django.db import transaction
from django.db.models import Exists, F, OuterRef, Q, QuerySet
from django.utils import timezone

from datasets.models import Dataset, Record
from harvesting import lazy_tasks
from harvesting.engine import attempts, deletions, dispatch, outcomes, politeness
from harvesting.engine.failed_records import clashes, filing
from harvesting.models import NEVER_AUDITED, Harvest, HarvestState, Origin, Page, PageState, Source, Trigger, Visit
from harvesting.producers import undoing
from harvesting.producers.derived import remarks
from harvesting.producers.remote.audits import expectation, sampling
from harvesting.producers.remote.audits.course import Audit
from harvesting.producers.remote.connecting import protocol_for
from harvesting.protocols.base import Protocol
from harvesting.steps import RECOVERY, Noted, PageLog, Step, Verdict
from harvestsite.core.db.orm import save_fields
from harvestsite.core.errors import HarvestsiteError
from harvestsite.core.text import count
from harvestsite.core.times import when
from harvestsite.core.work.logs import log_context
from harvestsite.core.work.messages import DATABASE_AWAY, publish

logger = logging.getLogger(__name__)
EMPTY = "The source gave no records at all. If it has some, check the address, and any set or search."


def waiting_for_it() -> QuerySet[Harvest]:
    """The running harvests for which `advance` may have something to do."""
    has_pages = Exists(Page.objects.filter(harvest=OuterRef("pk"), due_at__isnull=False))
    threshold = F("dataset__source__error_threshold")
    may_breach = Q(failed__gt=0, dataset__source__error_threshold__gt=0)
    may_breach &= Q(failed__gte=threshold * (F("distinct") + F("failed")) / 100)
    closed = Origin.objects.filter(not_before__gt=timezone.now() + politeness.LONGEST_WAIT)
    is_shut_out = Q(origin__in=closed) | Q(pk__in=Visit.objects.filter(origin__in=closed).values("harvest"))
    running = Harvest.objects.filter(state=HarvestState.RUNNING).order_by("id")
    return running.filter(~has_pages | ~Q(error="") | may_breach | is_shut_out)


def advance(harvest_id: int) -> None:
    keys = (
        Harvest.objects.filter(pk=harvest_id, state=HarvestState.RUNNING).values_list("dataset_id", "origin_id").first()
    )
    if keys is None:
        return
    with transaction.atomic():
        dataset, origin, harvest = Dataset.locked(keys[0]), Origin.locked(keys[1]), Harvest.locked(harvest_id)
        if not harvest.is_running:
            return
        source = Source.objects.get(pk=dataset.pk)
        source.dataset = harvest.dataset = dataset
        with log_context(dataset=dataset.name, harvest=harvest.number):
            try:
                with transaction.atomic():
                    _advance(source, origin, harvest)
            except DATABASE_AWAY:
                raise
            except Exception as error:  # or every tick would meet it again, and the harvest would never end
                logger.exception("The harvest could not be finished")
                message = str(error) if isinstance(error, HarvestsiteError) else f"Harvestsite itself failed: {error!r}"
                save_fields(Harvest.locked(harvest_id), error=message, is_blocking=True)
        dispatch.dispatch(origin)


def _advance(source: Source, origin: Origin, harvest: Harvest) -> None:
    unfinished = harvest.pages.filter(due_at__isnull=False)
    if not harvest.error and (breach := filing.threshold_breach(harvest, source.error_threshold)):
        save_fields(harvest, error=breach)
    has_pages = unfinished.exists()
    if not harvest.error and has_pages and (closed := politeness.shutting_out(harvest, origin)):
        message = f"{closed} has asked to be left alone until {when(closed.not_before)}."
        save_fields(harvest, error=message, not_before=closed.not_before)
    if harvest.error:
        if not unfinished.exclude(lease_token="").exists():
            outcomes.end(source, harvest, HarvestState.FAILED)
        return
    if has_pages:
        return
    if harvest.is_undo:
        undoing.finish(source, harvest)
        return
    protocol = protocol_for(source, harvest, for_requests=False)
    log = cache(partial(_page_log, harvest))
    if harvest.verdict is None:
        result = Verdict(None) if harvest.only_failed else protocol.review(log())
        if not isinstance(result, Verdict):
            _add_new(harvest, result)
            return
        save_fields(harvest, verdict=asdict(result))
        if _retry_failed_records(protocol, harvest, result):
            return
    verdict, reason_for_full = Verdict(**harvest.verdict), ""
    if Audit.applies(source, harvest):
        audit = Audit(source, harvest, protocol)
        if steps := audit.next_steps():
            _add_new(harvest, steps)
            return
        audit.conclude(verdict)
        reason_for_full = audit.reason_for_full
    if (habits := protocol.learned() | sampling.Memory.of(source).as_json()) != source.habits:
        save_fields(source, habits=habits)
    _finish(source, harvest, verdict, log)
    if reason_for_full and not verdict.wants_retry:
        trigger = Trigger(harvest.attempts.get(number=harvest.attempt).trigger)
        attempts.start_over(source, harvest, trigger, [reason_for_full])


def _add_new(harvest: Harvest, steps: list[Step]) -> None:
    if not dispatch.add_pages(harvest, steps):
        raise RuntimeError(f"the review asked again for {steps[0].chain}")


def _page_log(harvest: Harvest) -> PageLog:
    pages = harvest.pages.exclude(Q(kind=RECOVERY) & Q(notes={})).order_by("id")
    noted = list(pages.values_list("kind", "chain", "notes", "repeated", "state"))
    identified = harvest.failed_records.exclude(identifier="").filter(is_clash=False)
    also_stored = Record.objects.filter(key__in=identified.values("key"), seen_in=harvest.number)
    known = identified.count() if harvest.failed else 0
    clashing = clashes.of(harvest).count() if harvest.failed else 0
    return PageLog(
        pages=[Noted(kind, chain, notes) for kind, chain, notes, _, _ in noted],
        distinct=harvest.distinct + known - (also_stored.count() if known else 0),
        repeated=sum(repeated for _, chain, _, repeated, _ in noted if chain != "verify"),
        unidentified=harvest.failed - known - clashing,
        skipped=sum(state == PageState.SKIPPED for *_, state in noted),
        twins=len({name for _, _, notes, _, _ in noted for name in notes.get("twins", ())}),
        clashes=clashing,
    )


def _retry_failed_records(protocol: Protocol, harvest: Harvest, verdict: Verdict) -> bool:
    """Ask again for the records that failed in earlier harvests, and that this one has not come across."""
    if not harvest.had_failed_records:
        return False
    earlier = harvest.dataset.failed_records.exclude(harvest=harvest)
    if harvest.is_full and (protocol.is_exact or not (verdict.gaps or verdict.doubt or verdict.is_unchanged)):
        earlier.delete()  # the source no longer lists them
        return False
    if protocol.is_exact and not harvest.only_failed:
        filing.carry_over(harvest)
        return False
    if verdict.mark and not harvest.is_bounded:  # these had held the mark back, so this harvest has passed their place
        earlier.filter(Q(identifier="") if protocol.has_recovery else Q(identifier="") | Q(is_clash=True)).delete()
    named = earlier.exclude(identifier="").filter(is_clash=False)
    steps = protocol.recoveries_for(named.values_list("identifier", "header"))
    if not dispatch.add_pages(harvest, steps):
        return False
    save_fields(harvest, phase="Retrying failed records")
    return True


def _is_empty(source: Source, harvest: Harvest) -> bool:
    return not (harvest.distinct or harvest.records_before or source.protocol.is_exact)


def _finish(source: Source, harvest: Harvest, verdict: Verdict, log: Callable[[], PageLog]) -> None:
    gaps, warnings = list(verdict.gaps), harvest.warnings + verdict.warnings
    if harvest.had_failed_records and not harvest.is_full:
        clashes.carry_over(harvest)
    is_unexplained = bool(harvest.failed) and harvest.failed_records.filter(identifier="").exists()
    if harvest.failed:
        gaps.append(f"{count(harvest.failed, 'record')} failed; `harvestsite errors {source}` says why.")
    may_move_mark = not (harvest.is_bounded or is_unexplained or (harvest.failed and not source.protocol.has_recovery))
    if verdict.is_unchanged:
        save_fields(harvest, unchanged=source.dataset.record_count)
    elif harvest.is_full:
        absent, now = deletions.absent_records(harvest), timezone.now()
        unlisted = absent.count() if harvest.records_before else 0
        if objection := deletions.objection(source, harvest, verdict, unlisted, is_unexplained=is_unexplained):
            gaps.append(objection)
            may_move_mark &= bool(verdict.gaps or harvest.failed or verdict.doubt)  # else a person is to decide
        elif unlisted and deletions.delete_some(harvest, absent) < unlisted:
            publish(lazy_tasks.advance_harvest, harvest.pk)
            return
        deletions.drop_withheld(source, harvest, verdict, is_refused=bool(objection) or is_unexplained)
        if source.protocol.is_exact:
            remarks.drop_earlier(harvest)
        elif not verdict.gaps:  # it has seen the whole list, as a sweep does
            save_fields(source, **NEVER_AUDITED | {"unlisted": unlisted if objection else 0, "audited_at": now})
            expectation.settle(source, log().entries)
        elif sampling.Memory.of(source).hides_edits:  # or a gap that stays would make every harvest a full one
            save_fields(source, audited_at=now)
        if _is_empty(source, harvest) and not gaps:
            warnings.append(EMPTY)
            may_move_mark &= not source.protocol.has_increments  # what it hid for now may be dated before the mark
    if verdict.mark is not None and may_move_mark:
        save_fields(source, mark=verdict.mark, increments=0 if harvest.is_full else source.increments + 1)
    # What is missing stands among the warnings too, for programs that read `error` only when a harvest failed.
    warnings, is_resumable = list(dict.fromkeys(warnings)) + gaps, verdict.wants_retry and not verdict.is_stale
    save_fields(harvest, error=" ".join(gaps), warnings=warnings, is_resumable=is_resumable)
    if harvest.failed and len(gaps) == 1:
        save_fields(harvest, lacks_only_failed=True)
    state = HarvestState.INCOMPLETE if gaps else HarvestState.COMPLETED
    outcomes.end(source, harvest, state, wants_retry=verdict.wants_retry)
