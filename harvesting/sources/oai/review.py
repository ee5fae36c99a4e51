"""Once the lists have been read: is anything missing, and what would mend it?"""

from harvesting.sources import counts
from harvesting.sources.base import LIST, Json, Ledger, Step, Verdict
from harvesting.sources.oai.walk import IDENTIFIERS, Role, Walk
from harvestsite.core.text import count

RECOUNT = "recount"
SMALL_GAP = 100
"""Up to this many records, or one in a hundred, are fetched one by one rather than by reading the list again."""


def plain_chain(whole: Walk) -> Step:
    return Walk(Role.PLAIN, whole.low, whole.high).start(LIST, "plain")


def review(ledger: Ledger, facts: Json, whole: Walk, *, ignore_counts: bool) -> list[Step] | Verdict:
    is_windowed = any(name.startswith("cut ") for name in facts) and not ledger.has("plain")
    sizes = ledger.noted("recount") or ledger.noted("size") or ledger.noted("listed_size")
    largest, last = (max(sizes), sizes[-1]) if sizes and not ignore_counts else (0, 0)
    # A size that shrinks on the way may be the server's own mistake, so only a fresh request can lower it.
    fresh = ledger.noted("fresh_size")
    expected, met = min([largest, *fresh[-1:]]), ledger.entries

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
    is_unfollowed, is_abrupt = any(ledger.noted("unfollowed")), any(ledger.noted("ended_abruptly"))
    is_suspect = ledger.repeated > 0 or any(ledger.noted("may_have_skipped")) or is_unfollowed or is_abrupt
    if (met < largest or (is_suspect and not is_confirmed)) and not ledger.has("verify"):
        return [Walk(Role.PLAIN, whole.low, whole.high).start(IDENTIFIERS, "verify")]

    if met < expected and last < largest and not (fresh or ledger.has(RECOUNT)):
        return [whole.start(RECOUNT, RECOUNT)]

    listings = [page.notes for page in ledger.pages if page.chain.startswith("verify")]
    # An error that only seemed to mean "nothing new" is not trusted with the mark.
    verdict = Verdict(mark=None if any(ledger.noted("seems_empty")) else {"started": facts["started"]})
    if ledger.repeated:
        verdict.warnings.append(f"The source listed {count(ledger.repeated, 'record')} more than once.")
        if not is_confirmed:
            verdict.doubt = "the source repeated records, so its paging may have skipped others"
    if any(notes.get("ended_abruptly") for notes in listings) and not (is_confirmed or fresh):
        verdict.doubt = "the source's lists break off without saying that they have ended"
    if met < expected and any(size < expected for size in ledger.noted("size")[-1:]):
        verdict.gaps.append(f"The source ended its list after {met} records, and still announces {expected}.")
        verdict.mark = None
    elif met < expected:
        advice = counts.advice(expected, met, facts.get("page_size", 0))
        verdict.gaps.append(f"The source announced {expected} records but gave {met}. {advice}")
    elif any(notes.get("unfollowed") for notes in listings) and not is_confirmed:
        verdict.gaps.append(f"After {count(met, 'record')} the source gave a resumption token that it does not take.")
        verdict.mark = None
    if ledger.skipped:
        verdict.gaps.append("The list of identifiers, which would show what is missing, could not be read.")
    if ledger.skipped or (met < expected and any(notes.get("missing") or notes.get("is_empty") for notes in listings)):
        verdict.mark = None  # the two listings do not agree, so the gap is unexplained
    return verdict
