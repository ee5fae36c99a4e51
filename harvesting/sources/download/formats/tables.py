"""Rows to records, the same for every kind of table: the header, the ids, and a JSON object for each row."""

import hashlib
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from datasets.incoming import Incoming
from harvesting.sources import dotted
from harvesting.sources.base import BadRecord, Item
from harvesting.sources.download.documents import Document, Task, Unfit
from harvestsite.core.text import printable, some_of

Row = tuple[int, list[str]]
"""Its number as a spreadsheet shows it, and its cells."""
OPENING_ROWS = 100
"""The header is among these."""
LONGEST_ROW = 8 * 1024**2
KBART_TITLE = ("title_id", "online_identifier", "print_identifier", "title_url", "publication_title")
KBART_COVERAGE = (
    *("date_first_issue_online", "num_first_vol_online", "num_first_issue_online"),
    *("date_last_issue_online", "num_last_vol_online", "num_last_issue_online", "embargo_info", "coverage_depth"),
)
TOTALS = {"total", "total:", "totals", "grand total", "totaal", "totale", "summe", "gesamt"}
_NUMBER = re.compile(r"[\d\s.,/-]+")


class Header(NamedTuple):
    number: int
    cells: list[str]
    id_column: int | None
    """None in KBART, whose rows have no id of their own."""

    @property
    def names(self) -> list[str]:
        return list(filter(None, map(_name, self.cells)))


def find_header(opening: Sequence[Row], task: Task) -> Header | None:
    """The row that names the id column. Titles and notes may stand above it, and may have the word too."""
    best, widest = None, 0
    for number, cells in opening:
        width = _width(cells)
        header = _as_header(number, cells, task.id_path)
        if task.header_row:
            if number == task.header_row:
                return header
        elif header and (not best or width > _width(best.cells)):
            # Under a row as wide, it may be data: `id` is also the code for Indonesian.
            is_first_cell = not any(map(str.strip, cells[: header.id_column or 0]))
            has_numbers = any(_NUMBER.fullmatch(cell) for cell in cells if cell.strip())
            if width > widest or (is_first_cell and not has_numbers and not best):
                best = header
        widest = max(widest, width)
    return best


def no_header(opening: Sequence[Row], name: str, task: Task) -> Unfit:
    rows = [row for row in opening if task.header_row in (0, row[0])]
    if not rows:
        return Unfit(f"{name} has nothing in row {task.header_row}. Set --header-row to the row of the columns' names.")
    number, cells = max(rows, key=lambda row: _width(row[1]))
    error = task.no_ids(name, some_of(filter(None, map(_name, cells)), 30))
    return Unfit(f"{error} If row {number} is not the header, set --header-row.")


def records(header: Header, rows: Iterable[Row], document: Document, task: Task, sheet: str = "") -> Iterator[Item]:
    """`rows` are those below the header."""
    keys, is_named = _keys(header.cells)
    width, column = len(keys), header.id_column
    is_plain = all(is_named)
    label = _name(header.cells[column]) if column is not None else "title"
    kbart = _Kbart(keys) if column is None else None
    is_empty, total = True, None
    for number, cells in rows:
        if len(cells) < width:
            cells += [""] * (width - len(cells))
        identifier = kbart.title(cells) if kbart else cells[column or 0].strip()
        if not identifier and not any(map(str.strip, cells)):
            continue
        if (kbart or identifier.endswith(label)) and _is_header_again(cells, header):
            continue
        if is_plain and len(cells) == width:
            row = dict(zip(keys, cells, strict=False))
        else:
            row = _ragged(keys, is_named, cells)
        content, is_empty = dotted.serialise(row), False
        if not identifier.isprintable():
            identifier = " ".join(printable(identifier).split())
        if total:
            yield total
            total = None
        if identifier.casefold() in TOTALS and task.has_sums and not kbart:
            total = Incoming(identifier, content)
        elif not identifier:
            yield BadRecord(f"The row has no {label}.", "", document.position(f"row {number}{sheet}"), content)
        else:
            yield kbart.record(identifier, cells, content) if kbart else Incoming(identifier, content)
    if total:
        task.warn(f"The last row of {document.name}, {total.identifier!r}, was taken for a sum and not stored.")
    task.says_it_is_empty |= is_empty


class _Kbart:
    """A title has a row for each range of coverage, so the id is the title's and a digest of that range."""

    def __init__(self, keys: list[str]) -> None:
        places = {_folded(key): place for place, key in enumerate(keys)}
        self.titles = [places[name] for name in KBART_TITLE if name in places]
        self.coverage = [places.get(name) for name in KBART_COVERAGE]

    def title(self, cells: list[str]) -> str:
        for place in self.titles:
            if title := cells[place].strip():
                return title
        return ""

    def record(self, title: str, cells: list[str], content: bytes) -> Incoming:
        coverage = "\t".join(["" if place is None else cells[place].strip() for place in self.coverage])
        identifier = f"{title}-{hashlib.sha256(coverage.encode(errors='replace')).hexdigest()[:8]}"
        return Incoming(
            identifier, content, other_identifier=f"{identifier}-{hashlib.sha256(content).hexdigest()[:16]}"
        )


def _as_header(number: int, cells: list[str], id_path: str) -> Header | None:
    names, folded = list(map(_name, cells)), list(map(_folded, cells))
    if not id_path and "publication_title" in folded and len({*KBART_TITLE, *KBART_COVERAGE}.intersection(folded)) > 2:
        return Header(number, cells, None)
    wanted = id_path or "id"
    if wanted in names:
        return Header(number, cells, names.index(wanted))
    return Header(number, cells, folded.index(_folded(wanted))) if _folded(wanted) in folded else None


def _keys(cells: list[str]) -> tuple[list[str], list[bool]]:
    """A second `subject` is `subject 2`, and a column without a name is `column 5`."""
    names = list(map(_name, cells))
    while not names[-1]:
        names.pop()
    keys: dict[str, None] = {}
    taken, copies = set(names), dict[str, int]()
    for place, name in enumerate(names, 1):
        key = base = name or f"column {place}"
        while key in keys or (key != name and key in taken):
            copies[base] = copies.get(base, 1) + 1
            key = f"{base} {copies[base]}"
        keys[key] = None
    return list(keys), list(map(bool, names))


def _ragged(keys: list[str], is_named: list[bool], cells: list[str]) -> dict[str, str]:
    """A column without a name shows only where it has text, since spreadsheets save empty ones as they please."""
    row = {key: cell for key, named, cell in zip(keys, is_named, cells, strict=False) if named or cell.strip()}
    for place, cell in enumerate(cells[len(keys) :], len(keys) + 1):
        if cell.strip():
            key = f"column {place}"
            row[f"{key} (no name)" if key in row else key] = cell
    return row


def _is_header_again(cells: list[str], header: Header) -> bool:
    """As where files were joined."""
    place = header.id_column or 0
    return _name(cells[place]) == _name(header.cells[place]) and list(filter(None, map(_name, cells))) == header.names


def _name(cell: str) -> str:
    return cell.replace("\ufeff", "").strip()


def _folded(cell: str) -> str:
    return "_".join(_name(cell).casefold().split())


def _width(cells: list[str]) -> int:
    return sum(1 for cell in cells if cell.strip())
