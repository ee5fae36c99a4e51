"""Streams a dataset's live records, in constant memory."""

import csv
import io
import json
from collections.abc import Callable, Iterator
from typing import NamedTuple
from xml.sax.saxutils import escape, quoteattr

from datasets.history.states import State, replaced_states, require_known
from datasets.incoming import key_of, unpack_about
from datasets.models import Dataset, Record
from harvestsite.core.errors import InvalidInput
from harvestsite.core.text import printable
from harvestsite.core.zipstream import entry_name, zipped

BATCH = 500


class _Columns(NamedTuple):
    id: str
    datestamp: str
    sets: list[str]
    content: str


class Exported(_Columns):
    about: tuple[str, ...] = ()
    """Beside the tuple, which programs unpack into four."""

    @property
    def is_xml(self) -> bool:
        return self.content.startswith("<")


Records = Iterator[Exported]


def live_records(dataset: Dataset, at_change: int | None = None) -> Records:
    """In key order, a batch a query: no transaction stays open, and a harvest meanwhile cannot repeat a record.

    With `at_change`, as they stood when that was the dataset's last change.
    """
    after, end = key_of(dataset.pk, ""), key_of(dataset.pk + 1, "")
    in_order = Record.objects.order_by("key").values_list("key", "pk", "identifier", *State._fields)
    while batch := list(in_order.filter(key__gt=after, key__lt=end)[:BATCH]):
        after = batch[-1][0]
        found = {pk: State(*state) for _, pk, _, *state in batch}
        if at_change is not None and (later := [pk for pk, state in found.items() if state.change > at_change]):
            found = {pk: state for pk, state in found.items() if state.change <= at_change}
            found |= replaced_states(later, at_change)
        for _, pk, identifier, *_ in batch:
            if (state := found.get(pk)) and state.packed:
                record = Exported(identifier, state.datestamp, state.sets, state.content.decode())
                if state.packed_about:
                    record.about = unpack_about(state.packed_about)
                yield record
    if at_change is not None:
        require_known(dataset.pk, at_change)


def _jsonl(dataset: Dataset, records: Records) -> Iterator[bytes]:
    for record in records:
        line = json.dumps(record._asdict() | {"about": record.about}, ensure_ascii=False)
        for separator in "\x85\u2028\u2029":  # many readers end a line at these
            line = line.replace(separator, f"\\u{ord(separator):04x}")
        yield f"{line}\n".encode()


def _xml(dataset: Dataset, records: Records) -> Iterator[bytes]:
    yield f'<?xml version="1.0" encoding="UTF-8"?>\n<records dataset={quoteattr(dataset.name)}>\n'.encode()
    for record in records:
        header = {"id": record.id, "datestamp": record.datestamp, "sets": " ".join(record.sets)}
        attributes = "".join(f" {name}={quoteattr(printable(value))}" for name, value in header.items() if value)
        content = record.content if record.is_xml else escape(record.content)
        yield f"<record{attributes}>{content}{_about(record)}</record>\n".encode()
    yield b"</records>\n"


def _about(record: Exported) -> str:
    return f"<about>{''.join(record.about)}</about>" if record.about else ""


def _csv(dataset: Dataset, records: Records) -> Iterator[bytes]:
    def line(*cells: str) -> bytes:
        text = io.StringIO()
        # A spreadsheet would run a cell that begins like a formula.
        csv.writer(text).writerow(f"'{cell}" if cell.startswith(tuple("=+-@\t\r")) else cell for cell in cells)
        return text.getvalue().encode()

    yield line(*Exported._fields)
    for record in records:
        yield line(record.id, record.datestamp, " ".join(record.sets), record.content)


def _zip(dataset: Dataset, records: Records) -> Iterator[bytes]:
    def entries() -> Iterator[tuple[str, bytes]]:
        for record in records:
            name = entry_name(record.id)
            yield name + (".xml" if record.is_xml else ".json"), record.content.encode()
            if record.about:
                yield f"about/{name}.xml", _about(record).encode()

    return zipped(entries())


class Format(NamedTuple):
    write: Callable[[Dataset, Records], Iterator[bytes]]
    media_type: str


FORMATS = {
    "jsonl": Format(_jsonl, "application/x-ndjson"),
    "xml": Format(_xml, "application/xml"),
    "csv": Format(_csv, "text/csv; charset=utf-8"),
    "zip": Format(_zip, "application/zip"),
}


def export(dataset: Dataset, format: str, at_change: int | None = None) -> Iterator[bytes]:
    if format not in FORMATS:
        raise InvalidInput(f"There is no export format {format!r}. Choose from {', '.join(FORMATS)}.")
    return _in_blocks(FORMATS[format].write(dataset, live_records(dataset, at_change)))


def _in_blocks(pieces: Iterator[bytes]) -> Iterator[bytes]:
    block = bytearray()
    for piece in pieces:
        block += piece
        if len(block) > 65536:
            yield bytes(block)
            block.clear()
    yield bytes(block)
