"""What passes between the engine and a producer: steps, what reading one gives, and the verdict on them all."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from enum import IntEnum, StrEnum
from typing import Any, NamedTuple

from datasets.records.incoming import Incoming
from harvestsite.core.errors import Refused

Json = dict[str, Any]
LIST = "list"
"""The kind of a step that asks for a page of records. Progress counts these."""
RECOVERY = "recovery"
"""The kind of a step that asks for one record. If it stays bad, that record fails and the harvest goes on."""
AUDIT = "audit"
"""The kind of a step that lists identifiers for an audit: see `Protocol.listing`."""
SAMPLE = "audit sample"
"""The kind of a step that compares some records' content with the copy's: see `Protocol.sample`."""


class RemarkKind(StrEnum):
    FAILURE = "failure"
    WARNING = "warning"
    LEFT_OUT = "left_out"


class Remark(NamedTuple):
    """Something that a crosswalk or a schema says of a record."""

    kind: RemarkKind
    rule: str = ""
    """The same for all records that break one rule."""
    message: str = ""


@dataclass(frozen=True)
class BadRecord:
    error: str
    identifier: str = ""
    position: str = ""
    """Where it stands, in words. It identifies a record that has no identifier."""
    raw: bytes = b""
    header: Incoming | None = None
    """What the list said of it, without content."""
    remarks: tuple[Remark, ...] = ()
    clash: str = ""
    """A digest of its content, if it failed because another record has its identifier."""


@dataclass(slots=True)
class Remarked(Incoming):
    remarks: tuple[Remark, ...] = ()


@dataclass(frozen=True)
class Omitted:
    """A record that the dataset never had, and is not to have. It needs no tombstone, and is no longer a failed one."""

    identifier: str
    remarks: tuple[Remark, ...] = ()


Item = Incoming | BadRecord | Omitted


class Rank(IntEnum):
    """Which waiting page gets a free connection first."""

    CHAIN = 0
    """It holds a token that may expire."""
    PART = 1
    """It begins a part of a window that proved large. Left to the last, that would run on alone."""
    PAGE = 2
    RECORD = 3


@dataclass(frozen=True)
class Step:
    kind: str
    chain: str
    """With `number`, the step's identity within its harvest: finding it twice makes one page."""
    number: int = 0
    position: Json = field(default_factory=dict)
    """Whatever the protocol needs to make the request. A recovery has `identifier` if that is known."""
    rank: Rank = Rank.PAGE
    delay: float = 0
    origin: str = ""
    """The server that it asks, as `origin_of` names it, if that is not the source's. That one's limits then hold."""


@dataclass
class Reading:
    """What one step yields. `follow`, `facts`, `phase` and the totals are saved before `items` is touched."""

    url: str = ""
    items: Iterable[Item] = ()
    follow: list[Step] = field(default_factory=list)
    facts: Json = field(default_factory=dict)
    """For the later steps of this harvest."""
    notes: Json = field(default_factory=dict)
    """Kept with the page, for `review`."""
    warnings: list[str] = field(default_factory=list)
    phase: str = ""
    total: int | None = None
    total_pages: int | None = None
    is_streaming: bool = False
    """`items` still reads from the network, so the connection stays taken."""
    is_skipped: bool = False
    """From `rescue`: go on without this page, and fetch it again in retry mode."""
    headers: list[Incoming] = field(default_factory=list)
    """What the source lists, with empty content, or None if deleted. Those that the harvest lacks get recoveries."""


@dataclass(frozen=True)
class Noted:
    kind: str
    chain: str
    notes: Json


@dataclass(frozen=True)
class PageLog:
    """What the rows say once no page is left."""

    pages: Sequence[Noted]
    """All but the recoveries without notes, oldest first."""
    distinct: int
    """Identifiers met, those of tombstones and failed records included."""
    repeated: int
    unidentified: int
    """Failed records without an identifier."""
    skipped: int
    twins: int = 0
    """Entries beyond the first that the source's own list has for one identifier, such as an old tombstone."""
    clashes: int = 0
    """Records that failed because a different one has their identifier."""

    @property
    def entries(self) -> int:
        """What the harvest has met, counted as the source counts."""
        return self.distinct + self.unidentified + self.twins + self.clashes

    def has(self, chain: str) -> bool:
        return any(page.chain == chain for page in self.pages)

    def noted(self, name: str) -> list[Any]:
        return [page.notes[name] for page in self.pages if page.notes.get(name) is not None]


@dataclass
class Verdict:
    mark: Json | None
    """Where the next harvest starts. None leaves the mark where it is."""
    gaps: list[str] = field(default_factory=list)
    """What is known or suspected to be missing. Any makes the harvest incomplete, and stops deletion by absence."""
    doubt: str = ""
    """Why absence proves nothing, although nothing is known to be missing. It completes "… because"."""
    warnings: list[str] = field(default_factory=list)
    wants_retry: bool = False
    is_stale: bool = False
    """A retry must start over."""
    is_unchanged: bool = False
    """The source said so, and sent nothing."""


class Gone(Refused):
    """The source says that it does not have the record that a recovery asked for."""


class Stale(Refused):
    """The harvest's position is no use any more, so a retry must start over."""
