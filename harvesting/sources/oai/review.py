"""Once the lists have been read: is anything missing, and what would mend it?"""

from harvesting.sources.base import LIST, Json, Ledger, Step, Verdict
from harvesting.sources.oai.walk import IDENTIFIERS, Role, Walk
from harvesting.sources.options import IGNORE_COUNTS_HINT
from harvestsite.core.text import count

RECOUNT = "recount"
SMALL_GAP = 100
"""Up to this many records, or one in a hundred, are fetched one by one rather than by reading the list again."""


def plain_chain(whole: Walk) -> Step:
    return Walk(Role.PLAIN, whole.low, whole.high).start(LIST, "plain")


def review(ledger: Ledger, facts: Json, whole: Walk, *, ignore_counts: bool) -> list[Step] | Verdict:
    is_windowed = any(name.startswith("cut ") for name in facts) and not ledger.has("plain")
    sizes = ledger.noted("recount") or ledger.noted("size") or ledger.noted("listed_size")
    # A size may shrink on the way. The largest is reason to check; only the last is held against the source.
    largest, last = (max(sizes), sizes[-1]) if sizes and not ignore_counts else (0, 0)
    met = ledger.distinct + ledger.unidentified

    if is_windowed:
        # A record that was edited meanwhile may have left a window before it was read, for one already read.
        if not ledger.has("catch-up") and (whole.high is None or whole.high >= facts["started"]):
            return [Walk(Role.CATCH_UP, max(facts["started"], whole.low or 0), whole.high).start(LIST, "catch-up")]
        # Records that are new since the start could hide a gap of the same size.
        if not ledger.has(RECOUNT) and (met < largest or any(ledger.noted("caught"))):
            return [whole.start(RECOUNT, RECOUNT)]
        if largest - met > max(SMALL_GAP, largest // 100):
            return [plain_chain(whole)]

    is_confirmed = 0 < largest <= met
    is_suspect = ledger.repeated > 0 or any(ledger.noted("may_have_skipped"))
    if (met < largest or (is_suspect and not is_confirmed)) and not ledger.has("verify"):
        return [Walk(Role.PLAIN, whole.low, whole.high).start(IDENTIFIERS, "verify")]

    verdict = Verdict(mark={"started": facts["started"]})
    if ledger.repeated:
        verdict.warnings.append(f"The source listed {count(ledger.repeated, 'record')} more than once.")
        if not is_confirmed:
            verdict.doubt = "the source repeated records, so its paging may have skipped others"
    if met < last:
        verdict.gaps.append(f"The source announced {last} records but gave {met}. {IGNORE_COUNTS_HINT}")
    if ledger.skipped:
        verdict.gaps.append("The list of identifiers, which would show what is missing, could not be read.")
    listings = [page.notes for page in ledger.pages if page.chain.startswith("verify")]
    if ledger.skipped or (met < last and any(notes.get("missing") or notes.get("is_empty") for notes in listings)):
        verdict.mark = None  # the two listings do not agree, so the gap is unexplained
    return verdict
