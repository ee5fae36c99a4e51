"""The position in one token chain."""

import zlib
from dataclasses import asdict, dataclass, replace
from enum import StrEnum

from harvesting.protocols.oai import dates
from harvesting.steps import Rank, Stale, Step
from harvestsite.core.notices import Notice

IDENTIFIERS = "identifiers"
MOST_RESTARTS = 3
MOST_EMPTY_PAGES = 1000
MOST_CIRCLES = 3


class Role(StrEnum):
    ROOT = "root"
    """The whole list, which may be cut into windows on its first page."""
    PLAIN = "plain"
    """The whole list, to its end."""
    WINDOW = "window"
    CATCH_UP = "catch-up"
    REFETCH = "refetch"
    """What an audit wants read again."""


@dataclass(frozen=True)
class Walk:
    role: str
    low: int | None = None
    high: int | None = None
    """Inclusive, like `low`. None is open-ended."""
    token: str = ""
    read: int = 0
    """Records before this page. For identifiers in place of a broken list: the records that the list had given."""
    is_detour: bool = False
    """These are the identifiers of a list that broke."""
    depth: int = 0
    parent_size: int = 0
    restarts: int = 0
    empty_pages: int = 0
    anchor: int = 0
    circles: int = 0
    is_cursor: bool = False
    """The same token gives the next page each time, so asking twice skips one."""
    widest: int = 0
    """The most records that one of its pages has had."""
    was_short: bool = False
    """The page before had fewer, as a last page has."""
    is_guess: bool = False
    """The token did not stand where tokens belong, so it may be none."""
    is_first_only: bool = False
    """Only the first page is wanted."""
    by_records: bool = False
    """Identifiers are taken from ListRecords, since ListIdentifiers does not work."""

    @property
    def is_whole(self) -> bool:
        return self.role in (Role.ROOT, Role.PLAIN)

    @property
    def is_dated(self) -> bool:
        return (self.low, self.high) != (None, None)

    @property
    def is_shortcut(self) -> bool:
        """Whether it relies on dates where the harvest need not."""
        return not self.is_whole and self.is_dated

    def params(self, prefix: str, set_spec: str, unit: int) -> dict[str, str]:
        """The parameters that begin its list."""
        bounds = {
            name: dates.spell(at, unit) for name, at in (("from", self.low), ("until", self.high)) if at is not None
        }
        return {"metadataPrefix": prefix} | ({"set": set_spec} if set_spec else {}) | bounds

    def start(self, kind: str, chain: str) -> Step:
        return Step(kind, chain, 0, asdict(self))

    def onward(self, step: Step, token: str, records: int, url: str, *, is_guess: bool = False) -> Step:
        empty_pages = 0 if records else self.empty_pages + 1
        if empty_pages > (10 if token == self.token else MOST_EMPTY_PAGES):
            raise Stale("The server keeps giving empty pages with a resumption token, so the list never ends.", url=url)
        position = step.position | {"token": token, "read": self.read + records, "empty_pages": empty_pages}
        position |= {"is_cursor": token == self.token, "anchor": self.anchor, "circles": self.circles}
        position |= {"widest": max(self.widest, records), "was_short": records < self.widest, "is_guess": is_guess}
        return Step(step.kind, step.chain, step.number + 1, position, Rank.CHAIN)

    def watching_for_circles(self, step: Step, identifiers: list[str], url: str) -> "Walk":
        """Brent's method: remember the page at each power of two, and a chain that loops must meet it again."""
        page = zlib.crc32("\0".join(sorted(identifiers)).encode())
        circles = self.circles + bool(identifiers and page == self.anchor)
        if circles >= MOST_CIRCLES:
            raise Stale("The server keeps repeating the same identifiers, so the list never ends.", url=url)
        return replace(self, circles=circles, anchor=self.anchor if step.number & (step.number - 1) else page)

    def restart(self, step: Step, reason: Notice) -> Step:
        if self.is_shortcut and self.restarts and step.number == 1:
            raise Stale(reason, "The first token of a date window has failed twice.")
        if self.restarts >= MOST_RESTARTS:
            raise Stale(reason, f"The list was started again {MOST_RESTARTS} times, and always broke off.")
        role = Role.PLAIN if self.is_whole else self.role
        again = Walk(
            role, self.low, self.high, depth=self.depth, restarts=self.restarts + 1, by_records=self.by_records
        )
        return again.start(step.kind, f"{step.chain} again")
