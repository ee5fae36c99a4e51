"""Bytes to text, for a document that the strict parser refused."""

import codecs
import re
from collections.abc import Iterator
from contextvars import ContextVar
from itertools import chain

HEAD = 64 * 1024
MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
DECLARED = re.compile(rb"""<\?xml\s[^>]*?encoding\s*=\s*["']([\w.:-]+)["']""")
REPAIR = "Bytes that are invalid in the document's encoding were read as Windows-1252."

_repairs: ContextVar[set[str]] = ContextVar("repairs")


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    _repairs.get().add(REPAIR)
    bad = error.object[error.start : error.end]
    # Five bytes have no meaning in Windows-1252 either. Browsers keep their numbers, and so do we.
    return "".join(bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in bad), error.end


codecs.register_error("harvestsite.windows-1252", _as_windows_1252)


def encoding_of(head: bytes, charset: str = "") -> str:
    """A byte-order mark outranks the declaration, which outranks HTTP's charset."""
    for mark, name in MARKS:
        if head.startswith(mark):
            return name
    if head[1:4:2] == b"\0\0":
        return "utf-16-le"
    if head[0:4:2] == b"\0\0":
        return "utf-16-be"
    declared = DECLARED.search(head)
    for name in (declared[1].decode() if declared else "", charset):
        try:
            if "<a".encode(name) == b"<a":  # a declaration of UTF-16 that can be read bytewise is wrong
                return "utf-8" if codecs.lookup(name).name == "ascii" else name
        except (LookupError, ValueError):
            continue
    return "utf-8"


def peek(chunks: Iterator[bytes], size: int) -> tuple[bytes, Iterator[bytes]]:
    """At least `size` bytes if there are that many, and all the chunks again."""
    head = b""
    while len(head) < size and (chunk := next(chunks, None)) is not None:
        head += chunk
    return head, chain([head], chunks)


def decode(chunks: Iterator[bytes], charset: str, repairs: set[str]) -> Iterator[str]:
    head, chunks = peek(chunks, HEAD)
    decoder = codecs.getincrementaldecoder(encoding_of(head[:HEAD], charset))("harvestsite.windows-1252")
    for chunk in chunks:
        _repairs.set(repairs)
        yield decoder.decode(chunk)
    _repairs.set(repairs)
    yield decoder.decode(b"", final=True)
