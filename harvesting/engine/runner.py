"""A page, from its claim to its records: read it, pass its slot on, then store while the next page is read."""

import logging

from datasets.models import Dataset
from harvesting.engine import politeness, storing
from harvesting.engine.claimed import ClaimedPage
from harvesting.engine.failed_records import clashes
from harvesting.engine.producer import Producer, producer_of
from harvesting.models import Harvest, Page, Pool, Source
from harvesting.steps import Reading
from harvestsite.core.db import rows
from harvestsite.core.errors import RemoteError
from harvestsite.core.notices import Notice
from harvestsite.core.work import disks, load
from harvestsite.core.work.leases import LeaseLost, claim
from harvestsite.core.work.logs import log_context
from harvestsite.core.work.messages import DATABASE_AWAY
from harvestsite.core.work.threads import sharing

logger = logging.getLogger(__name__)

DATASET_NAME = f"SELECT name FROM {Dataset._meta.db_table} WHERE id = %s"
KILLER = (
    "Every worker that took page '{}' died, perhaps for want of memory, or was ended because the page kept it "
    "spinning. The workers' log says which."
)


def run_page(page_id: int) -> None:
    with claim(Page, page_id, only_queued=True, is_cancellable=True) as lease:
        if lease is None:
            return
        harvest = rows.get(Harvest, id=lease.row.harvest_id)
        producer = producer_of(rows.get(Source, dataset_id=harvest.dataset_id), harvest)
        claimed = ClaimedPage(lease, harvest)
        [(name,)] = rows.query(DATASET_NAME, [harvest.dataset_id])
        load.begin_work()
        with log_context(dataset=name, harvest=harvest.number, page=page_id), sharing.requesting(lease.check):
            try:
                _work_on(claimed, producer)
            except Exception as error:
                _halt_after(claimed, error)


def _work_on(claimed: ClaimedPage, producer: Producer) -> None:
    if claimed.lease.keeps_killing_workers:
        claimed.halt(Notice(KILLER.format(claimed.page), code="KillsWorkers"), is_blocking=True)
        return
    if not _may_start(claimed):
        return
    try:
        reading = producer.read(claimed)
        _pass_slot_on(claimed, reading)
        storing.store_page(claimed, producer, reading)
    except RemoteError as error:
        producer.handle(claimed, error)


def _may_start(claimed: ClaimedPage) -> bool:
    """Whether the page may still run. Since it was sent, the harvest may have halted or the server asked for a rest."""
    pool = rows.get(Pool, id=claimed.pool_id)
    if not (claimed.harvest.error or pool.pause_seconds or politeness.is_closed(pool)):
        return True
    with claimed.at_pool() as pool:
        if claimed.harvest.error or politeness.is_closed(pool):
            claimed.lease.release(due_at=claimed.page.due_at)
            return False
        politeness.note_start(pool)
    return True


def _pass_slot_on(claimed: ClaimedPage, reading: Reading) -> None:
    """Add the pages that follow, and give the slot to the next. A stream keeps its slot until it has ended."""
    with claimed.at_pool() as pool:
        claimed.follow(reading)
        queued_at = claimed.page.queued_at if reading.is_streaming else None
        claimed.lease.update(queued_at=queued_at, findings=reading.findings)
        politeness.note_success(pool)
        if reading.is_streaming and claimed.harvest.failed:
            clashes.start_over(claimed.lock_harvest())


def _halt_after(claimed: ClaimedPage, error: Exception) -> None:
    """Halt for an error that is not the source's. A lost lease or database is left to the tick."""
    refusal = disks.refusal_in(error)
    if refusal:
        disks.report(error)
        claimed.halt(Notice(refusal, code="FullDisk"))  # if even that cannot be written, the tick brings the page back
    elif isinstance(error, (LeaseLost, *DATABASE_AWAY)):
        raise error
    else:
        logger.exception("The page could not be processed")
        fault = Notice(f"Harvestsite itself failed, and its log says more: {error!r}", code="InternalError")
        claimed.halt(fault, is_blocking=True)
