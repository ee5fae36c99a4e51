"""Steps through JSON of any size, and has Python's `json` parse one value at a time.

ijson cannot take its place: it refuses NaN, garbles half of a surrogate pair, and crashes Python on a long number.
"""

import json
import re
from collections.abc import Iterator
from itertools import chain
from typing import Any

from harvesting.protocols.dotted import LENIENT, MOST_VALUES, end_of_most_values
from harvesting.protocols.download.documents import DamagedFile, TooLong
from harvestsite.core.notices import phrase

_SPACE = re.compile(r"[ \t\n\r\x1e\ufeff]*")
_MARGIN = 16
"""A value or a fault this near the end of what has been read may be due to that end, as with `1.` of `1.5`."""


def too_many_values(name: str) -> TooLong:
    way_out = phrase("If that is a list of records, set {record_path}.")
    return TooLong(f"{name} has a record of more than {MOST_VALUES:,} JSON values.", way_out)


class Cursor:
    def __init__(self, texts: Iterator[str], name: str, limit: int, too_long: Exception) -> None:
        self.texts, self.name, self.limit, self.too_long = texts, name, limit, too_long
        self.text, self.at, self.line, self.passed = "", 0, 1, 0

    @property
    def offset(self) -> int:
        return self.passed + self.at

    def peek(self) -> str:
        """The next character that is not a space. Empty at the end."""
        while True:
            self.at = _SPACE.match(self.text, self.at).end()  # type: ignore[union-attr]
            if self.at < len(self.text) or not self._fill():
                return self.text[self.at : self.at + 1]

    def value(self) -> Any:
        self.peek()
        while True:
            try:
                value, end = LENIENT.raw_decode(self.text, self.at)
            except json.JSONDecodeError as error:
                is_at_the_end = error.pos > len(self.text) - _MARGIN or error.msg.startswith("Unterminated string")
                if not (is_at_the_end and self._fill()):
                    is_cut_off = error.pos >= len(self.text.rstrip()) or error.msg.startswith("Unterminated string")
                    raise self._fault("" if is_cut_off else error.msg.removesuffix(" at"), error.pos) from None
            except (RecursionError, ArithmeticError, ValueError):
                raise self._fault("It is nested too deeply, or a number is out of range", self.at) from None
            else:
                if end < len(self.text) - _MARGIN or not self._fill():
                    self.at = end
                    return value

    def elements(self) -> Iterator[int]:
        """Stands before each element of a list in turn. The caller must pass over it."""
        return self._entries("]")

    def keys(self) -> Iterator[str]:
        """Stands before each value of an object in turn. The caller must pass over it."""
        for _ in self._entries("}"):
            self._expect('"')
            key = self.value()
            self._expect(":")
            self.at += 1
            yield key

    def _entries(self, closer: str) -> Iterator[int]:
        self.at += 1
        number = 0
        while self.peek() != closer:
            yield number
            number += 1
            if self._expect("," + closer) == ",":
                self.at += 1
        self.at += 1

    def _expect(self, wanted: str) -> str:
        found = self.peek()
        if not found or found not in wanted:
            raise self._fault(found and f"Expecting {' or '.join(wanted)}", self.at)
        return found

    def _fill(self) -> bool:
        """Reads at least as much again as is held, so that a long value is not parsed once for every block."""
        held = len(self.text) - self.at
        if held > self.limit:
            raise self.too_long
        more, size = [], 0
        while size <= min(held, self.limit - held) and (text := next(self.texts, None)) is not None:
            more.append(text)
            size += len(text)
        if size:
            self.line += self.text.count("\n", 0, self.at)
            self.text = "".join([self.text[self.at :], *more])
            self.passed = self.offset
            self.at = 0
        # The parser never sees more values than one record may have.
        if size and (end := end_of_most_values(self.text)):
            if end <= held:
                raise too_many_values(self.name)
            self.text, self.texts = self.text[:end], chain([self.text[end:]], self.texts)
        return bool(size)

    def _fault(self, reason: str, at: int) -> DamagedFile:
        if not reason:
            return DamagedFile(f"{self.name} is cut off: its JSON has no end.")
        line = self.line + self.text.count("\n", 0, at)
        return DamagedFile(f"{self.name} is not valid JSON at line {line:,}: {reason}.")
