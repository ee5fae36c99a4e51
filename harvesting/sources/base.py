"""What a protocol is given and what it gives back.

A harvest is a set of steps, each of which becomes a page. `begin` gives the first. `read` performs one and may give
more. `rescue` may give others in place of one that stays bad. When none is left, `review` gives more, or a verdict.
An increment is then audited, if the protocol has a `listing`.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from enum import IntEnum
from pathlib import Path
from typing import Any, ClassVar

from datasets.incoming import Incoming
from harvesting.sources.items import BadRecord as BadRecord
from harvesting.sources.items import Item as Item
from harvesting.sources.options import Option
from harvestsite.core.errors import Refused, RemoteError
from harvestsite.core.http import Client

Json = dict[str, Any]
LIST = "list"
"""The kind of a step that asks for a page of records. Progress counts these."""
RECOVERY = "recovery"
"""The kind of a step that asks for one record. If it stays bad, that record fails and the harvest goes on."""
AUDIT = "audit"
"""The kind of a step that lists identifiers for an audit: see `Protocol.listing`."""
SAMPLE = "audit sample"
"""The kind of a step that compares some records' content with the copy's: see `Protocol.sample`."""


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
class Ledger:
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


@dataclass(frozen=True)
class Wanted:
    """The records that an audit found missing or newer, and that have not arrived since."""

    count: int
    headers: Callable[[], Iterator[Incoming]]
    days: Mapping[str, int]
    """How many entries the whole list has for each day, by the first 10 characters of their datestamps."""
    page_size: int
    round: int
    """From 0. Each takes what the one before left."""


class Gone(Refused):
    """The source says that it does not have the record that a recovery asked for."""


class Stale(Refused):
    """The harvest's position is no use any more, so a retry must start over."""


@dataclass
class Report:
    """What `check-source` shows."""

    name: str = ""
    details: dict[str, str] = field(default_factory=dict)
    formats: list[dict[str, str]] = field(default_factory=list)
    """Each with `prefix` and `namespace`."""
    sets: list[dict[str, str]] = field(default_factory=list)
    """Each with `spec` and `name`."""
    total: int | None = None
    sample: Incoming | None = None
    warnings: list[str] = field(default_factory=list)

    def as_json(self) -> Json:
        record = self.sample
        sample = record and {
            "id": record.identifier,
            "datestamp": record.datestamp,
            "sets": list(record.sets),
            "content": (record.content or b"").decode(),
        }
        return vars(self) | {"sample": sample}


@dataclass(frozen=True)
class Limits:
    scratch: Path
    """A folder on this host for partial downloads."""
    file_roots: Sequence[Path] = ()
    download_bytes: int = 50 * 1024**3
    poll_seconds: float = 5
    snapshot_seconds: float = 6 * 3600
    check_wanted: Callable[[], None] = lambda: None
    """Raises once the work has been cancelled or taken over. Long transfers call it as they go."""


@dataclass(frozen=True)
class Scope:
    """What one harvest asks for."""

    mark: Json | None = None
    """None for a full harvest of a protocol that has increments."""
    is_forced: bool = False
    """Read the source even if it says that nothing has changed."""
    start: datetime | None = None
    until: datetime | None = None
    attempt: int = 1
    name: str = "check"
    """Unique to the harvest, and fit for a file name."""
    has_succeeded: bool = False
    """The source has given this dataset records before, so its address is no mistake."""
    habits: Json = field(default_factory=dict)
    """What `Protocol.learned` gave when the dataset's last harvest ended."""


@dataclass
class Protocol(ABC):
    url: str
    options: Mapping[str, Any]
    http: Client
    limits: Limits
    connections: int = 1
    continue_on_error: bool = False
    scope: Scope = field(default_factory=Scope)
    facts: Json = field(default_factory=dict)

    label: ClassVar[str]
    declared: ClassVar[Sequence[Option]]
    has_increments: ClassVar[bool] = True
    """If not, every harvest lists everything, and dates cannot bound it."""
    has_recovery: ClassVar[bool] = True
    needs_api_key: ClassVar[bool] = False
    reads_files: ClassVar[bool] = False
    counts_tombstones: ClassVar[bool] = False
    """The size of its list includes deleted records."""
    is_exact: ClassVar[bool] = False
    """It reads this installation's own records, so its word is final and a second reading gives the same.

    An absent record is then deleted however many there are, and a failed one is read again only when it changes or a
    person asks.
    """

    @classmethod
    def split_url(cls, url: str) -> tuple[str, Json]:
        """The base address of a URL that someone pasted, and the options that were attached to it."""
        return url, {}

    @classmethod
    def check_options(cls, options: Mapping[str, Any]) -> None:
        """Raises `InvalidInput` for options that do not go together."""
        return

    @abstractmethod
    def check(self) -> Report: ...

    @abstractmethod
    def begin(self) -> list[Step]: ...

    @abstractmethod
    def read(self, step: Step, *, is_repeat: bool = False) -> Reading:
        """Raises a `RemoteError`. `is_repeat` says that the same request may have been answered before."""

    @abstractmethod
    def review(self, ledger: Ledger) -> list[Step] | Verdict:
        """Makes no request."""

    def rescue(self, step: Step, error: RemoteError) -> Reading | None:
        """A way around a step that stays bad, if there is one. Makes no request."""
        return None

    def can_spare(self, step: Step) -> bool:
        """Whether the step is a shortcut or a check. `rescue` is then asked whatever the error, a loop included."""
        return step.kind in (AUDIT, SAMPLE)

    def learned(self) -> Json:
        """The source's habits, for the dataset's later harvests. Makes no request."""
        return self.scope.habits

    def listing(self, chain: str, *, is_whole: bool) -> Step | None:
        """An AUDIT step that lists everything, whatever its date. Without `is_whole`, only its first page is read.

        Each reading has `headers`, and notes the list's `size`, if known. The last notes how many were `listed`.
        """
        return None

    def catch_up(self) -> Step | None:
        """A step for what has changed since the harvest began, which could explain a size that differs."""
        return None

    def refetch(self, wanted: Wanted) -> Iterable[Step]:
        """Steps that get these more cheaply than one by one. It may add to `facts`, and makes no request."""
        return ()

    def sample_size(self, listed: int) -> int:
        """How many records a sweep compares by content, given how many one page of its listing has. 0: none."""
        return 0

    def sample(self, wanted: Sequence[Incoming]) -> list[Item]:
        """As many of these records as one request brings. They are headers, in the order of their datestamps."""
        return []

    def probe(self, step: Step) -> None:
        """Ask for something that should work, to tell a bad page from a source that is down. Raises if it is down."""
        return

    def recovery_for(self, identifier: str) -> Step | None:
        """The step that fetches one record, if the protocol can."""
        if not self.has_recovery:
            return None
        return Step(RECOVERY, f"record {identifier}", position={"identifier": identifier}, rank=Rank.RECORD)

    def recoveries_for(self, failed: Iterable[tuple[str, Json | None]]) -> Iterator[Step]:
        """The steps for records that failed in earlier harvests, each given as its identifier and its header."""
        for identifier, header in failed:
            if step := self.recovery_for(identifier):
                yield replace(step, position=step.position | {"is_on_file": True, "header": header})
