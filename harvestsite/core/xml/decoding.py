"""Bytes to text, for a document that the strict parser refused. Sound bytes read as they would have read there."""

import codecs
import re
from collections.abc import Iterator
from contextlib import suppress
from contextvars import ContextVar
from functools import lru_cache
from itertools import chain

from lxml import etree

from . import strays
from .pieces import START_TAG, Unrepairable
from .surroundings import DECLARATION, PAGE_TAGS

HEAD = 64 * 1024
MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (b"<\0\0\0", "utf-32-le"),
    (b"\0\0\0<", "utf-32-be"),
)
ENCODING = re.compile(r"""encoding\s*=\s*["']([\w.:-]{1,40})["']""", re.ASCII)
NOT_CHARSETS = ("idna", "punycode", "raw-unicode-escape", "unicode-escape", "charmap", "utf-7")
SUPERSETS = {
    "big5": "cp950",
    "euc_jp": "euc_jis_2004",
    "euc_kr": "cp949",
    "gb2312": "gb18030",
    "gbk": "gb18030",
    "iso8859-11": "cp874",
    "shift_jis": "cp932",
    "tis-620": "cp874",
}
"""What writers really use when they name these."""

_reading: ContextVar[tuple[str, set[str]]] = ContextVar("reading")


def _invalid(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    encoding, repairs = _reading.get()
    if encoding.startswith("utf"):
        repairs.add(strays.LOST_REPAIR)
        return "\ufffd", error.end
    for size in (1, 2, 4) if encoding in SUPERSETS else ():
        with suppress(UnicodeDecodeError):
            raw = error.object[error.start : error.start + size]
            character = raw.decode(SUPERSETS[encoding])
            repairs.add(strays.REPAIR.format(SUPERSETS[encoding]))
            return character, error.start + len(raw)
    repairs.add(strays.REPAIR.format(strays.WESTERN))
    return strays.as_western(error.object[error.start : error.start + 1]), error.start + 1


codecs.register_error("harvestsite.invalid", _invalid)


def encoding_of(head: bytes, charset: str = "") -> str:
    """A byte-order mark outranks the declaration, which outranks bytes that are UTF-8, which outrank HTTP's charset."""
    if wide := _marked(head):
        return wide
    if declared := _codec(_declared(head)):
        return declared
    charset = _codec(charset)
    return charset if charset not in ("", "utf-8") and not strays.is_utf_8(head, charset) else "utf-8"


def _marked(head: bytes) -> str:
    for mark, name in MARKS:
        if head.startswith(mark):
            return name
    return "utf-16-le" if head[1:4:2] == b"\0\0" else "utf-16-be" if head[0:4:2] == b"\0\0" else ""


def _declared(head: bytes) -> str:
    """A declaration that a record has brought along says nothing about the document."""
    text = head[:HEAD].decode("latin-1")
    declaration = DECLARATION.search(text)
    if not declaration or {name.lower() for name in START_TAG.findall(text, 0, declaration.start())} - PAGE_TAGS:
        return ""
    return found[1] if (found := ENCODING.search(declaration[0])) else ""


def _codec(name: str) -> str:
    """Python's name for it. Empty if it has none, or if the name is wrong: UTF-16 cannot be read bytewise."""
    try:
        codec = codecs.lookup(name).name
        if codec not in NOT_CHARSETS and b"<a".decode(codec) == "<a":
            return "utf-8" if codec in ("ascii", "utf-8-sig") else codec
    except (LookupError, ValueError):
        pass
    return ""


@lru_cache(maxsize=32)
def _as_libxml2_reads(declared: str) -> dict[int, str]:
    """Each byte that is a character by itself. It knows encodings that Python does not, and a ¥ in Shift JIS."""
    table, parser = {}, etree.XMLParser()
    for byte in range(0x20, 0x100):
        document = f'<?xml version="1.0" encoding="{declared}"?><a><![CDATA[{chr(byte)}]]></a>'
        with suppress(etree.XMLSyntaxError):
            table[byte] = etree.fromstring(document.encode("latin-1"), parser).text or ""
    return table


def peek(chunks: Iterator[bytes], size: int) -> tuple[bytes, Iterator[bytes]]:
    """At least `size` bytes if there are that many, and all the chunks again."""
    parts, length = [], 0
    while length < size and (chunk := next(chunks, None)) is not None:
        parts.append(chunk)
        length += len(chunk)
    head = b"".join(parts)
    return head, chain([head], chunks)


def decode(chunks: Iterator[bytes], charset: str, repairs: set[str]) -> Iterator[str]:
    head, chunks = peek(chunks, HEAD)
    encoding, declared = encoding_of(head, charset), "" if _marked(head) else _declared(head)
    table = _as_libxml2_reads(declared) if declared and _codec(declared) != "utf-8" else {}
    if not _codec(declared) and sum(byte > 0x7F for byte in table) > 64:
        return (chunk.decode("latin-1").translate(table) for chunk in chunks)
    if encoding.startswith("utf-8"):
        return _utf_8(chunks, encoding, "" if _codec(charset) == "utf-8" else _codec(charset), repairs)
    ours = {byte: bytes([byte]).decode(encoding, "ignore") for byte in table}
    differences = {ord(ours[byte]): theirs for byte, theirs in table.items() if ours[byte] not in ("", theirs)}
    return (text.translate(differences) if differences else text for text in _other(chunks, encoding, repairs))


def _utf_8(chunks: Iterator[bytes], encoding: str, charset: str, repairs: set[str]) -> Iterator[str]:
    decoder, size = codecs.getincrementaldecoder(encoding)("surrogateescape"), 0
    pending: list[str] = []
    for chunk in chunks:
        # The text after the last tag waits for its end, since its strays are judged together.
        whole, bracket, rest = decoder.decode(chunk).rpartition("<")
        if bracket or size > HEAD:
            yield strays.mend("".join([*pending, whole, bracket]), charset, repairs)
            pending, size = [], 0
        pending.append(rest)
        size += len(rest)
    yield strays.mend("".join([*pending, decoder.decode(b"", final=True)]), charset, repairs)


def _other(chunks: Iterator[bytes], encoding: str, repairs: set[str]) -> Iterator[str]:
    decoder = codecs.getincrementaldecoder(encoding)("harvestsite.invalid")
    for chunk in chain(filter(None, chunks), [b""]):
        _reading.set((encoding, repairs))
        try:
            yield decoder.decode(chunk, final=not chunk)
        except UnicodeError:  # a codec with shifts gives up without asking the handler
            raise Unrepairable(f"cannot be read as {encoding}") from None
