"""Records in XML: those at the record path, or those of a saved reply or a known format."""

import re
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import islice

from lxml import etree

from datasets.records.incoming import Incoming
from harvesting.protocols.adlib import replies as adlib
from harvesting.protocols.download.documents import (
    Chunks,
    DamagedFile,
    Document,
    FileReading,
    TooLong,
    Unfit,
    error_message_in,
    wrong_encoding,
)
from harvesting.protocols.download.formats import rootless, xml_ids
from harvesting.protocols.download.formats.xml_paths import IdPath, RecordPath
from harvesting.protocols.oai import replies as oai
from harvesting.steps import BadRecord, Item
from harvestsite.core.errors import InvalidInput, Misconfigured
from harvestsite.core.notices import phrase
from harvestsite.core.reading import xml
from harvestsite.core.reading.decoding import Undecodable
from harvestsite.core.reading.xml.decoding import decode, peek
from harvestsite.core.text import one_line, some_of

OAI_RECORD = f"{{{oai.NAMESPACE}}}record"
ADLIB_RECORDS = RecordPath("/adlibXML/recordList/record")
SRU_RECORDS = RecordPath("searchRetrieveResponse/records/record")
TOTALS = {("diagnostic", "hits"), ("searchRetrieveResponse", "numberOfRecords")}
_RECORD_NAME = re.compile(rb"<(?:[\w.-]+:)?(record|mods|lido|ead|mets)[\s>]")
_RAW_001 = re.compile(r"""tag=["']001["'][^>]*>([^<&]+)<""")


class XmlReader:
    """One for all the files of a source, since only all together show that a path matches nothing."""

    def __init__(self, task: FileReading) -> None:
        self.task = task
        self.elements: dict[str, None] = {}
        self.has_found = self.has_next_page = False

    @cached_property
    def paths(self) -> tuple[RecordPath | None, IdPath | None]:
        record, identifier = self.task.record_path, self.task.id_path
        try:
            return RecordPath(record) if record else None, IdPath(identifier) if identifier else None
        except InvalidInput as error:
            raise Unfit(f"The file is XML, in which {error}") from None

    def read(self, document: Document) -> Iterator[Item]:
        self.record_path, self.id_path = self.paths
        self.has_next_page = False
        try:
            for number, element in enumerate(self._elements(document), 1):
                self.has_found = True
                yield self._item(element, document.position(f"record {number}"))
        except xml.NoRecordInSight as error:
            if not self.has_found and len(self.elements) > 2:  # a long file and a wrong path, not an endless one
                raise self.no_records(document.name) from None
            raise TooLong(error.notice) from None
        except Undecodable as error:
            raise wrong_encoding(document, error) from None
        except xml.MalformedXml as error:
            raise DamagedFile(error.notice) from None
        except xml.ExplodingXml as error:
            raise Misconfigured(error.notice) from None

    def no_records(self, name: str) -> Misconfigured:
        path = self.task.record_path
        wrong = f"The record path {path!r} matches nothing" if path else "No records are known"
        found = f"The elements found are {some_of(self.elements, 20)}."
        return Misconfigured(f"{wrong} in {name}. {found}", phrase("Set {record_path} to the one that repeats."))

    def _elements(self, document: Document) -> Iterator[xml.Element]:
        given, repairs = 0, set[str]()
        charset = self.task.encoding_for(document) or self.task.charset_for(document)
        try:
            for element in self._stream(document, document.chunks, charset, repairs):
                given += 1
                self.task.warn(*repairs)
                yield element
        except xml.TextAfterRoot:
            repairs = set()

            def wrapped() -> Iterator[bytes]:
                return rootless.wrapped(decode(document.chunks(), charset, repairs, is_served=self.task.is_served))

            yield from islice(self._stream(document, wrapped, "", repairs), given, None)
        self.task.warn(*repairs)

    def _stream(self, document: Document, chunks: Chunks, charset: str, repairs: set[str]) -> Iterator[xml.Element]:
        split_at = ""
        if self.task.continue_on_error and self.record_path:
            split_at = self.record_path.steps[-1].name
        elif self.task.continue_on_error:
            first = _RECORD_NAME.search(peek(chunks(), 4096)[0])
            split_at = first[1].decode() if first else "record"
        return xml.stream_records(
            chunks,
            document.name,
            self._is_record,
            limit=self.task.record_bytes,
            repairs=repairs,
            record=split_at,
            charset=charset,
            is_served=self.task.is_served,
            on_other=lambda element: self._note(element, document.name),
        )

    def _is_record(self, path: Sequence[xml.Element]) -> bool:
        if path[0].tag == rootless.ROOT and not (path := path[1:]):
            return False
        if not self.has_found and len(self.elements) < 200 and len(path) < 6:
            self.elements["/" + "/".join(map(xml.local_name, path))] = None
        if self.record_path:
            return self.record_path.matches(path)
        return (
            path[-1].tag == OAI_RECORD
            or xml_ids.is_known(path)
            or ADLIB_RECORDS.matches(path)
            or SRU_RECORDS.matches(path)
        )

    def _note(self, element: xml.Element, document: str) -> None:
        """What a saved AdLib, OAI-PMH or SRU reply says about itself."""
        name = xml.local_name(element)
        parent = element.getparent()
        task = self.task
        within = "" if parent is None else xml.local_name(parent)
        text = xml.text_of(element)
        if (within, name) in TOTALS and _is_count(text):
            task.announced = max(task.announced, int(text))
            task.says_it_is_empty |= not int(text) and not self.record_path
        elif (within, name) == ("ListRecords", "resumptionToken"):
            self.has_next_page = bool(text)
            size = element.get("completeListSize", "").strip()
            if _is_count(size):
                task.announced = max(task.announced, int(size))
        elif name == "ListRecords":
            task.has_next_page |= self.has_next_page
            task.has_last_page |= not self.has_next_page
            self.has_next_page = False
        elif (within, name) == ("OAI-PMH", "error") and element.get("code") == "noRecordsMatch":
            task.says_it_is_empty = True
        elif (within, name) == ("OAI-PMH", "error") or (text and (within, name) == ("error", "message")):
            raise error_message_in(document, text or element.get("code", ""))
        elif (within, name) == ("diagnostic", "message") and "diagnostic" in str(element.tag).partition("}")[0]:
            if not self.has_found:
                raise error_message_in(document, text)
            task.warn_of_file(f"{document} holds the server's remark: {one_line(text)}")

    def _item(self, element: xml.Element, position: str) -> Item:
        broken = xml.broken_record(element)
        if broken:
            return self._broken(element, broken, position)
        fallback = ""
        # With both paths given, the record is exactly the element that they name.
        if not (self.record_path and self.id_path) and (data := _sru_data(element)) is not None:
            fallback = xml.text_of(element.find("{*}recordIdentifier"))
            inner = _payload(data)
            if inner is None or xml.local_name(inner) == "diagnostic":
                reason = one_line(" ".join(data.itertext())) or "nothing"
                return BadRecord(
                    f"In place of the record, the server sent: {reason}", fallback, position, xml.serialise(element)
                )
            element = inner
            fallback = fallback or xml.text_of(inner.find("{*}identifier"))
        if not self.task.offered:
            self.task.offered = [f"@{name.rpartition('}')[2]}" for name in map(str, element.keys())]
            self.task.offered += dict.fromkeys(map(xml.local_name, element.iterchildren("*")))
            self.task.offered = self.task.offered or ["."]
        if self.id_path:
            return _identified(element, self.id_path.find(element), self.task.id_path, position)
        if element.tag == OAI_RECORD:
            return oai.read_record(element, f"{{{oai.NAMESPACE}}}", position)
        format = xml_ids.format_of(str(element.tag))
        if format and element.tag == "record" and (adlib.priref_of(element) or element.find("*[@tag]") is None):
            format = None
        if format or fallback:
            identifier = (format and xml_ids.id_of(element, format)) or fallback
            return _identified(element, identifier, format.id_name if format else "identifier", position)
        return adlib.read_record(element, position)

    def _broken(self, element: xml.Element, broken: xml.BrokenRecord, position: str) -> Item:
        if self.id_path:
            return BadRecord(broken.error, self.id_path.guess(broken.text), position, broken.text.encode())
        if oai.RAW_IDENTIFIER.search(broken.text):
            return oai.read_record(element, f"{{{oai.NAMESPACE}}}", position)
        number = _RAW_001.search(broken.text)
        if number:
            return BadRecord(broken.error, number[1].strip(), position, broken.text.encode())
        return adlib.read_record(element, position)


def _identified(element: xml.Element, identifier: str, id_name: str, position: str) -> Item:
    content = xml.serialise(element)
    return (
        Incoming(identifier, content)
        if identifier
        else BadRecord(f"The record has no {id_name}.", "", position, content)
    )


def _is_count(text: str) -> bool:
    return text.isdecimal() and len(text) < 16


def _sru_data(record: xml.Element) -> xml.Element | None:
    parent = record.getparent()
    return record.find("{*}recordData") if parent is not None and xml.local_name(parent) == "records" else None


def _payload(data: xml.Element) -> xml.Element | None:
    """SRU has the record as an element, or escaped as a string. Around several elements, the wrapper is kept."""
    elements = list(data.iterchildren("*"))
    if elements:
        return elements[0] if len(elements) == 1 else data
    try:
        return etree.fromstring(re.sub(r"\A<\?xml\s[^>]*>", "", xml.text_of(data)).encode(), xml.strict_parser())
    except etree.XMLSyntaxError:
        return None
