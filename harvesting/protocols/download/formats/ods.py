"""OpenDocument spreadsheets, as a stream. A cell holds the text that it shows."""

import re
from collections.abc import Iterator
from itertools import groupby

from harvesting.protocols.download.documents import Unfit
from harvesting.protocols.download.formats import number_formats, tables
from harvesting.protocols.download.formats.tables import Row
from harvesting.protocols.download.formats.workbooks import MOST_COLUMNS, Book, Merged, Sheet
from harvesting.protocols.download.kinds import PASSWORD
from harvestsite.core.reading import xml
from harvestsite.core.reading.compression import chunks_of

OFFICE, TABLE, TEXT = (f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}" for name in ("office", "table", "text"))
CELLS = (f"{TABLE}table-cell", f"{TABLE}covered-table-cell")
PARAGRAPH = f"{TEXT}p"
COLUMNS = f"{TABLE}number-columns-repeated"
TYPE = f"{OFFICE}value-type"
ROWS_SPANNED = f"{TABLE}number-rows-spanned"
MANIFEST = "META-INF/manifest.xml"
SPACES = {f"{TEXT}s": " ", f"{TEXT}tab": "\t", f"{TEXT}line-break": "\n"}
_SHEET = re.compile(rb"[<:]table\s")


class Workbook(Book):
    spaces = 0
    """In the row being read. A few bytes can stand for any number."""

    def has_one_sheet(self) -> bool:
        """Whether there is only one sheet, by a search of the bytes, which saves parsing them twice."""
        found, tail = 0, b""
        with self.zipped.open("content.xml") as stream:
            for chunk in chunks_of(stream):
                found += len(_SHEET.findall(tail + chunk))
                tail = chunk[-6:]
        return found == 1

    def sheets(self) -> Iterator[Sheet]:
        if MANIFEST in self.zipped.files and self._is_encrypted():
            raise Unfit(f"{self.document.name} is {PASSWORD}")
        hidden: set[str] = set()
        for (_, name, style), rows in groupby(self._all_rows(hidden), key=lambda pair: pair[0]):
            yield Sheet(name, self._rows(row for _, row in rows), style in hidden)

    def _is_encrypted(self) -> bool:
        entries = self.elements(MANIFEST, "file-entry")
        return any(entry.find("{*}encryption-data") is not None for entry in entries)

    def _all_rows(self, hidden: set[str]) -> Iterator[tuple[tuple[int, str, str], xml.Element]]:
        number = 0
        sheet = None
        key = (0, "", "")
        for element in self.elements("content.xml", "table-row", "table-properties"):
            if element.tag == f"{TABLE}table-row":
                table = next(element.iterancestors(f"{TABLE}table"), None)
                if table is not sheet and table is not None:
                    number, sheet = number + 1, table
                    key = number, table.get(f"{TABLE}name", ""), table.get(f"{TABLE}style-name", "")
                yield key, element
            elif element.get(f"{TABLE}display") == "false" and (style := element.getparent()) is not None:
                hidden.update(value for name, value in style.items() if name.endswith("}name"))

    def _rows(self, rows: Iterator[xml.Element]) -> Iterator[Row]:
        number, merged = 1, Merged()
        for row in rows:
            cells: list[str] = []
            place = self.spaces = 0
            for cell in row.iterchildren(*CELLS):
                copies = max(int(cell.get(COLUMNS, 1)), 1)
                text = self._text(cell)
                if text:
                    if place + copies > MOST_COLUMNS:
                        raise self.damaged(f"row {number} has more than {MOST_COLUMNS:,} columns")
                    cells += [""] * (place - len(cells)) + [text] * copies
                    spanned = cell.get(ROWS_SPANNED)
                    if spanned:
                        merged.add(place, number + int(spanned) - 1, text)
                place += copies
            copies = int(row.get(f"{TABLE}number-rows-repeated", 1))
            if cells:
                merged.fill(number, cells)
                # A second copy is enough for the warning about a repeated id.
                yield from ((number + copy, list(cells)) for copy in range(min(copies, 2)))
            number += copies

    def _text(self, cell: xml.Element) -> str:
        if len(cell) == 1 and (only := cell[0]).tag == PARAGRAPH and not len(only):
            text = only.text or ""
        else:
            text = "\n".join(map(self._paragraph, cell.iterchildren(PARAGRAPH)))
        kind = cell.get(TYPE)
        if kind is None or kind == "string":
            return text or cell.get(f"{OFFICE}string-value", "")
        # What the cell shows will do, unless it has lost the century or a long number's digits.
        date = cell.get(f"{OFFICE}date-value")
        if date:
            return text if date[:4] in text else number_formats.iso_date(date)
        value = cell.get(f"{OFFICE}value")
        if value and (not text or "E+" in text or "###" in text):
            return number_formats.general(value)
        return text or cell.get(f"{OFFICE}boolean-value", "").upper() or cell.get(f"{OFFICE}time-value", "")

    def _paragraph(self, element: xml.Element) -> str:
        parts = [element.text or ""]
        for child in element:
            space = SPACES.get(str(child.tag))
            if space:
                copies = max(int(child.get(f"{TEXT}c", 1)), 0)
                self.spaces += copies
                if self.spaces > tables.LONGEST_ROW:
                    raise self.too_long()
                parts.append(space * copies)
            elif str(child.tag).startswith(TEXT):
                parts.append(self._paragraph(child))
            parts.append(child.tail or "")
        return "".join(parts)
