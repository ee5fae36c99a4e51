"""Excel's workbooks, as a stream.

No library keeps the limits: openpyxl holds every text in memory whatever its size, and has no merged cells when it
streams; python-calamine holds the whole sheet, and has no number formats, so it gives 7 where the cell shows 007.
"""

import os
import posixpath
import re
import tempfile
from array import array
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import cache, cached_property
from pathlib import Path
from typing import IO

from harvesting.protocols.download.documents import TooLong
from harvesting.protocols.download.formats import number_formats
from harvesting.protocols.download.formats.tables import LONGEST_ROW, Row
from harvesting.protocols.download.formats.workbooks import MOST_COLUMNS, Book, Merged, Sheet
from harvestsite.core.reading import xml
from harvestsite.core.reading.compression import chunks_of

TEXTS_IN_MEMORY = 16 * 1024**2
MOST_MERGED = 1_000_000
UNCALCULATED = "Some formulas were saved without their results, and read as empty. Open the workbook and save it."
_MERGED = re.compile(rb"""<(?:\w+:)?mergeCell\s+ref\s*=\s*["']\$?([A-Z]+)\$?(\d+):\$?[A-Z]+\$?(\d+)["']""")
_ESCAPE = re.compile("_x([0-9A-Fa-f]{4})_")


class Workbook(Book):
    def has_one_sheet(self) -> bool:
        return len(self._listed) == 1

    def sheets(self) -> Iterator[Sheet]:
        return (Sheet(name, self._rows(part), is_hidden) for name, part, is_hidden in self._listed)

    def close(self) -> None:
        if "_texts" in vars(self):
            self._texts.close()

    @cached_property
    def _parts(self) -> dict[str, tuple[str, str]]:
        """By the id that the workbook knows it by, each part's kind and path."""
        return {
            link.get("Id", ""): (
                link.get("Type", "").rpartition("/")[2],
                posixpath.normpath(posixpath.join("/xl", link.get("Target", ""))).lstrip("/"),
            )
            for link in self.elements("xl/_rels/workbook.xml.rels", "Relationship")
        }

    def _part(self, kind: str, *names: str) -> Iterator[xml.Element]:
        paths = [path for its_kind, path in self._parts.values() if its_kind == kind and path in self.zipped.files]
        return self.elements(paths[0], *names) if paths else iter(())

    @cached_property
    def _listed(self) -> list[tuple[str, str, bool]]:
        listed = []
        for sheet in self.elements("xl/workbook.xml", "sheet"):
            link = next((value for key, value in sheet.items() if key.endswith("}id")), "")
            kind, part = self._parts.get(link, ("", ""))
            if kind == "worksheet":
                listed.append((sheet.get("name", ""), part, sheet.get("state", "visible") != "visible"))
        if not listed:
            raise self.damaged("it has no sheet")
        return listed

    @cached_property
    def _texts(self) -> "_Texts":
        texts = _Texts(self.task.scratch)
        for item in self._part("sharedStrings", "si"):
            text = _rich_text(item)
            if len(text) > LONGEST_ROW:
                texts.close()
                raise self.too_long()
            texts.add(text)
        return texts

    @cached_property
    def _formats(self) -> dict[str, Callable[[str], str]]:
        """By a cell's style, what shows its number."""
        settings = [element.get("date1904") for element in self.elements("xl/workbook.xml", "workbookPr")]
        is_1904 = bool({"1", "true"}.intersection(settings))
        codes = dict(number_formats.BUILT_IN)
        used = list[int]()
        for element in self._part("styles", "numFmt", "xf", "dxf"):
            parent = element.getparent()
            within = "" if parent is None else xml.local_name(parent)
            if within == "numFmts":
                codes[int(element.get("numFmtId", 0))] = element.get("formatCode", "")
            elif within == "cellXfs":
                used.append(int(element.get("numFmtId", 0)))
        shows = {number: number_formats.formatter(codes.get(number, ""), is_1904) for number in set(used)}
        return {str(style): shows[number] for style, number in enumerate(used)}

    def _merged(self, part: str) -> dict[int, list[tuple[int, int]]]:
        """By its first row, the column and the last row of each cell that is merged over several rows.

        They are listed after the rows, so a search of the bytes saves parsing those twice.
        """
        merged = defaultdict(list)
        count = 0
        rest = b""
        if part not in self.zipped.files:
            raise self.damaged(f"it lacks {part}")
        with self.zipped.open(part) as stream:
            for chunk in chunks_of(stream):
                tags, _, rest = (rest[-200:] + chunk).rpartition(b">")
                for letters, first, last in _MERGED.findall(tags) if b"mergeCell" in tags else ():
                    if int(last) > int(first):
                        merged[int(first)].append((_column(letters.decode()), int(last)))
                        count += 1
                if count > MOST_MERGED:
                    raise TooLong(f"{self.document.name} has more than {MOST_MERGED:,} merged cells. Split the sheet.")
        return merged

    def _rows(self, part: str) -> Iterator[Row]:
        beginning = self._merged(part)
        merged = Merged()
        number, value_tag = 0, ""
        for row in self.elements(part, "row", "sheetData"):
            if not str(row.tag).endswith("row"):  # the links and rules that follow may be many
                return
            number = int(row.get("r") or number + 1)
            value_tag = value_tag or str(row.tag).removesuffix("row") + "v"
            cells = self._cells(row, value_tag)
            if any(cells):
                merged.fill(number, cells)
                for column, last_row in beginning.pop(number, ()):
                    if column < len(cells):
                        merged.add(column, last_row, cells[column])
                yield number, cells

    def _cells(self, row: xml.Element, value_tag: str) -> list[str]:
        text_at, formats, general = self._texts.at, self._formats, number_formats.general
        cells: list[str] = []
        place, size = -1, 0
        for cell in row:
            name = cell.get("r")
            place = _column(name.rstrip("0123456789")) if name else place + 1
            if not len(cell):
                continue
            kind, child = cell.get("t"), cell[0]
            value = child.text if child.tag == value_tag else cell.findtext(value_tag)
            if kind == "inlineStr":
                text = "".join(map(_rich_text, cell.iterchildren("{*}is"))) or value or ""
            elif not value:
                if kind != "str" and xml.local_name(child) == "f":
                    self.task.warn(UNCALCULATED)
                continue
            elif kind == "s":
                text = text_at(int(value))
                size += len(text)
                if size > LONGEST_ROW:  # each cell may make its own copy of one long text
                    raise self.too_long()
            elif kind is None or kind == "n":
                text = formats.get(cell.get("s", "0"), general)(value)
            else:
                text = _other(kind, value)
            if place == len(cells):
                cells.append(text)
            elif text:
                cells += [""] * (place + 1 - len(cells))
                cells[place] = text
        return cells


class _Texts:
    """The workbook's table of texts. The first stay in memory, and the rest go to a file."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.size = folder, 0
        self.first: list[str] = []
        self.ends = array("Q", [0])
        self.file: IO[bytes] | None = None

    def add(self, text: str) -> None:
        if self.size < TEXTS_IN_MEMORY:
            self.first.append(text)
            self.size += len(text) + 64
            return
        if self.file is None:
            self.folder.mkdir(parents=True, exist_ok=True)
            self.file = tempfile.TemporaryFile(dir=self.folder)  # noqa: SIM115
        self.ends.append(self.ends[-1] + self.file.write(text.encode()))

    def at(self, number: int) -> str:
        if 0 <= number < len(self.first):
            return self.first[number]
        if self.file is None or number < 0:
            raise IndexError(f"there is no text {number}")
        self.file.flush()
        start, end = self.ends[number - len(self.first)], self.ends[number - len(self.first) + 1]
        return os.pread(self.file.fileno(), end - start, start).decode()

    def close(self) -> None:
        if self.file:
            self.file.close()


@cache
def _column(letters: str) -> int:
    number = 0
    for letter in letters.upper():
        number = 26 * number + ord(letter) - ord("@")
    if not (0 < number <= MOST_COLUMNS and letters.isascii() and letters.isalpha()):
        raise ValueError(f"there is no column {letters}")
    return number - 1


def _rich_text(item: xml.Element) -> str:
    """Its runs, without the phonetic guides that Japanese text has beside them."""
    if len(item) == 1 and not len(only := item[0]):
        return _plain(only.text or "")
    runs = (run if xml.local_name(run) == "t" else run.find("{*}t") for run in item.iterchildren("{*}t", "{*}r"))
    return _plain("".join(run.text or "" for run in runs if run is not None))


def _plain(text: str) -> str:
    if "_x" in text:
        text = _ESCAPE.sub(lambda found: chr(int(found[1], 16)), text)
        text = text.encode("utf-16", "surrogatepass").decode("utf-16", "replace")
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def _other(kind: str, value: str) -> str:
    if kind == "b":
        return "TRUE" if value in ("1", "true") else "FALSE"
    return number_formats.iso_date(value) if kind == "d" else _plain(value)
