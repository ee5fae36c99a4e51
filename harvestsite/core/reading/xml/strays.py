"""The codec error handler that mends bytes which are invalid where they stand."""

import codecs
import re
from collections.abc import Iterator
from contextlib import suppress
from contextvars import ContextVar
from typing import NamedTuple

from harvestsite.core.reading.decoding import UTF_8_BY_CHANCE, is_western

HANDLER = "harvestsite.mend"
REPAIR = "Bytes that are invalid in the document's encoding were read as {}."
HALVES_REPAIR = "Characters that were encoded as two halves (CESU-8) were restored."
LOST_REPAIR = "Characters of which a part is missing were replaced by U+FFFD."
WESTERN = "Windows-1252"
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

_TAIL = rb"[\x80-\xbf]"
_HALVES = re.compile(rb"\xed[\xa0-\xaf]%b\xed[\xb0-\xbf]%b" % (_TAIL, _TAIL))
_JAVA_NUL = b"\xc0\x80"
# A field that was cut to a number of bytes. Its last could be a Western letter too, so the neighbours must speak.
_CUT = re.compile(
    rb"(?:(?<=~)[\xc2-\xf4]~{0,2}|(?<=[a-z])[\xc2-\xc5]|\xe2\x80|\xf0~{1,2}|(?<![A-Za-z])[\xe1-\xef]~"
    rb"|\xed[\xa0-\xbf]~|(?<=~ )[\xc2-\xdb])(?=(?:\.\.\.|\xe2\x80\xa6|\]\])?[<>])".replace(b"~", _TAIL)
)
_REST_OF_TEXT = re.compile(rb'[^<>"\r\n]+')
# Five bytes have no meaning in Windows-1252 either. Browsers keep their numbers, and so do we.
_AS_WESTERN = {0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(0x80, 0x100)}


class Mending(NamedTuple):
    encoding: str
    """The one that is stated."""
    other: str
    """What stray bytes are in. Empty if nobody has said, which makes them an error."""
    repairs: set[str]


_mending: ContextVar[Mending] = ContextVar("mending")
"""A codec passes its handler nothing but the error."""


def mended(texts: Iterator[str], mending: Mending) -> Iterator[str]:
    """`texts` are being decoded with `HANDLER`."""
    _mending.set(mending)
    for text in texts:
        yield text
        _mending.set(mending)  # another document may have been read meanwhile


def _mend(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    raw, start = error.object, error.start
    encoding, other, repairs = _mending.get()
    if error.encoding.startswith(("utf-16", "utf-32")):
        repairs.add(LOST_REPAIR)
        return "\ufffd", error.end
    if error.encoding == "utf-8":
        halves = _HALVES.match(raw, start)
        if halves:
            repairs.add(HALVES_REPAIR)
            pair = halves[0].decode("utf-8", "surrogatepass")
            return pair.encode("utf-16", "surrogatepass").decode("utf-16"), halves.end()
        if raw.startswith(_JAVA_NUL, start):
            return "\0", start + len(_JAVA_NUL)
        cut = _CUT.match(raw, start)
        if cut:
            repairs.add(LOST_REPAIR)
            return "\ufffd", cut.end()
    if encoding in SUPERSETS and (character := _one_character(raw, start, SUPERSETS[encoding])):
        repairs.add(REPAIR.format(SUPERSETS[encoding]))
        return character
    if not other:
        raise error
    # The rest of the text is read with it, or what is UTF-8 there only by chance would be garbled.
    rest = _REST_OF_TEXT.match(raw, start) if error.encoding == "utf-8" else None
    stray = rest[0] if rest else raw[start : start + 1]
    if rest and not is_western(other):
        repairs.add(REPAIR.format(other))
        return stray.decode(other, "replace"), rest.end()
    repairs.add(REPAIR.format(WESTERN))
    return _as_western(stray), start + len(stray)


def _one_character(raw: bytes, start: int, encoding: str) -> tuple[str, int] | None:
    for end in range(start + 1, start + 5):
        with suppress(UnicodeDecodeError):
            return raw[start:end].decode(encoding), end
    return None


def _as_western(raw: bytes) -> str:
    """What is surely UTF-8 stays so."""
    raw = UTF_8_BY_CHANCE.sub(lambda run: run[0].decode("cp1252").encode(), raw)
    return raw.decode("utf-8", "surrogateescape").translate(_AS_WESTERN)


codecs.register_error(HANDLER, _mend)
