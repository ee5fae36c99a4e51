"""Once the lists have been read: is anything missing, and what would mend it?"""

from harvesting.protocols import counts
from harvesting.protocols.oai.walk import IDENTIFIERS, Role, Walk
from harvesting.steps import LIST, Json, PageLog, Step, Verdict
from harvestsite.core.text import count

RECOUNT = "recount"
SMALL_GAP = 100
"""Up to this many records, or one in a hundred, are fetched one by one rather than by reading the list again."""


def plain_chain(whole: Walk) -> Step:
    return Walk(Role.PLAIN, whole.low, whole.high).start(LIST, "plain")


def review(log: PageLog, facts: Json, whole: Walk, *, ignore_counts: bool) -> list[Step] | Verdict:
    is_windowed = any(name.startswith("cut ") for name in facts) and not log.has("plain")
    sizes = log.noted("recount") or log.noted("size") or log.noted("listed_size")
    largest, last = (max(sizes), sizes[-1]) if sizes and not ignore_counts else (0, 0)
    # A size that shrinks on the way may be the server's own mistake, so only a fresh request can lower it.
    fresh = log.noted("fresh_size")
    expected, met = min([largest, *fresh[-1:]]), log.entries

    if is_windowed:
        # A record that was edited meanwhile may have left a window before it was read, for one already read.
        if not log.has("catch-up") and (whole.high is None or whole.high >= facts["started"]):
            return [Walk(Role.CATCH_UP, max(facts["started"], whole.low or 0), whole.high).start(LIST, "catch-up")]
        # Records that are new since the start could hide a gap of the same size.
        if not log.has(RECOUNT) and (met < largest or any(log.noted("caught"))):
            return [whole.start(RECOUNT, RECOUNT)]
        if largest - met > max(SMALL_GAP, largest // 100):
            return [plain_chain(whole)]

    is_confirmed = 0 < largest <= met
    is_unfollowed, is_abrupt = any(log.noted("unfollowed")), any(log.noted("ended_abruptly"))
    is_suspect = log.repeated > 0 or any(log.noted("may_have_skipped")) or is_unfollowed or is_abrupt
    if (met < largest or (is_suspect and not is_confirmed)) and not log.has("verify"):
        return [Walk(Role.PLAIN, whole.low, whole.high).start(IDENTIFIERS, "verify")]

    if met < expected and last < largest and not (fresh or log.has(RECOUNT)):
        return [whole.start(RECOUNT, RECOUNT)]

    listings = [page.notes for page in log.pages if page.chain.startswith("verify")]
    # An error that only seemed to mean "nothing new" is not trusted with the mark.
    verdict = Verdict(mark=None if any(log.noted("seems_empty")) else {"started": facts["started"]})
    if log.repeated:
        verdict.warnings.append(f"The source listed {count(log.repeated, 'record')} more than once.")
        if not is_confirmed:
            verdict.doubt = "the source repeated records, so its paging may have skipped others"
    if any(notes.get("ended_abruptly") for notes in listings) and not (is_confirmed or fresh):
        verdict.doubt = "the source's lists break off without saying that they have ended"
    if met < expected and any(size < expected for size in log.noted("size")[-1:]):
        verdict.gaps.append(f"The source ended its list after {met} records, and still announces {expected}.")
        verdict.mark = None
    elif met < expected:
        advice = counts.advice(expected, met, facts.get("page_size", 0))
        verdict.gaps.append(f"The source announced {expected} records but gave {met}. {advice}")
    elif any(notes.get("unfollowed") for notes in listings) and not is_confirmed:
        verdict.gaps.append(f"After {count(met, 'record')} the source gave a resumption token that it does not take.")
        verdict.mark = None
    if log.skipped:
        verdict.gaps.append("The list of identifiers, which would show what is missing, could not be read.")
    if log.skipped or (met < expected and any(notes.get("missing") or notes.get("is_empty") for notes in listings)):
        verdict.mark = None  # the two listings do not agree, so the gap is unexplained
    return verdict
