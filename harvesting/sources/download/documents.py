"""What the reader of a format is given, and where it notes what it finds."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

from harvestsite.core import decoding
from harvestsite.core.errors import Misconfigured, Refused, Temporary, Unexpected

Chunks = Callable[[], Iterator[bytes]]
"""Each call starts at the first byte."""
MOST_WITHOUT_ID = 1000
"""If this many records come before the first with an id, the id path is wrong."""


class Unfit(Misconfigured):
    """The file holds no records that these settings find. Among other files, it is passed over."""


class Damaged(Temporary):
    """The file is garbled or cut off, as it may be while it is being written."""


class StandIn(Unexpected):
    """A web page, a notice or nothing, as servers send in place of a file."""


class TooLong(Refused):
    """One record is over the limit."""


@dataclass(frozen=True)
class Document:
    name: str
    """For messages: the file's name, or "a.xml in" that."""
    chunks: Chunks
    path: str = ""
    """Within the archive or the folder. Empty for the file itself."""
    whole_file: Callable[[], Path] | None = None
    """If these very bytes are on disk, or will be."""

    def position(self, place: str) -> str:
        return f"{place} of {self.path}" if self.path else place


@dataclass
class Task:
    """One reading of a source's file: its settings, and what has been learnt so far."""

    scratch: Path
    record_bytes: int
    record_path: str = ""
    id_path: str = ""
    encoding: str = ""
    separator: str = ""
    header_row: int = 0
    sheet: str = ""
    continue_on_error: bool = False
    has_sums: bool = True
    """A table's last row may be a total."""

    warnings: set[str] = field(default_factory=set)
    announced: int = 0
    """The size of the whole list, according to a saved page of it."""
    has_next_page: bool = False
    has_last_page: bool = False
    says_it_is_empty: bool = False
    offered: list[str] = field(default_factory=list)
    """What the id path could be."""

    @property
    def goes_on(self) -> bool:
        return self.has_next_page and not self.has_last_page

    def text(self, document: Document) -> Iterator[str]:
        doubts: list[str] = []
        try:
            for text in decoding.decode(document.chunks(), self.encoding, doubts):
                if doubts:
                    self.warn(f"{document.name} {doubts.pop()}")
                yield text
        except decoding.Undecodable as error:
            raise Misconfigured(f"{document.name} {error}") from None

    def warn(self, warning: str) -> None:
        """For a warning that names its file, of which a folder may have any number."""
        self.warnings.add(warning if len(self.warnings) < 20 else "There are more warnings like these.")

    def no_ids(self, name: str, offered: str) -> Unfit:
        wrong = f"The id path {self.id_path!r} matches nothing" if self.id_path else "The records' ids are not known"
        return Unfit(f"{wrong} in {name}. Set --id-path to one of: {offered}.")

    def too_long(self, name: str) -> TooLong:
        size = f"{self.record_bytes / 1024**2:g} MB (HARVESTSITE_MAX_PAGE_MB)"
        return TooLong(f"{name} goes on for more than {size} without a whole record.")


def lines_of(texts: Iterator[str], limit: int, too_long: Exception) -> Iterator[list[str]]:
    """Lines in batches, without their ends. The last is what follows the last line end: empty in a tidy file."""
    held: list[str] = []
    size = 0
    for text in texts:
        *lines, rest = text.split("\n")
        if lines:
            lines[0] = "".join([*held, lines[0]])
            held, size = [], 0
            yield lines
        held.append(rest)
        if (size := size + len(rest)) > limit:
            raise too_long
    yield ["".join(held)]
