"""The parts of an adlibXML reply."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from datasets.records.incoming import Incoming
from harvesting.protocols.replies import read_xml
from harvesting.steps import BadRecord, Item
from harvestsite.core.errors import Temporary
from harvestsite.core.reading import xml
from harvestsite.core.reading.http import Response
from harvestsite.core.text import one_line

ROOT = "adlibXML"
RAW_PRIREF = re.compile(r"""<[^>]*\spriref=["'](\w+)|<[^>]*>\s*<priref[^>]*>\s*(\w+)""")


class AdlibError(Temporary):
    """The server's own error, which comes with HTTP 200."""


@dataclass
class Reply:
    response: Response
    records: list[xml.Element]
    hits: int
    repairs: list[str]

    def prirefs(self) -> list[str]:
        return [priref_of(record) for record in self.records]

    def headers(self) -> list[Incoming]:
        pairs = zip(self.prirefs(), self.records, strict=True)
        return [Incoming(priref, b"", record.get("modification", "")) for priref, record in pairs if priref]

    def items(self, start: int) -> Iterator[Item]:
        for place, record in enumerate(self.records, start):
            yield read_record(record, f"position {place}")


def read_reply(response: Response, *, split: bool) -> Reply:
    root, repairs = read_xml(response, ROOT, "adlibXML", split=split)
    error = error_text(root.find("{*}diagnostic/{*}error"))
    response.raise_for_status(error)
    if error:
        raise AdlibError(f"The server reported an error: {error}.", url=response.url, raw=response.body).quoting(error)
    hits = xml.text_of(root.find("{*}diagnostic/{*}hits"))
    if not re.fullmatch(r"[0-9]{1,9}", hits):
        raise Temporary("The reply does not say how many hits there are.", url=response.url, raw=response.body)
    return Reply(response, root.findall("{*}recordList/*"), int(hits), repairs)


def error_text(error: xml.Element | None) -> str:
    """The server's error. Empty for the blank `error` element that old servers always send."""
    parts = [] if error is None else [part.strip().rstrip(".") for part in error.itertext()]
    return one_line(": ".join(filter(None, parts)), 600)


def priref_of(record: xml.Element) -> str:
    """The attribute, else the first direct child: linked records nest prirefs of their own."""
    broken = xml.broken_record(record)
    if broken:
        found = RAW_PRIREF.match(broken.text)
        return found[1] or found[2] if found else ""
    return record.get("priref", "").strip() or xml.text_of(record.find("{*}priref"))


def fields_of(record: xml.Element) -> set[str]:
    """The names of its fields that say something."""
    return {xml.local_name(field) for field in record.iterdescendants("*") if (field.text or "").strip()}


def read_record(record: xml.Element, position: str) -> Item:
    priref = priref_of(record)
    broken = xml.broken_record(record)
    if broken:
        return BadRecord(broken.error, priref, position, broken.text.encode())
    if not priref:
        return BadRecord("The record has no priref.", "", position, xml.serialise(record))
    return Incoming(priref, xml.serialise(record), record.get("modification", ""))
