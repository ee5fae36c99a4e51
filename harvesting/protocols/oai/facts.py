"""What an OAI-PMH harvest remembers of its repository and of its pages."""

from dataclasses import dataclass, field
from enum import StrEnum
from typing import Literal

from harvesting.protocols.base import Protocol
from harvesting.protocols.oai import dates
from harvesting.steps import ListNotes

WINDOWS_REST = 90 * dates.DAY
"""After this long windows get another try, since servers are mended."""


class Beside(StrEnum):
    """What is sent beside a token, in the order to try. A server that has forgotten the format may have lost more."""

    NOTHING = "nothing"
    EVERYTHING = "everything"
    PREFIX = "prefix"


@dataclass
class OaiQuirks:
    """What outlasts a harvest, so that each oddity of a repository costs its requests only once."""

    beside_token: Beside = Beside.NOTHING
    takes_only_days: bool = False
    lacks_identifiers: bool = False
    """ListIdentifiers does not work."""
    skips_recent: bool = False
    """An audit found what `from` should have given, as when that is read as local time. Increments overlap by a day."""
    windows_failed_at: int = 0
    needs_from: int | None = None
    """Its lists are empty without `from`. This is the date to send where none is meant."""

    @property
    def has_windows(self) -> bool:
        return dates.now() - self.windows_failed_at > WINDOWS_REST


@dataclass
class OaiFacts(OaiQuirks):
    """What one harvest has found out so far. Times are seconds since 1970."""

    started: int = 0
    """The server's time at Identify, which becomes the mark."""
    unit: int = dates.DAY
    """The granularity of its dates, in seconds."""
    earliest: int | None = None
    total: int = 0
    page_size: int = 0
    known: str = ""
    """The identifier of a record that has come, to probe with."""

    format: str = ""
    """The tag that records' content should have."""
    opening: str = ""
    """How the server spells that tag."""
    foreign: Literal["", "fetched", "kept"] = ""
    """What is done with records that are listed in another format."""
    names_set: bool = False
    """Its records name the set that was asked for."""
    has_strays: bool = False
    """Some name only other sets, and no other way of asking helps."""

    cuts: dict[str, int] = field(default_factory=dict)
    """By chain, the number of date windows that it was cut into."""
    plain: bool = False
    """Date windows have failed, so the list is read as one chain."""
    plain_in: int = 0
    """The attempt in which that chain began."""
    no_refetch: bool = False
    """Reading the whole list again for an audit has failed."""
    dateless: bool = False
    """The server refuses dates."""


@dataclass
class OaiNotes(ListNotes):
    is_empty: bool = False
    seems_empty: bool = False
    """An error was taken for an empty list."""
    may_have_skipped: bool = False
    """A cursor was asked twice, and may have moved on."""
    caught: int = 0
    """Records that had changed since the harvest began."""
    listed_size: int | None = None
    """The size that a list of identifiers announces."""
    recount: int | None = None
    """The size when the list was begun again only to count it."""
    fresh_size: int | None = None
    """The size on the first page of the verifying list."""


class OaiBase(Protocol):
    """The protocol as its helpers know it. `OaiPmh` imports them, so they cannot import it."""

    facts: OaiFacts
    facts_type = OaiFacts
    notes_type = OaiNotes
