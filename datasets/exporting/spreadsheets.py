"""Writes rows of text for Excel. What its limits keep out of a cell is moved or marked, never just dropped."""

import csv
import io
import itertools
import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from harvestsite.core.errors import HarvestsiteError
from harvestsite.core.text import count

MOST_ROWS = 1_048_576
LONGEST_CELL = 32_767
"""In UTF-16 units, as Excel counts."""
ROOM_FOR_A_MARK = 100
LONG_CELLS = "Long cells"
COLUMN_WIDTH = 28

Row = Sequence[str]
Warn = Callable[[str], None]


def csv_line(cells: Iterable[str]) -> bytes:
    text = io.StringIO()
    # A spreadsheet would run a cell that begins like a formula.
    csv.writer(text).writerow(f"'{cell}" if cell.startswith(tuple("=+-@\t\r")) else cell for cell in cells)
    return text.getvalue().encode()


def as_csv(header: Row, rows: Iterable[Row], warn: Warn) -> Iterator[bytes]:
    """Excel would spill the end of a long cell into the next row, and needs the mark to read UTF-8."""
    yield "\ufeff".encode() + csv_line(header)
    lines, cuts = 1, 0
    for row in rows:
        cells = list(row)
        for place, cell in enumerate(row):
            if not _fits(cell):
                start = next(_parts(cell))
                cells[place] = f"{start} … [cut: {len(cell) - len(start):,} more characters are in the xlsx export]"
                cuts += 1
        lines += 1
        yield csv_line(cells)
    if cuts:
        warn(f"Cut and marked {count(cuts, 'cell')} that Excel could not hold. The xlsx format keeps them whole.")
    if lines > MOST_ROWS:
        warn(f"Excel opens only {MOST_ROWS:,} of these {lines:,} rows. The xlsx format goes on in another sheet.")


def as_xlsx(header: Row, rows: Iterable[Row], warn: Warn) -> Iterator[bytes]:
    """The rows wait in temporary files, so the first bytes come once the last row is read."""
    import xlsxwriter

    with tempfile.TemporaryDirectory(prefix="harvestsite-export-") as folder:
        path = Path(folder, "export.xlsx")
        try:
            with xlsxwriter.Workbook(path, {"constant_memory": True, "tmpdir": folder, "use_zip64": True}) as book:
                _fill(book, header, rows, warn)
        except (OSError, xlsxwriter.exceptions.FileCreateError) as error:
            raise HarvestsiteError(
                f"Cannot build the workbook in {Path(folder).parent}: {error}. Set TMPDIR to a folder with more room."
            ) from None
        with path.open("rb") as file:
            yield from iter(lambda: file.read(65536), b"")


class _Sheets:
    """A table that goes on in a new sheet when one is full."""

    def __init__(self, book: Any, name: str, header: Row) -> None:
        self.book, self.name, self.header = book, name, header
        self.as_text = book.add_format({"num_format": "@"})  # or editing 007 would make it 7
        self.bold = book.add_format({"bold": True})
        self.count = 0
        self._begin()

    def _begin(self) -> None:
        self.count += 1
        self.sheet = self.book.add_worksheet(self.name if self.count == 1 else f"{self.name} {self.count}")
        self.sheet.set_column(0, len(self.header) - 1, COLUMN_WIDTH)
        self.sheet.freeze_panes(1, 0)
        for column, name in enumerate(self.header):
            self.sheet.write_string(0, column, name, self.bold)
        self.row = 1

    def add(self, cells: Row) -> None:
        if self.row == MOST_ROWS:
            self._begin()
        for column, cell in enumerate(cells):
            if cell:  # Excel shows a long cell in the text format as ####
                self.sheet.write_string(self.row, column, cell, self.as_text if len(cell) < 256 else None)
        self.row += 1


def _fill(book: Any, header: Row, rows: Iterable[Row], warn: Warn) -> None:
    records = _Sheets(book, "Records", header)
    long_cells = None
    numbers = itertools.count(1)
    for row in rows:
        cells = list(row)
        for place, cell in enumerate(row):
            if _fits(cell):
                continue
            long_cells = long_cells or _Sheets(book, LONG_CELLS, ("number", header[0], "column", "continuation"))
            parts = _parts(cell)
            number = str(next(numbers))
            cells[place] = f"{next(parts)} … [continued in the sheet {LONG_CELLS}, number {number}]"
            for part in parts:
                long_cells.add((number, cells[0], header[place], part))
        records.add(cells)
    if long_cells:
        warn(f"Excel cannot hold {count(next(numbers) - 1, 'cell')} whole. The rest is in the sheet {LONG_CELLS}.")
    if records.count > 1:
        warn(f"A sheet holds {MOST_ROWS:,} rows, so the records take {records.count} sheets.")


def _units(text: str) -> int:
    return len(text.encode("utf-16-le")) // 2


def _fits(cell: str) -> bool:
    """With room for the apostrophe before a formula."""
    return len(cell) < LONGEST_CELL // 2 or _units(cell[:LONGEST_CELL]) < LONGEST_CELL


def _parts(cell: str) -> Iterator[str]:
    start, size = 0, LONGEST_CELL - ROOM_FOR_A_MARK
    while part := cell[start : start + size]:
        if _units(part) > size:
            part = part[: size // 2]
        yield part
        start += len(part)
