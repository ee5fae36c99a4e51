"""What to make of a list's announced size when the list does not bear it out."""

from harvestsite.core.notices import Words, phrase

ESTIMATE = phrase("If none is missing, and this source's counts are only estimates, set {ignore_counts}.")
LIMIT = "The server may give only so many for one request: harvest smaller parts of it as datasets of their own."
LOSS = "That is too many for an estimate, so ask the source's staff for the rest."
WORST_ESTIMATE = 0.2


def may_be_an_estimate(announced: int, given: int, page_size: int = 0) -> bool:
    return not is_at_a_limit(given, page_size) and announced - given <= WORST_ESTIMATE * announced


def is_at_a_limit(given: int, page_size: int = 0) -> bool:
    """A list that is cut off ends at a round number, such as a search window of 10,000, or with a full page."""
    return given > 0 and (given % 100 == 0 or (page_size > 1 and given % page_size == 0))


def advice(announced: int, given: int, page_size: int = 0) -> Words:
    """The remedy for a list that fell short. Ignoring counts would hide a real loss, and let its records be deleted."""
    if may_be_an_estimate(announced, given, page_size):
        return ESTIMATE
    return LIMIT if is_at_a_limit(given, page_size) else LOSS


def has_jumped(before: int, now: int, page_size: int) -> bool:
    """Whether the total has grown by more than new records explain, so that it may be another list's."""
    return now - before > max(page_size, before // 10)
