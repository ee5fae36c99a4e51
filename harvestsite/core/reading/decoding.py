"""Bytes to text, in the encoding that is stated or else in UTF-8. Nothing is guessed, since every guesser garbles."""

import codecs
import io
import re
from collections.abc import Iterable, Iterator
from itertools import chain

from harvestsite.core.errors import InvalidInput

BLOCK = 64 * 1024
SHOWN = 80
"""Bytes of a line that are kept on each side of the first that cannot be read."""
# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}
_ZEROS = {"x0x0": "utf-16-le", "0x0x": "utf-16-be", "x000": "utf-32-le", "000x": "utf-32-be"}
_NOT_CHARACTER_SETS = ("charmap", "idna", "punycode", "raw-unicode-escape", "undefined", "unicode-escape", "utf-7")
_CLOSING = rb"[\x85\x91-\x94\x96\x97\xa0\xab\xae\xbb]"
UTF_8_BY_CHANCE = re.compile(rb"(?<=[A-Za-z])(?:[\xc9\xd1\xd3\xd6\xda\xdc\xdf]|[\xe0-\xef]%b)%b" % (_CLOSING, _CLOSING))
"""Western text that is also valid UTF-8, such as "café »" and "Gruß“"."""


class Undecodable(InvalidInput):
    """The text follows the file's name. Each reader adds the way out that it has."""

    def __init__(self, encoding: str, number: int, line: bytes) -> None:
        super().__init__(f"is not {encoding.upper()} at line {number:,}")
        self.line = line


def codec_named(name: str) -> str:
    """Python's name for a character set. Empty if the name is none."""
    try:
        codec = codecs.lookup(name).name
        "a".encode(codec)  # refuses the codecs that are not for text
    except (LookupError, ValueError):
        return ""
    return "" if codec in _NOT_CHARACTER_SETS else codec


def labelled(name: str) -> str:
    """The codec for a declaration or a charset. Empty if there is none, and for UTF-16: only a mark can say that."""
    codec = codec_named(name)
    if not codec or b"<a".decode(codec, "replace") != "<a":
        return ""
    return "utf-8" if codec in ("ascii", "utf-8-sig") else codec


def marked(head: bytes) -> str:
    """What the first bytes state, by a byte-order mark or by the zeros of UTF-16 and UTF-32. Else empty."""
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    return _ZEROS.get("".join("x" if byte else "0" for byte in head[:4]), "")


def glance(head: bytes, encoding: str = "") -> str:
    """Rough text, for telling what kind of file this is, and never for its content: what cannot be read is U+FFFD."""
    return head.decode(marked(head) or encoding or "utf-8", "replace").lstrip("\ufeff")


def is_utf_8_after_all(raw: bytes, encoding: str) -> bool:
    """Whether bytes that are said to be in `encoding` have lines or values in UTF-8.

    Servers call anything Latin-1, so against that one is enough. Other scripts are UTF-8 by chance now and then.
    """
    texts = [text for text in re.split(rb'[<"\r\n]', raw) if not text.isascii()]
    sound = sum(text.decode(errors="ignore").encode() == text and not UTF_8_BY_CHANCE.search(text) for text in texts)
    return sound > 0 and (is_western(encoding) or 2 * sound >= len(texts))


def is_western(encoding: str) -> bool:
    return codec_named(encoding) in ("iso8859-1", "cp1252")


def decode(chunks: Iterable[bytes], encoding: str = "", *, charset: str = "", errors: str = "strict") -> Iterator[str]:
    """A byte-order mark outranks `encoding`, which outranks HTTP's `charset`. Bytes that are UTF-8 outrank that too."""
    blocks = in_blocks(chunks)
    head = next(blocks, b"")
    stated = marked(head) or encoding
    charset = "" if stated or labelled(charset) == "utf-8" else labelled(charset)
    encoding = stated or charset or "utf-8"
    decoder = codecs.getincrementaldecoder(encoding)(errors)
    number = 1
    for block in chain([head], blocks, [b""]):
        if charset and not block.isascii():
            if is_utf_8_after_all(block, charset):
                encoding = "utf-8"
                decoder = codecs.getincrementaldecoder("utf-8")(errors)
            charset = ""
        try:
            text = decoder.decode(block, final=not block)
        except UnicodeError as error:
            raise _undecodable(error, encoding, number) from None
        number += _line_ends(text)
        yield text.lstrip("\ufeff") if block is head else text


def with_plain_line_ends(texts: Iterable[str]) -> Iterator[str]:
    """Each line end as a line feed, and without the Ctrl-Z with which DOS ends a file."""
    newlines = io.IncrementalNewlineDecoder(None, translate=True)
    held = ""
    for text in texts:
        text = held + newlines.decode(text)
        held = "\x1a" if text.endswith("\x1a") else ""
        yield text.removesuffix(held)
    yield newlines.decode("", final=True)


def in_blocks(chunks: Iterable[bytes]) -> Iterator[bytes]:
    """The content in blocks. None is empty, and they split no line or element text of ordinary length."""
    held = bytearray()
    for chunk in chunks:
        held += chunk
        if len(held) >= BLOCK:
            last = len(held) - 1 if held.endswith(b"\r") else len(held)  # a line feed may follow
            ends = (held.rfind(mark, BLOCK // 2, last) + 1 for mark in (b"\n", b"<", b"\r"))
            end = next(filter(None, ends), last)
            yield bytes(held[:end])
            del held[:end]
    if held:
        yield bytes(held)


def _line_ends(text: str) -> int:
    return text.count("\n") or text.count("\r")


def _undecodable(error: UnicodeError, encoding: str, number: int) -> Undecodable:
    if not isinstance(error, UnicodeDecodeError):  # a codec with shifts does not say where
        return Undecodable(encoding, number, b"")
    before, after = error.object[: error.start], error.object[error.start :]
    line = re.split(b"[\r\n]", before[-SHOWN:])[-1] + re.split(b"[\r\n]", after[:SHOWN])[0]
    return Undecodable(encoding, number + _line_ends(before.decode(encoding, "replace")), line)
