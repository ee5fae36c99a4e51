"""The steps after a sweep that make no request. They are pages, so that their reading holds no lock."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator

from datasets.models import Record
from datasets.records.incoming import Incoming
from harvesting.engine.claimed import ClaimedPage
from harvesting.models import Harvest
from harvesting.producers.remote.audits import comparing, findings, singles
from harvesting.producers.remote.audits.findings import AuditNotes
from harvesting.protocols.base import Protocol, Wanted
from harvesting.steps import Reading, Step
from harvestsite.core.db.parts import in_parts
from harvestsite.core.work.threads import sharing

MEND, TALLY = "audit mend", "audit tally"
ROUNDS = 2
"""How often the protocol may try a cheaper way, before the rest is fetched singly."""
ROWS_AT_A_TIME, EXAMPLES = 5000, 3
BLOCK = 4096


def mend(claimed: ClaimedPage, protocol: Protocol) -> Reading:
    """Add the pages that fetch what the sweep found wanted: in a cheap way if the protocol has one, or else singly."""
    harvest, step = claimed.harvest, claimed.page.step

    def headers() -> Iterator[Incoming]:
        for page in _findings(harvest, protocol, step):
            yield from comparing.not_met(harvest, page.wanted) if page.wanted else ()

    days: Counter[str] = Counter()
    page_size = 0
    for page in _findings(harvest, protocol, step):
        days.update(page.days)
        page_size = max(page_size, sum(page.days.values()))
    wanted = Wanted(sum(1 for _ in headers()), headers, days, page_size, step.number)
    is_cheap = wanted.count > 0 and step.number < ROUNDS and _add(claimed, protocol.refetch(wanted))
    if not is_cheap:
        _add(claimed, filter(None, (singles.step_for(protocol, header, is_check=True) for header in headers())))
    return Reading(notes=AuditNotes(wanted=wanted.count, is_last=not is_cheap))


def _add(claimed: ClaimedPage, steps: Iterable[Step]) -> bool:
    """Add the steps as pages, some at a time so that no lock is held for long. False if there were none."""
    has_added = False
    for some in in_parts(steps):
        with claimed.at_pool():
            claimed.follow(Reading(follow=some, phase="Fetching what the audit found"))
            claimed.lease.update()
        has_added = True
    return has_added


def tally(harvest: Harvest, protocol: Protocol, step: Step) -> Reading:
    """Count the live records that the source neither listed nor gave. A bit for each row keeps that small."""
    listed: dict[int, int] = defaultdict(int)
    for page in _findings(harvest, protocol, step):
        for row in page.rows:
            listed[row // BLOCK] |= 1 << row % BLOCK
    live = Record.objects.filter(dataset_id=harvest.dataset_id, deleted=False).order_by("change")
    unlisted, after = 0, -1
    examples: list[int] = []
    while rows := list(live.filter(change__gt=after).values_list("id", "seen_in", "change")[:ROWS_AT_A_TIME]):
        gone = [row for row, met, _ in rows if met != harvest.number and not listed[row // BLOCK] >> row % BLOCK & 1]
        unlisted += len(gone)
        examples = (examples + gone)[:EXAMPLES]
        after = rows[-1][2]
        _take_breath(protocol)
    names = Record.objects.filter(id__in=examples).order_by("id").values_list("identifier", flat=True)
    return Reading(notes=AuditNotes(unlisted=unlisted, examples=list(names)))


def _findings(harvest: Harvest, protocol: Protocol, step: Step) -> Iterator[findings.Findings]:
    for page in findings.of(harvest, step.position["listing"]):
        _take_breath(protocol)
        yield page


def _take_breath(protocol: Protocol) -> None:
    """Stop if cancelled, show the watchdog that this is no endless loop, and let other pages run."""
    protocol.limits.check_wanted()
    sharing.make_way()
