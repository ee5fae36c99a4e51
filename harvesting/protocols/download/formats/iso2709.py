"""The structure of one binary MARC record, and the same as MARCXML. That is written as text, since a tree is slow."""

import re
import string
from itertools import product
from typing import NamedTuple
from xml.sax.saxutils import escape

from harvesting.protocols.marc import LEADER_LENGTH, NAMESPACE

FIELD_END = b"\x1e"
LONGEST = 99_999

_TOO_LONG = re.compile(rb"[1-9][0-9]{5,8}(?=[a-z]{2}.{5}[0-9]{5})")
_DIRECTORY = re.compile(rb"(?:...[0-9 ]{9})*", re.S)
_TAGS = re.compile("(...).{9}")
_STARTS = re.compile(".{7}(.{5})")
_NOT_PRINTABLE = bytes(byte if 0x20 <= byte < 0x7F else 0x20 for byte in range(256))
_SUBFIELD = re.compile("\x1f(.?)", re.S)
_PLAIN = string.ascii_letters + string.digits
_CLOSE = "</subfield>"
_OPENERS = {code: f'{_CLOSE}<subfield code="{code}">' for code in _PLAIN}
_INDICATORS = {f"{a}{b}{_CLOSE}": f'" ind1="{a}" ind2="{b}">' for a in _PLAIN + " #|" for b in _PLAIN + " #|"}


class Unreadable(Exception):
    """The text completes "The record"."""


class Parts(NamedTuple):
    leader: str
    tags: list[str]
    data: bytes
    """The fields in the order of the tags, each with its terminator."""

    @property
    def is_unimarc(self) -> bool:
        return self.leader.endswith("450 ") and "008" not in self.tags


def split(raw: bytes) -> Parts:
    """Fields are found by their terminators. The directory's lengths are all wrong once a file has been recoded."""
    length = _TOO_LONG.match(raw)
    if length:  # its sixth digit would shift the whole leader
        raw = b"%d%b" % (LONGEST, raw[length.end() :])
    base = raw.find(FIELD_END, LEADER_LENGTH) + 1
    if not base:
        raise Unreadable("is damaged: its leader or its directory cannot be read.")
    leader = _printable(raw[:LEADER_LENGTH])
    directory = raw[LEADER_LENGTH : base - 1]
    data = raw[base:]
    if directory and not data.endswith(FIELD_END):
        data += FIELD_END
    if len(directory) != 12 * data.count(FIELD_END) or not _DIRECTORY.fullmatch(directory):
        return Parts(leader, _uneven_tags(leader, directory, data), data)
    entries = _printable(directory)
    return Parts(leader, _TAGS.findall(entries), _in_order(data, _STARTS.findall(entries)))


def _printable(raw: bytes) -> str:
    return raw.translate(_NOT_PRINTABLE).decode()


def _in_order(data: bytes, starts: list[str]) -> bytes:
    ordered = sorted(starts)
    if starts == ordered or len(data) > LONGEST:
        return data
    if len(set(starts)) != len(starts):
        raise Unreadable("is damaged: its directory does not agree with its fields.")
    at = dict(zip(ordered, data.split(FIELD_END), strict=False))
    return b"".join(at[start] + FIELD_END for start in starts)


def _uneven_tags(leader: str, directory: bytes, data: bytes) -> list[str]:
    """Where a tag has not three characters or a number has a digit too many, each entry must fit its field exactly."""
    length_digits, start_digits = map(int, leader[20:22]) if re.fullmatch("[4-9][5-9]", leader[20:22]) else (4, 5)
    tags, at, start = [], 0, 0
    for field in data.split(FIELD_END)[:-1]:
        length = len(field) + 1
        for tag_length, digits in product((3, 2, 1, 4, 5), (start_digits, start_digits + 1)):
            numbers = b"%0*d%0*d" % (length_digits, length, digits, start)
            if directory.startswith(numbers, at + tag_length):
                break
        else:
            raise Unreadable("is damaged: its directory does not agree with its fields.")
        tags.append(_printable(directory[at : at + tag_length]))
        at += tag_length + len(numbers)
        start += length
    if at != len(directory):
        raise Unreadable("is damaged: its directory does not agree with its fields.")
    return tags


def control_number(tags: list[str], text: str) -> str:
    if "001" not in tags:
        return ""
    place = tags.index("001")
    before, *subfields = text.split("\x1e", place + 1)[place].split("\x1f")
    return (subfields[0][1:] if subfields and len(before) <= 2 else before).strip()  # danMARC has subfields here


def guess_control_number(raw: bytes) -> str:
    """The control number in a record that cannot be read, if its first field is a plain 001."""
    found = re.match(rb".{24}001[0-9]{4}00000[^\x1e]*\x1e([ -~]+)\x1e", raw, re.S)
    return found[1].decode().strip() if found else ""


def marcxml(leader: str, tags: list[str], text: str) -> bytes:
    """`text` is the decoded fields, each with its terminator."""
    try:
        fields = _ordinary_fields(tags, text)
    except KeyError:
        fields = "".join(map(_any_field, tags, text.split("\x1e")))
    return f'<record xmlns="{NAMESPACE}"><leader>{escape(leader)}</leader>{fields}</record>'.encode()


def _ordinary_fields(tags: list[str], text: str) -> str:
    """The quick way. Raises KeyError at an odd tag, indicator or subfield code, or a field without subfields."""
    if not "".join(tags).isalnum():
        raise KeyError(tags)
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
    is_control = tag.startswith("00")
    is_named = not tag.isdecimal()
    if (is_control and len(before) > 2) or (not subfields and (is_control or is_named)):
        return f'<controlfield tag="{_quoted(tag)}">{_escaped(" ".join([before, *subfields]))}</controlfield>'
    first, second = map(_quoted, before.ljust(2)[:2])
    # Text with no code before it stays outside the subfields: any code would be our invention.
    inner = _escaped(before[2:].strip()) + "".join(
        f'<subfield code="{_quoted(subfield[0])}">{_escaped(subfield[1:])}</subfield>'
        for subfield in subfields
        if subfield
    )
    return f'<datafield tag="{_quoted(tag)}" ind1="{first}" ind2="{second}">{inner}</datafield>'


def _escaped(text: str) -> str:
    return escape(text).replace("\r", "&#13;")


def _quoted(text: str) -> str:
    return _escaped(text).replace('"', "&quot;")
