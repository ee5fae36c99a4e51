"""Files of binary MARC (ISO 2709): where each record ends, and which encoding it is in. It is stored as MARCXML."""

import re
from collections.abc import Iterator

from lxml import etree

from datasets.records.incoming import Incoming
from harvesting.protocols.download.documents import DamagedFile, Document, FileReading, Unfit, is_marc_8
from harvesting.protocols.download.formats import iso2709, marc8
from harvesting.protocols.download.formats.iso2709 import Parts, Unreadable
from harvesting.protocols.download.formats.xml_paths import IdPath
from harvesting.steps import BadRecord, Item
from harvestsite.core.errors import InvalidInput, WrongEncoding
from harvestsite.core.notices import Notice, phrase
from harvestsite.core.reading import xml
from harvestsite.core.reading.decoding import SHOWN
from harvestsite.core.reading.xml.repairs import FORBIDDEN_CHARACTERS
from harvestsite.core.text import one_line

RECORD_END = b"\x1d"
PADDING = b"\0\t\n\r\x1a"
OFFERED = ["001", "035$a", "another tag or tag$subfield"]
MANY, SHARE = 3, 0.05
"""Once so many records, and this share of those that are more than ASCII, cannot be MARC-8, the others are in doubt."""
WAY_OUT = phrase(
    "Give {encoding}: the code page, such as cp1252 for Western Europe, or marc-8 if that is right after all."
)
READ_AS_MARC8 = "Some records say that they are in UTF-8 but are in MARC-8, and were read as that"
ODD_ESCAPE = "Some records have a faulty MARC-8 escape sequence, so check the text that follows it"
ODD_INDICATOR = "Some records have an indicator that is no character, which was read as a blank"

_FORBIDDEN = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1d\ufffe\uffff]")
_ORDINARY_BYTES = bytes(range(0x1E, 0x100))
_UTF8_LETTER = re.compile(rb"[\xc3-\xdf][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2}")
_ODD_INDICATORS = re.compile(rb"\x1e(?:[\x80-\xff][^\x1e\x1f]|[^\x1e\x1f][\x80-\xff])\x1f")


class MarcReader:
    """One for all the files of a source, since only many records together show that the encoding is wrong."""

    def __init__(self, task: FileReading) -> None:
        self.task = task
        self.is_marc8 = is_marc_8(task.encoding)
        self.beyond_ascii = self.not_marc8 = 0
        self.warned: set[str] = set()

    def read(self, document: Document) -> Iterator[Item]:
        task = self.task
        try:
            id_path = IdPath(task.id_path) if task.id_path else None
        except InvalidInput as error:
            raise Unfit(f"{document.name} is MARC, in which {error}") from None
        for number, raw in enumerate(_records(document, task), 1):
            position = document.position(f"record {number}")
            try:
                identifier, content = self._convert(raw, position)
            except Unreadable as error:
                if self.not_marc8 >= max(MANY, SHARE * self.beyond_ascii):
                    raise _wrong_encoding(document, number, raw) from None
                identifier = "" if id_path else iso2709.guess_control_number(raw)
                yield BadRecord(f"The record {error}", identifier, position, raw)
                continue
            if id_path:
                identifier = id_path.find(etree.fromstring(content, xml.strict_parser()))
            if identifier:
                yield Incoming(identifier, content)
            else:
                task.offered = task.offered or OFFERED
                yield BadRecord(f"The record has no {task.id_path or 'field 001'}.", "", position, content)

    def _convert(self, raw: bytes, position: str) -> tuple[str, bytes]:
        """The 001 and the MARCXML."""
        parts = iso2709.split(raw)
        text = self._decode(parts, position)
        if parts.data.translate(None, _ORDINARY_BYTES) or "\ufffe" in text or "\uffff" in text:
            text, replaced = _FORBIDDEN.subn(" ", text)
            if replaced:
                self.task.warn(FORBIDDEN_CHARACTERS)
        if text.count("\x1e") != len(parts.tags):
            raise Unreadable(f"is not in {self.task.encoding}.")
        leader = parts.leader if parts.is_unimarc else f"{parts.leader[:9]}a{parts.leader[10:]}"  # it is Unicode now
        return iso2709.control_number(parts.tags, text), iso2709.marcxml(leader, parts.tags, text)

    def _decode(self, parts: Parts, position: str) -> str:
        """The leader's word for the encoding is often wrong, and valid UTF-8 is hardly ever anything else."""
        data = parts.data
        if data.isascii():
            return self._not_utf8(parts, position) if self.task.encoding or _shows_marc8(parts) else data.decode()
        self.beyond_ascii += 1
        try:
            return data.decode()
        except UnicodeDecodeError:
            mended, count = _ODD_INDICATORS.subn(_blanked, data)
        if count:
            self._warn(ODD_INDICATOR, position)
            return self._decode(parts._replace(data=mended), position)
        return self._not_utf8(parts, position)

    def _not_utf8(self, parts: Parts, position: str) -> str:
        encoding = self.task.encoding
        says_unicode = parts.leader[9] == "a"
        if not encoding and says_unicode and _UTF8_LETTER.search(parts.data):
            raise Unreadable("is damaged: it has bytes that are not UTF-8.")
        try:
            return parts.data.decode(encoding) if encoding and not self.is_marc8 else self._marc8(parts, position)
        except ValueError:
            if encoding:
                raise Unreadable(f"is not in {encoding}.") from None
            self.not_marc8 += 1
            self.task.warn(Notice("Some records are in neither UTF-8 nor MARC-8.").advised(WAY_OUT))
            raise Unreadable("is in neither UTF-8 nor MARC-8, so its encoding must be set.") from None

    def _marc8(self, parts: Parts, position: str) -> str:
        """Raises a ValueError for what cannot be MARC-8, or hardly can and was not said to be."""
        decoded = marc8.decode(parts.data)
        if not self.is_marc8 and (parts.is_unimarc or decoded.has_stray_diacritic):
            raise ValueError("it is not MARC-8")
        if not self.is_marc8 and parts.leader[9] == "a":
            self._warn(READ_AS_MARC8, position)
        if decoded.has_odd_escape:
            self._warn(ODD_ESCAPE, position)
        return decoded.text

    def _warn(self, warning: str, position: str) -> None:
        if warning not in self.warned:
            self.warned.add(warning)
            self.task.warn(f"{warning}. The first is {one_line(position)}.")


def _shows_marc8(parts: Parts) -> bool:
    """In a record that has only ASCII's bytes. Against the leader's word, only an escape to another script counts."""
    data = parts.data
    if parts.is_unimarc:
        return False
    if parts.leader[9] == "a":
        return b"\x1b" in data and (b"\x1b(" in data or b"\x1b$" in data)
    return b"\x1b" in data or b"&#x" in data


def _wrong_encoding(document: Document, number: int, raw: bytes) -> WrongEncoding:
    """With a subfield that the console can show in each of the usual encodings."""
    subfields = (b"\x1f" + subfield for field in raw.split(b"\x1e") for subfield in field.split(b"\x1f")[1:])
    sample = next((subfield for subfield in subfields if not subfield.isascii()), b"")
    cause = f"Many records of {document.name} are in neither UTF-8 nor MARC-8, such as record {number}."
    return WrongEncoding(cause, WAY_OUT, raw=sample[:SHOWN])


def _blanked(found: re.Match[bytes]) -> bytes:
    return re.sub(rb"[\x80-\xff]", b" ", found[0])


def _records(document: Document, task: FileReading) -> Iterator[bytes]:
    """Split at their terminators, since the length in a leader is often wrong and would take the rest with it."""
    held: list[bytes] = []
    size = 0
    for chunk in document.chunks():
        *records, rest = chunk.split(RECORD_END)
        if records:
            records[0] = b"".join([*held, records[0]])
            held, size = [], 0
        for record in records:
            if not record[:1].isdigit():
                record = record.removeprefix(b"\xef\xbb\xbf").lstrip(PADDING)
            if record:
                yield record
        held.append(rest)
        size += len(rest)
        if size > task.record_bytes:
            raise task.too_long(document.name)
    if b"".join(held).strip(PADDING + b" "):
        raise DamagedFile(f"{document.name} is cut off: its last MARC record has no end.")
