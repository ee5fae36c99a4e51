"""Binary MARC (ISO 2709), stored as MARCXML. The XML is written as text, since building a tree is slow."""

import re
import string
from collections.abc import Iterator
from xml.sax.saxutils import escape

from lxml import etree

from datasets.incoming import Incoming
from harvesting.sources.base import BadRecord, Item
from harvesting.sources.download.documents import Damaged, Document, Task, Unfit
from harvesting.sources.download.formats import marc8
from harvesting.sources.download.formats.xml_paths import IdPath
from harvestsite.core import xml
from harvestsite.core.errors import InvalidInput
from harvestsite.core.xml.repairs import FORBIDDEN_CHARACTERS

RECORD_END, FIELD_END = b"\x1d", b"\x1e"
LEADER, LONGEST = 24, 99_999
PADDING = b"\0\t\n\r\x1a"
OFFERED = ["001", "035$a", "another tag or tag$subfield"]
READ_AS_MARC8 = "Some records say that they are in UTF-8 but are in MARC-8, and were read as that."

_DIRECTORY = re.compile(rb"(?:[0-9A-Za-z]{3}[0-9]{9})*")
_TAGS, _STARTS = re.compile("(...).{9}"), re.compile(".{7}(.{5})")
_SUBFIELD = re.compile("\x1f(.?)", re.S)
_FORBIDDEN = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1d\ufffe\uffff]")
_ORDINARY_BYTES = bytes(range(0x1E, 0x100))
_PLAIN = string.ascii_letters + string.digits
_CLOSE = "</subfield>"
_OPENERS = {code: f'{_CLOSE}<subfield code="{code}">' for code in _PLAIN}
_INDICATORS = {f"{a}{b}{_CLOSE}": f'" ind1="{a}" ind2="{b}">' for a in _PLAIN + " #|" for b in _PLAIN + " #|"}


class _Bad(Exception):
    """The text completes "The record"."""


def read(document: Document, task: Task) -> Iterator[Item]:
    try:
        id_path = IdPath(task.id_path) if task.id_path else None
    except InvalidInput as error:
        raise Unfit(f"{document.name} is MARC, in which {error}") from None
    for number, raw in enumerate(_records(document, task), 1):
        try:
            identifier, content = _convert(raw, task)
        except _Bad as error:
            yield BadRecord(
                f"The record {error}", "" if id_path else _guess_id(raw), document.position(f"record {number}"), raw
            )
            continue
        if id_path:
            identifier = id_path.find(etree.fromstring(content, xml.strict_parser()))
        if identifier:
            yield Incoming(identifier, content)
        else:
            task.offered = task.offered or OFFERED
            position = document.position(f"record {number}")
            yield BadRecord(f"The record has no {task.id_path or 'field 001'}.", "", position, content)


def _records(document: Document, task: Task) -> Iterator[bytes]:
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
        if (size := size + len(rest)) > task.record_bytes:
            raise task.too_long(document.name)
    if b"".join(held).strip(PADDING + b" "):
        raise Damaged(f"{document.name} is cut off: its last MARC record has no end.")


def _convert(raw: bytes, task: Task) -> tuple[str, bytes]:
    """The 001 and the MARCXML."""
    base = raw.find(FIELD_END, LEADER) + 1
    if not (base and raw[:LEADER].isascii() and _DIRECTORY.fullmatch(raw, LEADER, base - 1)):
        raise _Bad("is damaged: its leader or its directory cannot be read.")
    leader, directory = raw[:LEADER].decode(), raw[LEADER : base - 1].decode()
    tags, data = _TAGS.findall(directory), _in_order(raw[base:], directory)
    is_unimarc = leader.endswith("450 ") and "008" not in tags
    text = _decode(data, leader, is_unimarc, task)
    if not leader.isprintable():
        leader = re.sub("[\0-\x1f]", " ", leader)
    if not is_unimarc:
        leader = f"{leader[:9]}a{leader[10:]}"  # it is Unicode now
    if raw.translate(None, _ORDINARY_BYTES) or "\ufffe" in text or "\uffff" in text:
        text, replaced = _FORBIDDEN.subn(" ", text)
        if replaced:
            task.warnings.add(FORBIDDEN_CHARACTERS)
    if text.count("\x1e") != len(tags):
        raise _Bad(f"is not in {task.encoding}.")
    try:
        fields = _ordinary_fields(tags, text)
    except KeyError:
        fields = "".join(map(_any_field, tags, text.split("\x1e")))
    content = f'<record xmlns="http://www.loc.gov/MARC21/slim"><leader>{escape(leader)}</leader>{fields}</record>'
    return _control_number(tags, text), content.encode()


def _control_number(tags: list[str], text: str) -> str:
    if "001" not in tags:
        return ""
    place = tags.index("001")
    before, *subfields = text.split("\x1e", place + 1)[place].split("\x1f")
    return (subfields[0][1:] if subfields and len(before) <= 2 else before).strip()  # danMARC has subfields here


def _in_order(data: bytes, directory: str) -> bytes:
    """The fields in the directory's order. Its lengths are not relied on: recoding a file leaves them all wrong."""
    starts = _STARTS.findall(directory)
    if not data.endswith(FIELD_END) and starts:
        data += FIELD_END
    if data.count(FIELD_END) == len(starts):
        if starts == (ordered := sorted(starts)) or len(data) > LONGEST:
            return data
        if len(set(starts)) == len(starts):
            at = dict(zip(ordered, data.split(FIELD_END), strict=False))
            return b"".join(at[start] + FIELD_END for start in starts)
    raise _Bad("is damaged: its directory does not agree with its fields.")


def _decode(data: bytes, leader: str, is_unimarc: bool, task: Task) -> str:
    """The leader's word for the encoding is often wrong, and text that is valid UTF-8 is hardly ever anything else."""
    says_unicode = leader[9] == "a"
    try:
        if task.encoding:
            return data.decode(task.encoding)
        if says_unicode or not (data.isascii() and (b"\x1b" in data or b"&#x" in data)):
            return data.decode()
    except UnicodeError:
        if task.encoding:
            raise _Bad(f"is not in {task.encoding}.") from None
    if says_unicode and re.search(rb"[\xc3-\xdf][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2}", data):
        raise _Bad("is damaged: it has bytes that are not UTF-8.")
    if is_unimarc:
        raise _Bad("is not in UTF-8. If it is in a code page, set --encoding.")
    try:
        text = marc8.decode(data)
    except ValueError:
        raise _Bad("is not in UTF-8 or MARC-8. If it is in a code page, set --encoding.") from None
    if says_unicode:
        task.warnings.add(READ_AS_MARC8)
    return text


def _ordinary_fields(tags: list[str], text: str) -> str:
    """The quick way. Raises KeyError at an odd indicator or subfield code, or a field without subfields."""
    parts = _SUBFIELD.split(_escaped(text))
    parts[1::2] = map(_OPENERS.__getitem__, parts[1::2])
    fields = [
        f'<datafield tag="{tag}{_INDICATORS[field[:13]]}{field[13:]}</subfield></datafield>'
        if tag >= "010" or _CLOSE in field
        else f'<controlfield tag="{tag}">{field}</controlfield>'
        for tag, field in zip(tags, "".join(parts).split("\x1e"), strict=False)
    ]
    return "".join(fields)


def _any_field(tag: str, field: str) -> str:
    before, *subfields = field.split("\x1f")
    if (tag < "010" and len(before) > 2) or (not subfields and (tag < "010" or not tag.isdecimal())):
        return f'<controlfield tag="{tag}">{_escaped(" ".join([before, *subfields]))}</controlfield>'
    if before[2:].strip():  # text with no code before it
        subfields.insert(0, f"a{before[2:]}")
    first, second = (_escaped(indicator).replace('"', "&quot;") for indicator in before.ljust(2)[:2])
    inner = "".join(
        '<subfield code="{}">{}</subfield>'.format(_escaped(subfield[0]).replace('"', "&quot;"), _escaped(subfield[1:]))
        for subfield in subfields
        if subfield
    )
    return f'<datafield tag="{tag}" ind1="{first}" ind2="{second}">{inner}</datafield>'


def _escaped(text: str) -> str:
    return escape(text).replace("\r", "&#13;")


def _guess_id(raw: bytes) -> str:
    """In a record that cannot be read, if its first field is a plain 001."""
    found = re.match(rb".{24}001[0-9]{4}00000(?:\w{3}[0-9]{9})*\x1e([ -~]+)\x1e", raw, re.S)
    return found[1].decode().strip() if found else ""
