"""Streams a dataset's live records, in constant memory."""

import csv
import io
import json
from collections.abc import Callable, Iterator
from typing import NamedTuple
from xml.sax.saxutils import escape, quoteattr

from datasets.incoming import key_of, unpack
from datasets.models import Dataset, Record
from harvestsite.core.errors import InvalidInput
from harvestsite.core.text import printable
from harvestsite.core.zipstream import entry_name, zipped

BATCH = 500


class Exported(NamedTuple):
    id: str
    datestamp: str
    sets: list[str]
    content: str

    @property
    def is_xml(self) -> bool:
        return self.content.startswith("<")


def live_records(dataset: Dataset) -> Iterator[Exported]:
    """In key order, a batch a query: no transaction stays open, and a harvest meanwhile cannot repeat a record."""
    after, end = key_of(dataset.pk, ""), key_of(dataset.pk + 1, "")
    columns = ("key", "identifier", "datestamp", "sets", "packed")
    while batch := list(
        Record.objects.filter(key__gt=after, key__lt=end).order_by("key").values_list(*columns)[:BATCH]
    ):
        after = batch[-1][0]
        for _, identifier, datestamp, sets, packed in batch:
            if packed:
                yield Exported(identifier, datestamp, sets, unpack(packed).decode())


def _jsonl(dataset: Dataset) -> Iterator[bytes]:
    for record in live_records(dataset):
        line = json.dumps(record._asdict(), ensure_ascii=False)
        for separator in "\x85\u2028\u2029":  # many readers end a line at these
            line = line.replace(separator, f"\\u{ord(separator):04x}")
        yield f"{line}\n".encode()


def _xml(dataset: Dataset) -> Iterator[bytes]:
    yield f'<?xml version="1.0" encoding="UTF-8"?>\n<records dataset={quoteattr(dataset.name)}>\n'.encode()
    for record in live_records(dataset):
        header = {"id": record.id, "datestamp": record.datestamp, "sets": " ".join(record.sets)}
        attributes = "".join(f" {name}={quoteattr(printable(value))}" for name, value in header.items() if value)
        yield f"<record{attributes}>{record.content if record.is_xml else escape(record.content)}</record>\n".encode()
    yield b"</records>\n"


def _csv(dataset: Dataset) -> Iterator[bytes]:
    def line(*cells: str) -> bytes:
        text = io.StringIO()
        # A spreadsheet would run a cell that begins like a formula.
        csv.writer(text).writerow(f"'{cell}" if cell.startswith(tuple("=+-@\t\r")) else cell for cell in cells)
        return text.getvalue().encode()

    yield line(*Exported._fields)
    for record in live_records(dataset):
        yield line(record.id, record.datestamp, " ".join(record.sets), record.content)


def _zip(dataset: Dataset) -> Iterator[bytes]:
    return zipped(
        (entry_name(record.id) + (".xml" if record.is_xml else ".json"), record.content.encode())
        for record in live_records(dataset)
    )


class Format(NamedTuple):
    write: Callable[[Dataset], Iterator[bytes]]
    media_type: str


FORMATS = {
    "jsonl": Format(_jsonl, "application/x-ndjson"),
    "xml": Format(_xml, "application/xml"),
    "csv": Format(_csv, "text/csv; charset=utf-8"),
    "zip": Format(_zip, "application/zip"),
}


def export(dataset: Dataset, format: str) -> Iterator[bytes]:
    if format not in FORMATS:
        raise InvalidInput(f"There is no export format {format!r}. Choose from {', '.join(FORMATS)}.")
    return _in_blocks(FORMATS[format].write(dataset))


def _in_blocks(pieces: Iterator[bytes]) -> Iterator[bytes]:
    block = bytearray()
    for piece in pieces:
        block += piece
        if len(block) > 65536:
            yield bytes(block)
            block.clear()
    yield bytes(block)
