"""A page, from its claim to its records: ask, pass the connection on, then store while the next page is fetched."""

import logging
import zlib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import Any

from django.db import transaction
from django.utils import timezone

from datasets.models import Dataset
from datasets.records.incoming import Incoming, pack
from datasets.storing import store
from datasets.storing.contradictions import HarvestContext
from harvesting.engine import dispatch, politeness
from harvesting.engine.claimed import ClaimedPage
from harvesting.engine.failed_records import clashes, filing, withheld
from harvesting.models import Harvest, Origin, Page, PageState, Source
from harvesting.producers.derived import remarks
from harvesting.producers.remote import failures
from harvesting.producers.remote.audits import comparing, mending, sampling, singles
from harvesting.steps import AUDIT, LIST, RECOVERY, SAMPLE, Item, Reading, Stale, Step
from harvestsite.core.db import rows
from harvestsite.core.errors import RemoteError
from harvestsite.core.work import disks, load
from harvestsite.core.work.leases import LeaseLost, claim
from harvestsite.core.work.logs import log_context
from harvestsite.core.work.messages import DATABASE_AWAY
from harvestsite.core.work.threads import sharing

logger = logging.getLogger(__name__)
BATCH_RECORDS, BATCH_BYTES = 1000, 4 * 1024**2
"""What a stream stores in one transaction."""
KILLER = (
    "Every worker that took page '{}' died, perhaps for want of memory, or was ended because the page kept it "
    "spinning. The workers' log says which."
)
LOOKALIKES = (
    "New records have the content or the link of withheld ones, and are withheld too. "
    "`harvestsite withhold {}` lists them."
)
LOOP_PAGES = 5
"""This many pages in a row with nothing but repeats are a loop. For a stream, batches."""


def run_page(page_id: int) -> None:
    with claim(Page, page_id, only_queued=True, is_cancellable=True) as lease:
        if lease is None:
            return
        harvest = rows.get(Harvest, id=lease.row.harvest_id)
        claimed = ClaimedPage(lease, harvest, rows.get(Source, dataset_id=harvest.dataset_id))
        [(name,)] = rows.query(f"SELECT name FROM {Dataset._meta.db_table} WHERE id = %s", [harvest.dataset_id])
        load.begin_work()
        with log_context(dataset=name, harvest=harvest.number, page=page_id), sharing.requesting(lease.check):
            try:
                _work_on(claimed)
            except Exception as error:
                if refusal := disks.refusal_in(error):
                    disks.report(error)
                    failures.halt(claimed, refusal)  # if even that cannot be written, the tick brings the page back
                    return
                if isinstance(error, (LeaseLost, *DATABASE_AWAY)):
                    raise
                logger.exception("The page could not be processed")
                failures.halt(claimed, f"Harvestsite itself failed, and its log says more: {error!r}", is_blocking=True)


def _work_on(claimed: ClaimedPage) -> None:
    try:
        if claimed.lease.keeps_killing_workers:
            failures.halt(claimed, KILLER.format(claimed.page), is_blocking=True)
        elif _may_ask(claimed):
            _read(claimed)
    except RemoteError as error:
        failures.handle(claimed, error)


def _may_ask(claimed: ClaimedPage) -> bool:
    """Since the message was sent, the harvest may have halted or the origin may have asked for a rest."""
    origin = rows.get(Origin, id=claimed.origin_id)
    if not (claimed.harvest.error or origin.pause_seconds or politeness.is_closed(origin)):
        return True
    with claimed.at_origin() as origin:
        if claimed.harvest.error or politeness.is_closed(origin):
            claimed.lease.release(due_at=claimed.page.due_at)
            return False
        politeness.note_start(origin)
    return True


def _read(claimed: ClaimedPage) -> None:
    page = claimed.page
    reading, findings = _ask(claimed), None
    if page.kind == AUDIT:
        findings = comparing.audit(claimed.harvest, claimed.protocol, page.step, reading).packed()
    elif reading.headers:
        comparing.complete(claimed.harvest, claimed.protocol, reading)
    with claimed.at_origin() as origin:
        claimed.follow(reading)
        claimed.lease.update(queued_at=page.queued_at if reading.is_streaming else None, findings=findings)
        politeness.note_success(origin)
        if reading.is_streaming and claimed.harvest.failed:
            clashes.start_over(claimed.lock_harvest())
    page.records = page.repeated = 0
    if not reading.is_streaming:
        _store(claimed, reading, list(reading.items), is_last=True)
        return
    stale_batches = 0
    for batch in _batches(iter(reading.items)):
        stale_batches = stale_batches + 1 if _store(claimed, reading, batch, is_last=False) else 0
        if stale_batches >= LOOP_PAGES and page.repeated > 10 * (page.records - page.repeated):
            raise Stale("The server keeps repeating the same records, so it may never end.", url=reading.url)
        if claimed.harvest.error:
            claimed.lease.release(due_at=page.due_at)
            return
        sharing.make_way()
    _store(claimed, reading, [], is_last=True)
    with claimed.at_origin():
        logger.debug("The stream has ended")


def _ask(claimed: ClaimedPage) -> Reading:
    page = claimed.page
    if page.kind == mending.TALLY:
        return mending.tally(claimed.harvest, claimed.protocol, page.step)
    if page.kind == SAMPLE:
        return sampling.read(claimed.harvest, claimed.protocol, page.step)
    if page.kind != mending.MEND:
        return singles.read(claimed.protocol, page.step, is_repeat=bool(page.claims > 1 or page.error))
    for reading in mending.mend(claimed.harvest, claimed.protocol, page.step):
        if reading.follow:
            with claimed.at_origin():
                claimed.follow(reading)
                claimed.lease.update()
    return reading


def _batches(items: Iterator[Item]) -> Iterator[list[Item]]:
    while True:
        batch, size = [], 0
        for item in islice(items, BATCH_RECORDS):
            batch.append(item)
            if (size := size + _size_of(item)) > BATCH_BYTES:
                break
        if not batch:
            return
        yield batch


def _size_of(item: Item) -> int:
    return len(item.content or b"") if isinstance(item, Incoming) else len(getattr(item, "raw", b""))


def _store(claimed: ClaimedPage, reading: Reading, items: Sequence[Item], *, is_last: bool) -> bool:
    """Records, counts and the page's state commit together or not at all. True if every record was a repeat."""
    page, packed = claimed.page, pack(item for item in items if isinstance(item, Incoming))
    protocol = claimed.protocol
    # A stream that starts again meets its own records again, and those are no repeats.
    list_pass = zlib.crc32((page.chain + claimed.lease.token * reading.is_streaming).encode()) >> 1
    with transaction.atomic():
        dataset, harvest = Dataset.locked(claimed.harvest.dataset_id), claimed.lock_harvest()
        who = (harvest.number, list_pass, harvest.first_change, harvest.started_at.timestamp())
        is_final = protocol.is_exact or singles.is_final(page.step)
        came_twice_before = partial(clashes.came_twice_before, harvest, list_pass)
        overruled = clashes.overruled_by(harvest, items) if singles.is_final(page.step) else []
        tally = store.store(dataset, packed, HarvestContext(*who, protocol.has_recovery, is_final, came_twice_before))
        clashes.forget(harvest, tally.retaken)
        items = [*items, *overruled, *map(clashes.as_failure, tally.clashes)]
        if tally.disputed:
            _add_late(harvest, (singles.step_for(protocol, said, is_check=True) for said in tally.disputed.values()))
        progress: dict[str, Any] = {"records": page.records + len(packed), "repeated": page.repeated + tally.repeated}
        if is_last:
            notes = {name: value for name, value in reading.notes.items() if value is not None}
            notes |= {"twins": tally.twins} if tally.twins else {}
            notes |= {"came_twice": True} if tally.came_twice else {}
            claimed.lease.release(
                state=PageState.DONE, url=claimed.plain(reading.url), error="", notes=notes, **progress
            )
        else:
            claimed.lease.update(**progress)
        counts = ("added", "changed", "unchanged", "deleted", "distinct")
        changes = {name: getattr(harvest, name) + getattr(tally, name) for name in counts}
        if tally.came_twice:
            changes["facts"] = clashes.facts_with(harvest, list_pass, tally.came_twice)
        items = withheld.blanked(dataset, items)
        changes |= filing.update(harvest, reading.url, items, protocol.http.credentials)
        changes |= remarks.update(harvest, items) if protocol.is_exact else {}
        if is_last and page.kind == RECOVERY:
            changes["recoveries_processed"] = harvest.recoveries_processed + 1
        elif is_last and page.kind == LIST:
            changes["pages_done"] = harvest.pages_done + 1
        if tally.lookalikes:
            reading = replace(reading, warnings=[*reading.warnings, LOOKALIKES.format(dataset)])
        if reading.warnings:
            changes["warnings"] = claimed.warnings_with(reading)
        is_all_repeats = 0 < len(packed) == tally.repeated
        if is_all_repeats and reading.follow and not harvest.error and _is_loop(page):
            changes |= _leave_loop(claimed, reading.url)
        rows.save(harvest, failing_pages=0, trouble="", updated_at=timezone.now(), **changes)
    load.note_work()
    return is_all_repeats


def _add_late(harvest: Harvest, steps: Iterable[Step | None]) -> None:
    """While storing, when the origin is no longer held, so a message must prompt it to hand out a connection."""
    if dispatch.add_pages(harvest, filter(None, steps)):
        dispatch.wake_at(harvest.origin_id, timezone.now())


def _leave_loop(claimed: ClaimedPage, url: str) -> dict[str, Any]:
    """The changes to the locked harvest: another way if the page can be spared, or else its end."""
    error = Stale("The server keeps repeating records that it has given, so the list never ends.", url=url)
    if not (claimed.can_be_spared and (way_around := claimed.protocol.rescue(claimed.page.step, error))):
        return {"error": claimed.plain(error), "is_resumable": False}
    _add_late(claimed.harvest, way_around.follow)
    return {"facts": claimed.harvest.facts | way_around.facts, "warnings": claimed.warnings_with(way_around)}


def _is_loop(page: Page) -> bool:
    chain = Page.objects.filter(harvest_id=page.harvest_id, chain=page.chain, state=PageState.DONE, records__gt=0)
    latest = list(chain.order_by("-number").values_list("records", "repeated")[:LOOP_PAGES])
    return len(latest) == LOOP_PAGES and all(records == repeated for records, repeated in latest)
