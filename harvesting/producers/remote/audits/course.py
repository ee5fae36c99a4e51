"""An increment's audit: ask for the list's size, sweep if that differs or a sweep is due, mend, count, and sample.

Like the finisher that calls it, it trusts only the rows. Callers hold the dataset's.
"""

from dataclasses import dataclass
from datetime import timedelta

from django.utils import timezone

from harvesting.engine import timetable
from harvesting.models import Harvest, PageState, Source
from harvesting.producers.remote.audits import expectation, sampling
from harvesting.producers.remote.audits.findings import AuditNotes
from harvesting.producers.remote.audits.mending import MEND, TALLY
from harvesting.protocols import counts
from harvesting.protocols.base import Protocol
from harvesting.steps import AUDIT, SAMPLE, Step, Verdict
from harvestsite.core.db.orm import save_fields
from harvestsite.core.notices import Notice, phrase
from harvestsite.core.stored import load
from harvestsite.core.text import count, some_of

SIZE, SWEEP, RECOUNT = "audit size", "comparing all identifiers", "audit recount"
MOST_MISSES = 3
"""A source whose size has differed at this many increments in a row is swept only once in `REST`."""
REST = timedelta(days=1)
ONLY_FULL_DELETES = phrase("An update keeps such records; a harvest with {full} deletes them.")
LONG_LIST = 1000
"""From this size on, a look at the latest changes is worth a request if it may spare a sweep."""


def is_due(source: Source) -> bool:
    last = source.audited_at
    return last is None or timezone.now() - last >= timetable.interval(source.audit_every)


def needs_full_harvest(source: Source) -> bool:
    """Whether a full harvest is due in place of a sweep, which would not show this source's edits."""
    return bool(source.audit_every) and source.hides_edits and is_due(source)


@dataclass
class Listing:
    """The pages of one list of identifiers, or of one later step of the audit."""

    chain: str
    notes: list[AuditNotes]
    error: Notice | None
    """Why it broke off, if it did."""

    @property
    def listed(self) -> int | None:
        """How many entries it had, or None unless it was read to its end."""
        ends = [notes.listed for notes in self.notes if notes.listed is not None]
        return ends[-1] if ends and not self.error else None

    @property
    def news(self) -> int:
        return sum(notes.news for notes in self.notes)


class Audit:
    def __init__(self, source: Source, harvest: Harvest, protocol: Protocol) -> None:
        self.source, self.harvest, self.protocol = source, harvest, protocol
        pages = harvest.pages.filter(kind__in=(AUDIT, MEND, TALLY, SAMPLE)).order_by("id")
        self.pages = list(pages.values_list("chain", "notes", "state", "error"))
        self.first_page, self.sweep = self._listing(SIZE), self._listing(SWEEP)
        if not self.sweep and self.first_page and self.first_page.listed is not None:
            self.sweep = self.first_page  # the list has no more
        self.is_resting = bool(source.sweep_not_before and source.sweep_not_before > timezone.now())

    @staticmethod
    def applies(source: Source, harvest: Harvest) -> bool:
        return bool(source.audit_every and harvest.mark and not harvest.is_full)

    def next_steps(self) -> list[Step]:
        """The steps that come next, or none once the audit is over."""
        if self.sweep:
            return self._after(self.sweep)
        if not self.first_page:
            is_whole = is_due(self.source) and not self.is_resting
            step = self.protocol.listing(SWEEP if is_whole else SIZE, is_whole=is_whole)
        elif self.is_resting or not self._difference(self.first_page):
            step = None
        else:
            step = self._catch_up(self.first_page) or self.protocol.listing(SWEEP, is_whole=True)
        return [step] if step else []

    def _after(self, sweep: Listing) -> list[Step]:
        sizes = self._sizes(sweep)
        rounds = self._listing(MEND)
        position = {"listing": sweep.chain}
        if sizes and sweep.listed is not None and sizes[-1] <= sweep.listed < sizes[0] and not self._listing(RECOUNT):
            return list(filter(None, [self.protocol.listing(RECOUNT, is_whole=False)]))
        if any(notes.wanted for notes in sweep.notes) and not (rounds and any(notes.is_last for notes in rounds.notes)):
            return [Step(MEND, MEND, len(rounds.notes) if rounds else 0, position)]
        if sweep.listed is None:
            return []
        if not (self._listing(TALLY) or self._has_all_of_the_copy(sweep)):
            return [Step(TALLY, TALLY, 0, position)]
        if sweep is self.first_page or self._listing(SAMPLE):  # a list of one page is swept by every increment
            return []
        page_size = max(notes.page_size for notes in sweep.notes)
        return list(filter(None, [sampling.step_for(self.source, self.protocol, page_size)]))

    def _has_all_of_the_copy(self, sweep: Listing) -> bool:
        """A list of one page tells by itself that no record is missing from it."""
        return [notes.held for notes in sweep.notes] == [self.source.dataset.record_count]

    def _listing(self, name: str) -> Listing | None:
        pages = [page for page in self.pages if page[0].startswith(name)]
        if not pages:
            return None
        errors = [error or Notice("It never ends.") for _, _, state, error in pages if state == PageState.SKIPPED]
        return Listing(name, [load(AuditNotes, notes) for _, notes, _, _ in pages], errors[-1] if errors else None)

    def _sizes(self, listing: Listing | None) -> list[int]:
        if listing is None or self.protocol.options.get("ignore_counts"):
            return []
        return [notes.size for notes in listing.notes if notes.size is not None]

    def _difference(self, first_page: Listing) -> str:
        """In words, or empty if the copy is as expected."""
        if first_page.news:
            return f"The source lists at least {count(first_page.news, 'record')} that the update did not give"
        expected = expectation.size(self.source)
        for size in self._sizes(first_page):
            # Records may have come in between the size and the look at the latest changes.
            if size > expected or (size < expected and not self._has_caught_up):
                return f"The source announces {count(size, 'record')} where the copy expects {expected:,}"
        return ""

    @property
    def _has_caught_up(self) -> bool:
        step = self.protocol.catch_up()
        return step is not None and self.harvest.pages.filter(chain=step.chain).exists()

    def _catch_up(self, first_page: Listing) -> Step | None:
        has_grown = any(size > max(expectation.size(self.source), LONG_LIST) for size in self._sizes(first_page))
        is_worth_it = has_grown and not first_page.news and not self._has_caught_up
        return self.protocol.catch_up() if is_worth_it else None

    def conclude(self, verdict: Verdict) -> None:
        """Add what it found to the verdict, and remember it."""
        source, first_page = self.source, self.first_page
        if self.sweep:
            self._conclude_sweep(self.sweep, verdict)
        elif first_page and first_page.error:
            verdict.warnings.append(first_page.error.prefaced("The update could not be audited:"))
        elif first_page and (difference := self._difference(first_page)):
            verdict.warnings.append(f"{difference}. Its lists keep disagreeing, so it is swept only once a day.")
        elif first_page and not is_due(source):
            save_fields(source, size_misses=0, sweep_not_before=None)
        sample = self._listing(SAMPLE)
        if sample:
            edited = [notes.edited for notes in sample.notes if notes.edited]
            sampling.remember(source, has_found_an_edit=bool(edited))
            if edited:
                verdict.reason_for_full = sampling.HIDES_EDITS.format(edited[0])
                verdict.warnings.append(verdict.reason_for_full)
            elif sample.error:
                verdict.warnings.append(sample.error.prefaced("The audit could not compare any records' content:"))

    def _conclude_sweep(self, sweep: Listing, verdict: Verdict) -> None:
        source = self.source
        listed = sweep.listed
        sizes = self._sizes(sweep)
        was_suspected = self.first_page is not None and self.first_page is not sweep
        rounds = self._listing(MEND)
        wanted = rounds.notes[0].wanted if rounds else 0
        if wanted:
            verdict.warnings.append(f"The audit found {count(wanted, 'record')} missing or out of date in the copy.")
        misses = source.size_misses + 1 if was_suspected else 0
        if listed is None:
            reason = (sweep.error or Notice("")).prefaced("The list of identifiers could not be read to its end:")
            if was_suspected:
                verdict.gaps.append(reason.prefaced("The source's list is not what the copy expects."))
            else:
                verdict.warnings.append(reason.prefaced("The update could not be audited."))
            misses = MOST_MISSES
        else:
            is_short = self._judge_end(sweep, listed, verdict)
            expectation.settle(source, sizes[-1] if sizes and not is_short else listed)
            if sweep is not self.first_page and not source.hides_edits:
                save_fields(source, audited_at=timezone.now())
            misses = MOST_MISSES if is_short or (sizes and listed > max(sizes)) else misses
        rest_until = timezone.now() + REST if misses >= MOST_MISSES else None
        save_fields(source, size_misses=misses, sweep_not_before=rest_until)

    def _judge_end(self, sweep: Listing, listed: int, verdict: Verdict) -> bool:
        """Whether the list fell short. Only one that did not can show what is no longer listed."""
        tally = self._listing(TALLY)
        sizes = self._sizes(sweep)
        counted = tally.notes[0] if tally else AuditNotes()
        unlisted, examples = counted.unlisted, some_of(counted.examples)
        announced = min(sizes[:1] + self._sizes(self._listing(RECOUNT)), default=0)
        is_short = listed < announced
        is_cut = any(notes.unfollowed or notes.ended_abruptly for notes in sweep.notes) and not announced
        shortfall = f"The source announces {count(announced, 'record')} but listed {listed:,}"
        if is_short and sizes[-1] < announced:
            verdict.gaps.append(f"{shortfall}, so the audit could not see them all.")
        elif is_short and unlisted:
            verdict.gaps.append(f"{shortfall}, leaving out {unlisted:,} that the copy has.")
        elif is_short:
            verdict.warnings.append(Notice(f"{shortfall}.").advised(counts.advice(announced, listed)))
        elif is_cut and unlisted:
            verdict.gaps.append(f"The source's list broke off, leaving out {count(unlisted, 'record')} of the copy.")
        else:
            save_fields(self.source, unlisted=unlisted)
            if unlisted:
                cause = f"The source no longer lists {count(unlisted, 'record')}, such as {examples}."
                verdict.warnings.append(Notice(cause, (ONLY_FULL_DELETES,)))
        return is_short
