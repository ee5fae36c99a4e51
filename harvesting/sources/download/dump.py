"""Finds the records in a downloaded file, whatever it is packed in."""

import re
from collections.abc import Callable, Iterator, Sequence
from itertools import islice

from datasets.incoming import Incoming
from harvesting.sources.adlib import replies as adlib
from harvesting.sources.base import BadRecord, Item, Limits
from harvesting.sources.download.paths import IdPath, RecordPath
from harvesting.sources.download.spool import Spool, rereadable
from harvesting.sources.oai import replies as oai
from harvestsite.core import archives, xml
from harvestsite.core.errors import Misconfigured, Refused, Temporary
from harvestsite.core.http.responses import inflate
from harvestsite.core.text import count, one_line, some_of
from harvestsite.core.xml.decoding import peek

Chunks = Callable[[], Iterator[bytes]]
OAI_RECORD = f"{{{oai.NAMESPACE}}}record"
ADLIB_RECORDS = RecordPath("/adlibXML/recordList/record")
GZIP = b"\x1f\x8b"
MOST_WITHOUT_ID = 1000
"""If this many records come before the first with an id, the id path is wrong."""


class Dump:
    def __init__(
        self, url: str, record_path: str, id_path: str, *, split: bool, record_bytes: int, limits: Limits
    ) -> None:
        self.url, self.record_bytes, self.scratch = url, record_bytes, limits.scratch
        self.limits = archives.Limits(max_bytes=limits.download_bytes, max_files=5_000_000)
        self.record_text, self.id_text = record_path, id_path
        self.record_path = RecordPath(record_path) if record_path else None
        self.id_path = IdPath(id_path) if id_path else None
        self.split_at = (self.record_path.steps[-1].name if self.record_path else "record") if split else ""
        self.warnings: set[str] = set()
        self.announced = self.found = 0
        self.elements: dict[str, None] = {}
        self.offered: list[str] = []
        self.says_it_is_empty = False

    def items(self, spool: Spool) -> Iterator[Item]:
        items = self._all(spool)
        opening: list[Item] = []
        try:
            for item in islice(items, MOST_WITHOUT_ID):
                opening.append(item)
                if item.identifier:
                    break
        except xml.NoRecordInSight:
            if not self.found and len(self.elements) > 2:  # a long file and a wrong path, rather than an endless one
                raise self._no_records() from None
            raise
        if not opening and not self.says_it_is_empty:
            raise self._no_records()
        if opening and not opening[-1].identifier:
            wrong = (
                f"The id path {self.id_text!r} matches nothing" if self.id_text else "The records' ids are not known"
            )
            raise Misconfigured(
                f"{wrong} in {self.url}. Set --id-path to one of: {some_of(self.offered)}.", url=self.url
            )
        yield from opening
        yield from items

    def _no_records(self) -> Misconfigured:
        wrong = f"The record path {self.record_text!r} matches nothing" if self.record_text else "No records are known"
        found = f"The elements found are {some_of(self.elements, 20)}." if self.elements else "It holds no XML."
        return Misconfigured(f"{wrong} in {self.url}. {found} Set --record-path to the one that repeats.", url=self.url)

    def _all(self, spool: Spool) -> Iterator[Item]:
        if not peek(spool.chunks(), 4)[0].startswith(archives.ZIP_SIGNATURES):
            yield from self._document(self._unpacked(spool.chunks), self.url, "")
            return
        ignored = []
        try:
            for member in archives.zip_members(spool.whole_file(), self.limits):
                with rereadable(member.stream, self.scratch) as chunks:
                    if _is_xml(member.path, peek(chunks(), 1024)[0]):
                        yield from self._document(
                            self._unpacked(chunks), f"{member.path} in {self.url}", f" of {member.path}"
                        )
                    elif not re.search(r"(^|/)(__MACOSX/|\._|\.DS_Store)", member.path):
                        ignored.append(member.path)
        except archives.BadArchive as error:
            kind = Temporary if "damaged" in str(error) else Refused
            raise kind(f"{self.url} cannot be unpacked. {error}", url=self.url) from None
        if ignored:
            self.warnings.add(f"The zip holds {count(len(ignored), 'file')} other than XML: {some_of(ignored)}.")

    def _unpacked(self, chunks: Chunks) -> Chunks:
        def unpacked() -> Iterator[bytes]:
            packed = size = 0

            def counted() -> Iterator[bytes]:
                nonlocal packed
                for chunk in chunks():
                    packed += len(chunk)
                    yield chunk

            head, stream = peek(counted(), 2)
            for _ in range(2):  # a server may compress a .gz once more
                if head.startswith(GZIP):
                    head, stream = peek(inflate(stream, self.url), 2)
            for chunk in stream:
                size += len(chunk)
                if size > min(self.limits.max_bytes, max(self.limits.ratio_floor, packed * self.limits.max_ratio)):
                    raise Refused(f"{self.url} unpacks to more than the limit, as a zip bomb does.", url=self.url)
                yield chunk

        return unpacked

    def _document(self, chunks: Chunks, name: str, place: str) -> Iterator[Item]:
        kind = xml.describe(peek(chunks(), 4096)[0])
        if not kind.startswith("XML"):
            raise Temporary(f"{name} is {kind}, not XML, gzip or zip.", url=self.url)
        records = xml.stream_records(
            chunks,
            name,
            self._is_record,
            limit=self.record_bytes,
            repairs=self.warnings,
            record=self.split_at,
            on_other=self._note,
        )
        for number, element in enumerate(records, 1):
            self.found += 1
            yield self._item(element, f"record {number}{place}")

    def _is_record(self, path: Sequence[xml.Element]) -> bool:
        if not self.found and len(self.elements) < 200 and len(path) < 6:
            self.elements["/" + "/".join(map(xml.local_name, path))] = None
        if self.record_path:
            return self.record_path.matches(path)
        return path[-1].tag == OAI_RECORD or ADLIB_RECORDS.matches(path)

    def _note(self, element: xml.Element) -> None:
        """What a saved AdLib or OAI-PMH reply says about itself."""
        name, parent = xml.local_name(element), element.getparent()
        within, text = "" if parent is None else xml.local_name(parent), xml.text_of(element)
        if (within, name) == ("diagnostic", "hits") and text.isdecimal():
            self.announced = max(self.announced, int(text))
            self.says_it_is_empty |= not int(text) and not self.record_path
        elif (within, name) == ("OAI-PMH", "error") and element.get("code") == "noRecordsMatch":
            self.says_it_is_empty = True
        elif (within, name) == ("OAI-PMH", "error") or (text and (within, name) == ("error", "message")):
            raise Temporary(
                f"{self.url} holds an error message: {one_line(text or element.get('code', ''))}", url=self.url
            )

    def _item(self, element: xml.Element, position: str) -> Item:
        broken = xml.broken_record(element)
        if not (self.offered or broken):
            self.offered = [f"@{name.rpartition('}')[2]}" for name in map(str, element.keys())]
            self.offered += dict.fromkeys(map(xml.local_name, element.iterchildren("*")))
        if self.id_path and broken:
            return BadRecord(broken.error, self.id_path.guess(broken.text), position, broken.text.encode())
        if self.id_path:
            identifier, content = self.id_path.find(element), xml.serialise(element)
            return (
                Incoming(identifier, content)
                if identifier
                else BadRecord(f"The record has no {self.id_text}.", "", position, content)
            )
        if element.tag == OAI_RECORD or (broken and oai.RAW_IDENTIFIER.search(broken.text)):
            return oai.read_record(element, f"{{{oai.NAMESPACE}}}", position)
        return adlib.read_record(element, position)


def _is_xml(path: str, head: bytes) -> bool:
    if re.search(r"(^|/)(__MACOSX/|\._)", path) or path.lower().endswith(
        (".xsd", ".xsl", ".xslt", ".dtd", ".html", ".htm")
    ):
        return False
    return path.lower().endswith((".xml", ".xml.gz")) or head.replace(b"\0", b"").lstrip(
        b"\xef\xbb\xbf\xff\xfe \t\r\n"
    ).startswith(b"<")
