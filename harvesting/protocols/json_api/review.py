"""Whether the passes through a list have met all of it."""

import re
from dataclasses import dataclass, field
from itertools import pairwise

from harvesting.protocols import counts
from harvesting.protocols.json_api.addresses import Options, Paging
from harvesting.protocols.json_api.walk import End
from harvesting.steps import Notes, PageLog
from harvestsite.core.notices import Notice, Words, phrase
from harvestsite.core.text import count

MOST_PASSES = 3
USUAL_LIMIT = 10_000
"""Where Elasticsearch and the servers built on it stop, and often stop counting too."""
NARROW = "If the server gives only so many, page by cursor, or harvest narrower searches as datasets of their own."


@dataclass
class PassNotes(Notes):
    records: int = 0
    total: int | None = None
    may_have_skipped: bool = False
    met_before: int = 0
    """On the first page of a later pass: the entries that the earlier ones had met."""
    repeated_before: int = 0
    end: End | None = None
    """On the last page of a lane: how it ended. The rest says more of that."""
    detail: str = ""
    is_past_short: bool = False
    offset: int = 0


@dataclass
class Pass:
    totals: list[int] = field(default_factory=list)
    received: int = 0
    repeated: int = 0
    pages_with_records: int = 0
    page_size: int = 0
    met_before: int = 0
    ends: list[tuple[End, str, bool]] = field(default_factory=list)
    """For each lane: how it ended, the details, and whether that came after a page that was not full."""
    may_have_skipped: bool = False
    came_twice: bool = False
    """An id came on two pages in two forms: one record that was edited meanwhile, or two records."""

    @property
    def distinct(self) -> int:
        return self.received - self.repeated

    @property
    def has_shrunk(self) -> bool:
        return any(later < earlier for earlier, later in pairwise(self.totals))


@dataclass
class Finding:
    gap: Notice | None = None
    wants_pass: bool = False
    """Reading the list again may mend it."""


def passes_in(log: PageLog[PassNotes]) -> list[Pass]:
    passes: dict[str, Pass] = {}
    earlier_repeats = []
    for chain, notes in log.pages:
        if chain not in passes:
            passes[chain] = Pass(met_before=notes.met_before)
            earlier_repeats.append(notes.repeated_before)
        each = passes[chain]
        each.received += notes.records
        each.pages_with_records += bool(notes.records)
        each.page_size = max(each.page_size, notes.records)
        each.may_have_skipped |= notes.may_have_skipped
        each.came_twice |= notes.came_twice
        if notes.total is not None:
            each.totals.append(notes.total)
        if notes.end:
            each.ends.append((notes.end, notes.detail, notes.is_past_short))
    for each, (before, since) in zip(passes.values(), pairwise([*earlier_repeats, log.repeated]), strict=True):
        each.repeated = since - before
    return list(passes.values())


def _gap(cause: str, remedy: Words = "", *, wants_pass: bool = False) -> Finding:
    return Finding(Notice(cause).advised(remedy), wants_pass)


def judge(passes: list[Pass], log: PageLog[PassNotes], options: Options) -> Finding:
    paging = Paging.of(options)
    ignore_counts = options["ignore_counts"]
    last, met = passes[-1], log.entries
    totals = [] if ignore_counts else last.totals
    # A total that the records exceed is an estimate or a cap, and so no evidence of the end.
    is_counted = bool(totals) and last.distinct <= max(totals)
    finding = _of_counts(passes, met, paging) if is_counted else Finding()
    ending = _of_the_end(last, paging, is_counted=is_counted, is_proved=is_counted and not finding.gap)
    if ending:
        if finding.gap and ending.gap:
            ending.gap = ending.gap.prefaced(f"The source announced {max(totals):,} records but gave {met:,}.")
        finding = ending
    elif not finding.gap and _is_at_usual_limit(last, paging, ignore_counts=ignore_counts):
        finding = _gap(f"The list ends at exactly {USUAL_LIMIT:,} records.", NARROW)
    elif not is_counted and last.may_have_skipped:
        finding = _gap("A page had to be asked for twice, and the server may have moved on.", wants_pass=True)
    elif not is_counted and last.repeated > log.clashes and paging.is_numbered and met > last.met_before:
        finding = _gap("The list's order changed while it was read.", "Sort it by id.", wants_pass=True)
    elif not is_counted and last.came_twice and len(passes) == 1:
        finding = Finding(wants_pass=True)
    if finding.gap and not (last.totals or options["total_path"] or ignore_counts):
        finding.gap = finding.gap.advised(phrase("If nothing is missing, {total_path} would show that."))
    is_worth_it = len(passes) == 1 or met > last.met_before or last.may_have_skipped or last.has_shrunk
    finding.wants_pass &= len(passes) < MOST_PASSES and is_worth_it
    return finding


def _is_at_usual_limit(last: Pass, paging: Paging, *, ignore_counts: bool) -> bool:
    """No estimate explains a list that announces more, and ends just there."""
    if last.distinct != USUAL_LIMIT or paging is Paging.CURSOR:
        return False
    return not ignore_counts or max(last.totals, default=0) > USUAL_LIMIT


def _of_counts(passes: list[Pass], met: int, paging: Paging) -> Finding:
    last = passes[-1]
    first = last.totals[0]
    final = last.totals[-1]
    most = max(last.totals)
    if last.has_shrunk and not (paging is Paging.CURSOR and last.distinct >= most):
        # A record that leaves moves the later ones up, and one of them onto a page that has been read.
        gap = f"The list shrank from {most:,} records while it was read, which may have hidden some."
        return _gap(gap, wants_pass=True)
    # New records at the front push others onto the next page again, and themselves come with the next harvest.
    if last.distinct >= first and last.received >= final:
        return Finding()
    if len({total for each in passes for total in each.totals}) == 1 and met >= final:
        return Finding()
    given = met if met < final else last.distinct
    advice: Words
    if last.repeated:
        advice = phrase(
            "{repeats} had the id of an earlier one: check {id_path}, and sort the list.",
            repeats=count(last.repeated, "record"),
        )
    elif counts.is_at_a_limit(given, last.page_size):
        advice = NARROW
    else:
        advice = counts.advice(final, given)
    gap = f"The source announced {final:,} records but gave {given:,}."
    return _gap(gap, advice, wants_pass=last.distinct != USUAL_LIMIT)


def _of_the_end(last: Pass, paging: Paging, *, is_counted: bool, is_proved: bool) -> Finding | None:
    """`is_proved` says that the counts agree. A total may be capped with the list, so that does not outweigh all."""
    for end, detail, is_past_short in last.ends:
        if end is End.JUMPED:  # after a bulk load, the next pass begins with the new total
            gap = f"The total jumps {detail} on a later page, which may have lost the search and was not stored."
            return _gap(gap, "Page by number or offset, if the source can.", wants_pass=True)
        if end is End.LIMITED and not (is_proved and (is_past_short or last.distinct % 10)):
            return _gap(detail, NARROW)
        is_insistent = end is End.UNFOLLOWED and re.search("more|has.?next", detail, re.I)
        if end is End.STATED or (is_proved and not is_insistent):
            continue
        if is_past_short and not is_counted and (end is End.REPEATED or paging.is_numbered):
            continue
        hint: Words = "" if paging is Paging.CURSOR else NARROW
        if end is End.REFUSED:  # a cursor may have expired
            return _gap(detail, hint, wants_pass=not paging.is_numbered and last.distinct != USUAL_LIMIT)
        if end is End.REPEATED:
            hint = phrase("Check " + paging.placeholder + ".") if last.pages_with_records == 1 else hint
            return _gap(f"{detail} repeats the page before it.", hint)
        if end is End.ENDLESS:
            return _gap(f"Up to {detail}, page after page is empty and names another.")
        return _gap(f"The last reply says that more follows ({detail}).", "Set the paging that the source has.")
    return None
