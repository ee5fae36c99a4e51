"""What an AdLib harvest remembers of its server and of its pages."""

from dataclasses import dataclass, field

from harvesting.steps import ListNotes


@dataclass
class AdlibQuirks:
    lacking: list[str] = field(default_factory=list)
    """The fields that a record has when it is fetched alone, and lacks in a list."""


@dataclass
class AdlibFacts(AdlibQuirks):
    started: str = ""
    """The server's time at the first page, which becomes the mark."""
    hits: int = 0
    no_batches: bool = False
    """A search for several prirefs has failed, so they are fetched singly."""


@dataclass
class AdlibNotes(ListNotes):
    hits: int | None = None
    listed_hits: int | None = None
    """The hits of the list of prirefs that checks the pages."""
    shifted: bool = False
    """Another record than the expected one stood at a position."""
