"""Where to cut a list into date windows. Everything here is arithmetic on datestamps."""

import math
from collections.abc import Sequence
from itertools import accumulate

from harvesting.protocols.oai.walk import Role, Walk

SHORTEST_LIST = 10
"""Pages. A list of no more is not worth cutting."""
DEEPEST = 8
# Three windows a connection, the later ones smaller, so that no connection is left alone with a large one at the end.
ROUNDS = (55, 30, 15)


def parts_for(size: int, per_page: int, total: int, connections: int, spent: int) -> int:
    """How many windows to cut a list of `size` records into, when the whole has `total`. Fewer than 2: leave it.

    A cut into k windows costs at most k more requests, and `spent` is what earlier cuts cost. All the cuts, and the
    two requests that check them, stay within 15% of the whole plus two a connection.
    """
    share = total / connections
    if connections < 2 or size <= SHORTEST_LIST * per_page or size < 0.5 * share:
        return 0
    spare = int(0.15 * total / per_page) + 2 * connections - 2 - spent
    wanted = min(math.ceil(len(ROUNDS) * size / share), len(ROUNDS) * connections)
    return min(wanted, spare, size // (2 * per_page))


def cut(walk: Walk, sample: Sequence[int], size: int, parts: int, span: tuple[int, int], unit: int) -> list[Walk]:
    """Windows that cover the walk's range exactly once, or none if its dates cannot be split.

    `sample` is the first page's datestamps in their order, and `span` a guess at the source's first and last.
    """
    if parts < 2 or not sample or walk.depth >= DEEPEST:
        return []
    low = min(*sample, span[0]) if walk.low is None else walk.low
    high = max(*sample, span[1]) if walk.high is None else walk.high
    # A window with most of its parent's records shows that the sample misled.
    was_misled = bool(walk.parent_size) and size > 0.6 * walk.parent_size
    if list(sample) == sorted(sample):
        points = _by_time(sample[-1] + unit, high if was_misled else min(high, _reach(sample, size)), parts)
    elif list(sample) == sorted(sample, reverse=True):
        points = _by_time(low if was_misled else max(low, _reach(sample, size)), sample[-1], parts)
    else:
        points = _by_time(low, high, parts) if was_misled else _by_quantile(sorted(sample), parts)
    if len(set(sample)) == 1:  # perhaps one bulk import: give that moment a window of its own
        points = [sample[0], sample[0] + unit, *_by_time(sample[0] + unit, high, parts - 2)][: parts - 1]
    starts = sorted({start for point in points if low < (start := point - point % unit) <= high})
    if not starts:
        return []
    bounds = zip([walk.low, *starts], [*(start - 1 for start in starts), walk.high], strict=True)
    return [Walk(Role.WINDOW, start, end, depth=walk.depth + 1, parent_size=size) for start, end in bounds]


def _reach(sample: Sequence[int], size: int) -> int:
    """Where a list in date order would end, were it all as dense as its first page."""
    return sample[0] + (sample[-1] - sample[0]) * size // len(sample)


def _by_time(start: int, end: int, parts: int) -> list[int]:
    return [start + (end - start) * part // parts for part in range(1, parts)]


def _by_quantile(ordered: Sequence[int], parts: int) -> list[int]:
    weights = [ROUNDS[part * len(ROUNDS) // parts] if parts > 2 else 1 for part in range(parts)]
    points = (ordered[len(ordered) * weight // sum(weights)] for weight in accumulate(weights[:-1]))
    return [point + (point == ordered[0]) for point in points]


def strays(walk: Walk, stamps: Sequence[int], started: int, unit: int) -> bool:
    """Whether the server ignored or misread the bounds. A record edited since the start may be anywhere."""
    low = -math.inf if walk.low is None else walk.low - walk.low % unit
    high = math.inf if walk.high is None else walk.high
    return any(not low <= stamp <= high and stamp < started - started % unit for stamp in stamps)
