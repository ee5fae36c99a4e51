"""The encodings that a person can give, and how a line would read in the usual ones."""

import codecs
import re
from contextlib import suppress
from typing import NamedTuple

from harvesting.protocols.download.documents import is_marc_8
from harvesting.protocols.download.formats import marc8
from harvestsite.core.errors import InvalidInput
from harvestsite.core.reading import decoding
from harvestsite.core.text import one_line

USUAL = {
    "cp1252": "Western Europe and the Americas (Windows)",
    "cp1250": "Central Europe (Windows)",
    "iso-8859-2": "Central Europe (ISO)",
    "cp1257": "Baltic",
    "cp1254": "Turkish",
    "mac_roman": "Western (older Mac)",
    "cp850": "Western (DOS)",
    "cp1251": "Cyrillic (Windows)",
    "koi8-r": "Cyrillic (KOI8)",
    "cp1253": "Greek",
    "cp1255": "Hebrew",
    "cp1256": "Arabic",
    "cp874": "Thai",
    "cp1258": "Vietnamese",
    "cp932": "Japanese (Shift JIS)",
    "gb18030": "Simplified Chinese",
    "cp950": "Traditional Chinese",
    "cp949": "Korean",
    "utf-8": "Unicode",
    "marc-8": "Binary MARC",
}


_SUBFIELD = re.compile(b"\x1f.")


class Choice(NamedTuple):
    encoding: str
    label: str
    line: str
    """As it would read."""


def check_encoding(name: str) -> None:
    if not (is_marc_8(name) or decoding.codec_named(name)):
        raise InvalidInput(f"{name!r} is not an encoding. Write it like utf-8, cp1252, shift_jis or marc-8.")


def choices(line: bytes) -> list[Choice]:
    """The usual encodings in which the line, or the MARC field, can be read."""
    readings = {encoding: _reading(line, encoding) for encoding in USUAL}
    return [Choice(encoding, USUAL[encoding], one_line(text)) for encoding, text in readings.items() if text]


def _reading(line: bytes, encoding: str) -> str:
    plain = _SUBFIELD.sub(b" ", line)
    with suppress(ValueError):
        if is_marc_8(encoding):
            return marc8.decode(plain).text if plain != line else ""
        # A long line was cut, perhaps within a character.
        return codecs.getincrementaldecoder(encoding)().decode(plain, final=len(line) < decoding.SHOWN)
    return ""
