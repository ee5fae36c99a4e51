"""Lines to rows of cells, by `csv`.

It has no way to take a quotation mark that encloses no cell as text: it drops the mark, or swallows the rows that
follow. So it is strict here, and a row that it refuses is read again with such marks as text.
"""

import csv
import re
from collections import deque
from collections.abc import Iterator

from harvesting.protocols.download.formats import tables
from harvesting.protocols.download.formats.tables import Row

csv.field_size_limit(max(csv.field_size_limit(), 2 * tables.LONGEST_ROW))


class Unclosed(Exception):
    """The text is the row's number."""


class Rows:
    def __init__(self, lines: Iterator[str], separator: str, limit: int = tables.LONGEST_ROW) -> None:
        self.lines, self.separator, self.limit = lines, separator, limit
        self.put_back: deque[str] = deque()
        self.taken: list[str] = []
        self.number = self.width = self.size = 0
        self.has_stray_quotes = self.has_run_out = False
        self.is_spaced = separator != " "
        self.last_line = ""
        self.reader = self._reader()
        escaped = re.escape(separator)
        self.cell = re.compile(f'(?:"((?>[^"]++|"")*+)"|([^{escaped}]*))(?:{escaped}|$)')

    def begin_data(self, width: int) -> None:
        """A space after each separator is layout only if the header has it too."""
        after = self.last_line.split(self.separator)[1:]
        self.is_spaced &= bool(after) and all(cell.startswith(" ") for cell in after)
        self.width, self.has_stray_quotes, self.reader = width, False, self._reader()

    def is_at_the_end(self) -> bool:
        if not self.put_back and (line := next(self.lines, None)) is not None:
            self.put_back.append(line)
        return not self.put_back

    def __iter__(self) -> Iterator[Row]:
        separator, put_back, lines = self.separator, self.put_back, self.lines
        while (line := put_back.popleft() if put_back else next(lines, None)) is not None:
            self.number += 1
            self.last_line = line
            yield self.number, self._quoted(line) if '"' in line or self.is_spaced else line.split(separator)

    def _reader(self) -> Iterator[list[str]]:
        feed = iter(self._feed, None)
        return csv.reader(feed, delimiter=self.separator, strict=True, skipinitialspace=self.is_spaced)

    def _feed(self) -> str:
        line = self.put_back.popleft() if self.put_back else next(self.lines, None)
        if line is None:
            self.has_run_out = True
            raise csv.Error
        self.taken.append(line)
        self.size += len(line) + 1
        if self.size > self.limit + 1:
            raise csv.Error
        return line + "\n"

    def _quoted(self, line: str) -> list[str]:
        self.put_back.appendleft(line)
        self.taken, self.size, self.has_run_out = [], 0, False
        try:
            cells = next(self.reader)
        except csv.Error:
            if self.has_run_out and self.separator != "\t" and self.width:
                raise Unclosed(self.number) from None
        else:
            # Lines that are each a whole row were joined only by two marks that happen to pair.
            if len(self.taken) == 1 or not self._are_whole_rows():
                return cells
        self.put_back.extendleft(reversed(self.taken[1:]))
        self.has_stray_quotes |= self.separator != "\t"
        return self._literal(line)

    def _are_whole_rows(self) -> bool:
        return self.separator == "\t" and self.width > 1 and all(t.count("\t") == self.width - 1 for t in self.taken)

    def _literal(self, line: str) -> list[str]:
        cells, at = [], 0
        while found := self.cell.match(line, at):
            cells.append(found[2] if found[1] is None else found[1].replace('""', '"'))
            at = found.end()
            if at == len(line) and not found[0].endswith(self.separator):
                break
        return cells
