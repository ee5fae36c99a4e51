"""Bytes to text, for a document that the strict parser refused. Sound bytes read as they would have read there."""

import re
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from itertools import chain

from lxml import etree

from harvestsite.core.reading import decoding
from harvestsite.core.reading.xml import strays
from harvestsite.core.reading.xml.pieces import START_TAG
from harvestsite.core.reading.xml.surroundings import DECLARATION, PAGE_TAGS

HEAD = 64 * 1024
ENCODING = re.compile(r"""encoding\s*=\s*["']([\w.:-]{1,40})["']""", re.ASCII)


def encoding_of(head: bytes) -> str:
    """A byte-order mark outranks the declaration."""
    return decoding.marked(head) or decoding.labelled(_declared(head)) or "utf-8"


def _declared(head: bytes) -> str:
    """A declaration that a record has brought along says nothing about the document."""
    text = head[:HEAD].decode("latin-1")
    declaration = DECLARATION.search(text)
    if not declaration or {name.lower() for name in START_TAG.findall(text, 0, declaration.start())} - PAGE_TAGS:
        return ""
    found = ENCODING.search(declaration[0])
    return found[1] if found else ""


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


def decode(chunks: Iterator[bytes], charset: str, repairs: set[str], *, is_served: bool = True) -> Iterator[str]:
    """Stray bytes are read in `charset`. Without one, a server's are Windows-1252, and anyone else's `Undecodable`."""
    head, chunks = peek(chunks, HEAD)
    declared = "" if decoding.marked(head) else _declared(head)
    encoding = decoding.labelled(declared)
    charset = decoding.labelled(charset)
    table = _as_libxml2_reads(declared) if declared and encoding != "utf-8" else {}
    if not encoding and sum(byte > 0x7F for byte in table) > 64:
        return (chunk.decode("latin-1").translate(table) for chunk in chunks)
    # Programs declare UTF-8 by habit, and servers say Latin-1. Any other charset is somebody's choice.
    if encoding == "utf-8" and not decoding.is_western(charset):
        encoding = ""
    other = charset if charset not in ("", "utf-8") else strays.WESTERN if is_served else ""
    texts = decoding.decode(chunks, encoding, charset=charset, errors=strays.HANDLER)
    texts = strays.mended(texts, strays.Mending(encoding or charset, other, repairs))
    ours = {byte: bytes([byte]).decode(encoding or "utf-8", "ignore") for byte in table}
    differences = {ord(ours[byte]): theirs for byte, theirs in table.items() if ours[byte] not in ("", theirs)}
    return (text.translate(differences) for text in texts) if differences else texts


def unmended(content: bytes) -> str:
    """A file that a person gave us, and can save again. Raises `Undecodable`."""
    repairs: set[str] = set()
    text = "".join(decode(iter([content]), "", repairs, is_served=False))
    if strays.LOST_REPAIR in repairs:
        return "".join(decoding.decode([content], encoding_of(content)))
    return text
