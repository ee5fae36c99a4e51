"""Once the lists have been read: is anything missing, and what would mend it?"""

from collections.abc import Iterable

from harvesting.protocols import counts
from harvesting.protocols.oai.facts import OaiFacts, OaiNotes
from harvesting.protocols.oai.walk import IDENTIFIERS, Role, Walk
from harvesting.steps import LIST, PageLog, Step, Verdict
from harvestsite.core.notices import Notice
from harvestsite.core.text import count

RECOUNT = "recount"
SMALL_GAP = 100
"""Up to this many records, or one in a hundred, are fetched one by one rather than by reading the list again."""


def plain_chain(whole: Walk) -> Step:
    return Walk(Role.PLAIN, whole.low, whole.high).start(LIST, "plain")


class ListReview:
    """The counts and signs of a harvest's pages, and what follows from them."""

    def __init__(self, log: PageLog[OaiNotes], facts: OaiFacts, whole: Walk, *, ignore_counts: bool) -> None:
        self.log, self.notes, self.facts, self.whole = log, log.notes, facts, whole
        self.list_sizes = _known(notes.size for notes in self.notes)
        recounts = _known(notes.recount for notes in self.notes)
        sizes = recounts or self.list_sizes or _known(notes.listed_size for notes in self.notes)
        self.largest, self.last = (max(sizes), sizes[-1]) if sizes and not ignore_counts else (0, 0)
        # A size that shrinks on the way may be the server's own mistake, so only a fresh request can lower it.
        self.fresh_sizes = _known(notes.fresh_size for notes in self.notes)
        self.expected = min([self.largest, *self.fresh_sizes[-1:]])
        self.met = log.entries
        self.is_confirmed = 0 < self.largest <= self.met

    def next_step(self) -> Step | None:
        """A step that could find or explain what is missing."""
        log, whole = self.log, self.whole
        if self.facts.cuts and not log.has("plain"):
            step = self._after_windows()
            if step:
                return step
        has_signs = any(notes.may_have_skipped or notes.unfollowed or notes.ended_abruptly for notes in self.notes)
        is_doubtful = (log.repeated > 0 or has_signs) and not self.is_confirmed
        if (self.met < self.largest or is_doubtful) and not log.has("verify"):
            return Walk(Role.PLAIN, whole.low, whole.high).start(IDENTIFIERS, "verify")
        if self.met < self.expected and self.last < self.largest and not (self.fresh_sizes or log.has(RECOUNT)):
            return whole.start(RECOUNT, RECOUNT)
        return None

    def _after_windows(self) -> Step | None:
        log, whole, started = self.log, self.whole, self.facts.started
        # A record that was edited meanwhile may have left a window before it was read, for one already read.
        if not log.has("catch-up") and (whole.high is None or whole.high >= started):
            return Walk(Role.CATCH_UP, max(started, whole.low or 0), whole.high).start(LIST, "catch-up")
        # Records that are new since the start could hide a gap of the same size.
        if not log.has(RECOUNT) and (self.met < self.largest or any(notes.caught for notes in self.notes)):
            return whole.start(RECOUNT, RECOUNT)
        if self.largest - self.met > max(SMALL_GAP, self.largest // 100):
            return plain_chain(whole)
        return None

    def verdict(self) -> Verdict:
        log, met, expected = self.log, self.met, self.expected
        verifying = [notes for chain, notes in log.pages if chain.startswith("verify")]
        # An error that only seemed to mean "nothing new" is not trusted with the mark.
        is_trusted = not any(notes.seems_empty for notes in self.notes)
        verdict = Verdict(mark={"started": self.facts.started} if is_trusted else None)
        if log.repeated:
            verdict.warnings.append(f"The source listed {count(log.repeated, 'record')} more than once.")
            if not self.is_confirmed:
                verdict.doubt = "the source repeated records, so its paging may have skipped others"
        if any(notes.ended_abruptly for notes in verifying) and not (self.is_confirmed or self.fresh_sizes):
            verdict.doubt = "the source's lists break off without saying that they have ended"
        if met < expected and self.list_sizes and self.list_sizes[-1] < expected:
            verdict.gaps.append(f"The source ended its list after {met} records, and still announces {expected}.")
            verdict.mark = None
        elif met < expected:
            advice = counts.advice(expected, met, self.facts.page_size)
            verdict.gaps.append(Notice(f"The source announced {expected} records but gave {met}.").advised(advice))
        elif any(notes.unfollowed for notes in verifying) and not self.is_confirmed:
            verdict.gaps.append(
                f"After {count(met, 'record')} the source gave a resumption token that it does not take."
            )
            verdict.mark = None
        if log.skipped:
            verdict.gaps.append("The list of identifiers, which would show what is missing, could not be read.")
        if log.skipped or (met < expected and any(notes.missing or notes.is_empty for notes in verifying)):
            verdict.mark = None  # the two listings do not agree, so the gap is unexplained
        return verdict


def _known(sizes: Iterable[int | None]) -> list[int]:
    return [size for size in sizes if size is not None]
