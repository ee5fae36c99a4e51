"""From one page to the next, and the evidence that a list has ended. One walk through the list is a pass."""

import math
import re
from dataclasses import asdict, dataclass, replace
from enum import StrEnum

from harvesting.protocols import counts
from harvesting.protocols.json_api.addresses import Options, Paging, value_of, with_value
from harvestsite.core.errors import RemoteError

LEAST_PAGES_A_LANE = 4
MOST_EMPTY_PAGES = 20
"""In a row, where each promises another."""
END_STATUSES = (400, 404, 410, 416, 422)
"""What a server may answer when asked beyond its list, beyond its limit, or with a cursor that has expired."""
LIMIT = re.compile(rb"result.?window|max.?(result|offset|page)|too (deep|large|high)|deep pag|use.{0,20}cursor", re.I)


class End(StrEnum):
    STATED = "stated"
    """No next page is named, or the pages are empty."""
    REPEATED = "repeated"
    REFUSED = "refused"
    LIMITED = "limited"
    """It refused, and spoke of a limit."""
    ENDLESS = "endless"
    UNFOLLOWED = "unfollowed"
    """The reply says that more follows, in a way that the settings do not follow."""
    JUMPED = "jumped"
    """The total jumped, so the page may be of another list, and is not stored."""


@dataclass(frozen=True)
class Place:
    """A step's position: the request, and what the pages before it have shown."""

    url: str
    index: int = 0
    offset: int = 0
    """The records before it."""
    stride: int = 0
    """The most records that a page has had."""
    lanes: int = 1
    """Numbered pages are read side by side. Each then leads to the one that is this many further."""
    total_path: str = ""
    total: int | None = None
    previous: str = ""
    """The digest of the last page that had records."""
    is_past_short: bool = False
    """That page was not full, so the list should be over."""
    empty: int = 0
    skipped: int = 0
    does_move: bool = False
    """The address changes from page to page, so asking twice gives the same page."""
    takes_bare_links: bool = False
    """The server refused a next link with the search put back, so its links hold the search themselves."""

    def as_json(self) -> dict[str, object]:
        return asdict(self)

    @property
    def is_past_total(self) -> bool:
        return self.offset == self.total


@dataclass(frozen=True)
class Seen:
    """What a page showed."""

    records: int
    digest: str
    total: int | None
    next_url: str
    """By link or cursor."""
    sign: str = ""


def after(place: Place, seen: Seen, paging: Paging, options: Options, lanes: int) -> list[Place] | End:
    """`lanes` is how many may be opened at the beginning."""
    if seen.records and seen.digest == place.previous:
        # The first page was asked for without a number, which shows whether they begin at 0 or 1.
        if paging is Paging.PAGE and place.index == 1 and value_of(place.url, options[paging]) == "1":
            return [replace(place, url=with_value(place.url, options[paging], 2), index=2)]
        return End.REPEATED
    stride, is_short = max(place.stride, seen.records), seen.records < place.stride
    now = replace(
        place,
        offset=place.offset + seen.records,
        stride=stride,
        total=place.total if seen.total is None else seen.total,
        previous=seen.digest if seen.records else place.previous,
        is_past_short=is_short if seen.records else place.is_past_short,
        empty=0 if seen.records else place.empty + 1,
        skipped=0,
    )
    if paging.is_numbered:
        return _by_number(place, now, seen, paging, options, lanes)
    if not seen.next_url:
        return End.UNFOLLOWED if seen.sign and seen.records else End.STATED
    if not seen.records and (seen.next_url == place.url or now.is_past_total):
        return End.STATED
    if now.empty >= MOST_EMPTY_PAGES:
        return End.ENDLESS
    does_move = place.index > 0 and seen.next_url != place.url
    return [replace(now, url=seen.next_url, index=place.index + 1, does_move=does_move)]


def _by_number(place: Place, now: Place, seen: Seen, paging: Paging, options: Options, lanes: int) -> list[Place] | End:
    if place.lanes > 1:
        return onwards(place, now, paging, options)
    if now.is_past_total and not seen.sign and (now.is_past_short or not seen.records or now.offset == 0):
        return End.STATED
    # After a full page and with no total to say otherwise, one empty page may be a hiccup.
    if now.empty >= (1 if now.is_past_short and now.total is None else 2):
        return End.STATED
    knows_its_place = paging is Paging.OFFSET or value_of(place.url, options[paging]) is not None
    lanes = min(lanes, pages_of(now) // LEAST_PAGES_A_LANE)
    if lanes > 1 and place.index <= 2 and knows_its_place and seen.records == now.stride:
        return [replace(_moved(place, now, ahead, paging, options), lanes=lanes) for ahead in range(1, lanes + 1)]
    if paging is Paging.OFFSET:
        start = int(value_of(place.url, options[paging]) or 0)
        return [replace(now, url=with_value(place.url, options[paging], start + seen.records), index=place.index + 1)]
    return [replace(_moved(place, now, 1, paging, options), offset=now.offset)]


def onwards(place: Place, now: Place, paging: Paging, options: Options) -> list[Place] | End:
    """The next page of a lane. The lane that reaches the end looks one page further, in case the total is capped."""
    following = _moved(place, replace(now, stride=place.stride), place.lanes, paging, options)
    assert now.total is not None
    if now.empty >= 2 or following.offset > now.total:
        if now.empty or now.is_past_short or place.offset + place.stride <= now.total:
            return End.STATED
        return [replace(_moved(place, now, 1, paging, options), lanes=1)]  # there is more than the total says
    return [following]


def has_jumped(place: Place, total: int | None) -> bool:
    """A total that the pages have reached was only how far the server had counted."""
    if total is None or place.total is None or place.offset >= place.total:
        return False
    return counts.has_jumped(place.total, total, place.stride)


def pages_of(place: Place) -> int:
    return math.ceil(place.total / place.stride) if place.total and place.stride else 0


def end_by(error: RemoteError) -> End | None:
    if error.status not in END_STATUSES:
        return None
    return End.LIMITED if LIMIT.search(error.raw[:4096]) else End.REFUSED


def _moved(place: Place, now: Place, pages: int, paging: Paging, options: Options) -> Place:
    name = options[paging]
    number = int(value_of(place.url, name) or 0) + pages * (now.stride if paging is Paging.OFFSET else 1)
    url = with_value(place.url, name, number)
    return replace(now, url=url, index=place.index + pages, offset=place.offset + pages * now.stride)
