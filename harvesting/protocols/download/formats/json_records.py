"""Records in JSON: a list, the list at the record path, or objects that follow one another, as in JSON Lines."""

import re
from collections.abc import Iterator
from decimal import Decimal
from itertools import chain, islice
from typing import Any

from datasets.records.incoming import Incoming
from harvesting.protocols import dotted, marc
from harvesting.protocols.download.documents import (
    MOST_WITHOUT_ID,
    DamagedFile,
    Document,
    FileReading,
    NoIds,
    Unfit,
    error_message_in,
    lines_of,
)
from harvesting.protocols.download.formats.json_cursor import Cursor, too_many_values
from harvesting.steps import BadRecord, Item
from harvestsite.core.notices import phrase
from harvestsite.core.text import one_line, printable, some_of

ID_KEYS = ("id", "ID", "Id", "@id", "_id", "001")
TOTAL = re.compile(
    r"(^|\.)(total([-_]?(results|records|items|count|hits|elements)|\.value)?|count|num_?found|nbHits|hit_?count"
    r"|number_?(of_?records|matched)|result_?count|record_?count)$",
    re.I,
)
NEXT = re.compile(r"(^|\.)next([-_]?(page|url|link)|\.href)?$", re.I)
ENVELOPE = {
    "",
    "meta",
    "metadata",
    "page",
    "pagination",
    "paging",
    "links",
    "_links",
    "total",
    "next",
    "info",
    "summary",
}
"""Where a page speaks of itself, beside the objects that its records are in. A facet's count is not the list's."""
HEAD, DEEPEST = 1024**2, 8


def read(document: Document, task: FileReading) -> Iterator[Item]:
    reader = _Reader(document, task)
    items = reader.items()
    opening: list[Item] = []
    for item in islice(items, MOST_WITHOUT_ID):
        opening.append(item)
        if item.identifier:
            break
    else:
        if reader.without_id is not None:
            raise reader.no_ids()
    yield from chain(opening, items)


class _Reader:
    def __init__(self, document: Document, task: FileReading) -> None:
        self.document, self.task = document, task
        self.target = ".".join(dotted.steps(task.record_path))
        self.id_paths = (task.id_path,) if task.id_path else ID_KEYS
        self.lists: dict[str, None] = {}
        self.without_id: Any = None
        """The first record that has none."""
        self.has_met_target = self.has_next_page = False
        self.error, self.announced = "", 0

    def items(self) -> Iterator[Item]:
        head = ""
        texts = self.task.text(self.document)
        while len(head) < HEAD and (text := next(texts, None)) is not None:
            head += text
        texts = chain([head], texts)
        if not self.target and _is_lines(head):
            return self._lines(texts)
        if not self.target and len(head) >= HEAD and head.lstrip().startswith("{"):
            self._refuse_a_long_page()
        records = self._records(self._cursor(texts))
        return (self._item(record, "record", number) for number, record in enumerate(records, 1))

    def no_ids(self) -> Exception:
        record = self.without_id
        lists = [path for path in dotted.paths_to(list, record) if isinstance(dotted.find(record, f"{path}.0"), dict)]
        if isinstance(record, dict) and record.keys() & {"error", "errors"} and not self.target:
            return error_message_in(self.document.name, dotted.serialise(record).decode())
        offered = some_of(dotted.paths_to((str, int, Decimal), record)) or "(its records are not objects)"
        error = self.task.no_ids(self.document.name, offered)
        if lists and not self.target:
            return NoIds(
                error.notice,
                phrase("If the records are in a list, set {record_path} to one of: {lists}.", lists=some_of(lists)),
            )
        return error

    def _cursor(self, texts: Iterator[str]) -> Cursor:
        return Cursor(texts, self.document.name, self.task.record_bytes, self.task.too_long(self.document.name))

    def _lines(self, texts: Iterator[str]) -> Iterator[Item]:
        batches = lines_of(texts, self.task.record_bytes, self.task.too_long(self.document.name))
        bad = None
        for number, line in enumerate(chain.from_iterable(batches), 1):
            if bad:
                yield bad
                bad = None
            try:
                yield self._item(dotted.parse(line), "line", number)
            except dotted.TooManyValues:
                raise too_many_values(self.document.name) from None
            except ValueError as error:
                if line.strip():
                    reason = f"The line is not valid JSON: {getattr(error, 'msg', error)}."
                    bad = BadRecord(reason, "", self.document.position(f"line {number}"), line.encode(errors="replace"))
        if bad:
            raise DamagedFile(f"{self.document.name} is cut off: its last line is not whole.")

    def _records(self, cursor: Cursor) -> Iterator[Any]:
        while cursor.peek():
            self.has_next_page = False
            yield from self._walk(cursor, "", 0)
            if self.has_met_target:
                self.task.announced = max(self.task.announced, self.announced)
                self.task.has_next_page |= self.has_next_page
                self.task.has_last_page |= not self.has_next_page
        if not self.has_met_target and self.error:
            raise error_message_in(self.document.name, self.error)
        if not self.has_met_target:
            raise self._no_records(f"The record path {self.task.record_path!r} matches nothing")

    def _no_records(self, wrong: str) -> Unfit:
        if self.lists:
            remedy = phrase("Set {record_path} to one of: {lists}.", lists=some_of(self.lists))
        else:
            remedy = phrase("It has no list, so leave {record_path} out.")
        return Unfit(f"{wrong} in {self.document.name}.", remedy)

    def _walk(self, cursor: Cursor, here: str, depth: int) -> Iterator[Any]:
        """Passes over one value, and yields the records in it."""
        opener = cursor.peek()
        if here == self.target and opener == "[":
            self.has_met_target = True
            number = -1
            for number in cursor.elements():  # noqa: B007
                yield cursor.value()
            self.task.says_it_is_empty |= number < 0
        elif here == self.target and (opener == "{" or not here):
            self.has_met_target = True
            yield cursor.value()
        elif opener == "{" and depth < DEEPEST + self.target.count("."):
            for key in cursor.keys():  # noqa: SIM118
                yield from self._walk(cursor, f"{here}.{key}" if here else key, depth + 1)
        elif opener == "[":
            yield from self._list(cursor, here, depth)
        else:
            self._note(here, cursor.value())

    def _list(self, cursor: Cursor, here: str, depth: int) -> Iterator[Any]:
        """One that is not the target's. A list of saved pages needs no numbers in the path."""
        prefix = f"{here}." if here else ""
        is_on_the_way = self.target.startswith(prefix) and depth < DEEPEST + self.target.count(".")
        is_numbered = self.target.removeprefix(prefix).partition(".")[0].isdecimal()
        for number in cursor.elements():
            if cursor.peek() == "{" and len(self.lists) < 50:
                self.lists[here or "."] = None
            if is_on_the_way:
                yield from self._walk(cursor, f"{prefix}{number}" if is_numbered else here, depth + 1)
            else:
                cursor.value()

    def _note(self, path: str, value: Any) -> None:
        """What a saved page says about itself."""
        if path in ("error", "error.message", "error.msg") and isinstance(value, str):
            self.error = one_line(value)
        if not (ENVELOPE | set(self.target.split("."))).issuperset(path.split(".")[:-1]):
            return
        if TOTAL.search(path) and re.fullmatch("[0-9]{1,15}", str(value)):
            self.announced = max(self.announced, int(value))
        elif NEXT.search(path) and value:
            self.has_next_page = True

    def _refuse_a_long_page(self) -> None:
        """A long object that begins with a long list of objects is no record, and would fill memory as one."""
        cursor = self._cursor(self.task.text(self.document))
        cursor.peek()
        for key in cursor.keys():  # noqa: SIM118
            if key in self.id_paths:
                return
            self._look(cursor, key, 1)

    def _look(self, cursor: Cursor, here: str, depth: int) -> None:
        if cursor.peek() == "{" and depth < DEEPEST:
            for key in cursor.keys():  # noqa: SIM118
                self._look(cursor, f"{here}.{key}", depth + 1)
        elif cursor.peek() == "[":
            for _ in cursor.elements():
                if isinstance(cursor.value(), dict) and cursor.offset > 4 * HEAD:
                    self.lists[here] = None
                    raise self._no_records("No records are known")
        else:
            cursor.value()

    def _item(self, record: Any, unit: str, number: int) -> Item:
        content = dotted.serialise(record)
        if isinstance(record, dict | list):
            for path in self.id_paths:
                identifier = record.get(path) if isinstance(record, dict) else None
                if type(identifier) is not str or not identifier.isprintable():
                    identifier = printable(dotted.text_at(record, path) or marc.field_in_json(record, path))
                identifier = identifier.strip()
                if identifier:
                    return Incoming(identifier, content)
        if self.without_id is None:
            self.without_id = {} if record is None else record
        position = self.document.position(f"{unit} {number}")
        return BadRecord(f"The record has no {self.id_paths[0]}.", "", position, content)


def _is_lines(head: str) -> bool:
    """Whether each object has a line to itself, so that a bad one can fail alone. The first may be that one."""
    lines = [line for line in head.split("\n", 20)[:20] if line.strip()][:3]
    if len(lines) < 2 or not lines[0].startswith("{"):
        return False
    whole = [line.startswith("{") and _is_json(line) for line in lines]
    return whole[0] or (all(whole[1:]) and not lines[0].rstrip().endswith("["))


def _is_json(line: str) -> bool:
    try:
        dotted.parse(line)
    except ValueError:
        return False
    return True
