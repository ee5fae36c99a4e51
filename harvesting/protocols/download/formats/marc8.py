"""MARC-8 to Unicode, by the Library of Congress's tables as pymarc has them.

pymarc's own converter takes a character at a time, puts a space for one that it does not know, and drops the joiners
that Persian needs.
"""

import codecs
import re
import sys
import unicodedata
from functools import cache, lru_cache
from typing import NamedTuple

BASIC_LATIN, ANSEL, EAST_ASIAN = 0x42, 0x45, 0x31
SYMBOL_SETS = b"gbp"
"""Greek symbols, subscripts and superscripts."""
UNKNOWN = "\ufffd"
_ESCAPE = re.compile(
    rb"\x1b(?:(?P<short>[gbps])|\$[(,]?(?P<wide>1)|[(,]!?(?P<low>[2-4BENQSgbp])|[)-]!?(?P<high>[2-4BENQS])"
    rb"|(?P<odd>(?:\$[(,)-]?|[(,)-])[!\"]?[0-~]?|))"
)
_SUBFIELD_START = re.compile(rb"(\x1f[ -~]?|\x1e)")
_NOT_ASCII = re.compile("([\x80-\xff][\x80-\xff]*[^\x1e\x1f]?)")
_REFERENCE = "&#x[0-9A-Fa-f]{1,6};"
"""How MARC-8 carries the characters that it lacks."""
_EAST_ASIAN = re.compile(rb"[\0- ]|[^\0- ][^\0-\x1f]{0,2}")
_STRAY_DIACRITIC = re.compile("[\xe0-\xfe](?![0-9A-Za-z\xa1-\xfe]|&#x)")


class Decoded(NamedTuple):
    text: str
    has_odd_escape: bool = False
    """An escape sequence is not MARC-8's, or what follows one is not in its character set."""
    has_stray_diacritic: bool = False
    """A diacritic has no letter to stand on, as when the é of a code page ends a word."""


def decode(data: bytes) -> Decoded:
    """A record's fields with their delimiters, composed. Raises a ValueError for a byte that MARC-8 does not have."""
    if b"\x1b" in data:  # no code page has escapes, so this is MARC-8 however odd it is
        text = _by_subfield(data)
        has_odd_escape = UNKNOWN in text or any(found["odd"] is not None for found in _ESCAPE.finditer(data))
        return Decoded(text, has_odd_escape)
    if b"&#x" in data:
        text = _by_subfield(data)
        beyond_ascii = data.decode("latin-1")
    else:  # nearly all is ASCII, and the rest is the same few letters again and again
        parts = _NOT_ASCII.split(data.decode("latin-1"))
        beyond_ascii = " ".join(parts[1::2])
        parts[1::2] = map(_ansel, parts[1::2])
        text = "".join(parts)
    if UNKNOWN in text and UNKNOWN in _run(data, BASIC_LATIN, ANSEL):  # and not just in a reference
        raise ValueError("a byte is not MARC-8")
    return Decoded(text, has_stray_diacritic=bool(_STRAY_DIACRITIC.search(beyond_ascii)))


def _by_subfield(data: bytes) -> str:
    parts = _SUBFIELD_START.split(data)
    texts = [part.decode("latin-1") for part in parts]
    texts[::2] = map(_subfield, parts[::2])
    return "".join(texts)


@lru_cache(maxsize=4096)
def _ansel(letters: str) -> str:
    return _composed(_run(letters.encode("latin-1"), BASIC_LATIN, ANSEL))


def _subfield(data: bytes) -> str:
    """Every subfield begins in the default sets."""
    if data.isascii() and b"\x1b" not in data and b"&#x" not in data:
        return data.decode()
    texts, at, low, high = [], 0, BASIC_LATIN, ANSEL
    for escape in _ESCAPE.finditer(data):
        texts.append(_run(data[at : escape.start()], low, high))
        at = escape.end()
        if escape["high"]:
            high = ord(escape["high"])
        elif escape["odd"] or escape["short"] == b"s":
            low = BASIC_LATIN
        elif final := escape["short"] or escape["wide"] or escape["low"]:
            low = ord(final)
    texts.append(_run(data[at:], low, high))
    return _composed("".join(texts))


def _composed(text: str) -> str:
    """A diacritic comes before its letter in MARC-8, and after it in Unicode. A reference counts as one letter."""
    parts = _marks().split(text)
    parts[1::3], parts[2::3] = [letter or " " for letter in parts[2::3]], parts[1::3]
    return unicodedata.normalize("NFC", re.sub(_REFERENCE, _referred, "".join(parts)))


def _referred(reference: re.Match[str]) -> str:
    number = int(reference[0][3:-1], 16)
    is_text = 0x20 <= number <= sys.maxunicode and not 0xD800 <= number < 0xE000
    return chr(number) if is_text else reference[0]


def _run(data: bytes, low: int, high: int) -> str:
    if low != EAST_ASIAN:
        return codecs.charmap_decode(data, "strict", _table(low, high))[0]
    table = _east_asian()
    return "".join([table.get(code, UNKNOWN) for code in _EAST_ASIAN.findall(data)])


def _sets() -> dict[int, dict[int, tuple[int, int]]]:
    from pymarc.marc8_mapping import CODESETS  # here, since every worker would pay for loading it

    return CODESETS  # type: ignore[no-any-return,unused-ignore]


@cache
def _table(low: int, high: int) -> str:
    """For each byte, its character. A set has the same order in the lower half as in the upper."""
    sets = _sets()
    # The escape back from a symbol is often forgotten, and those sets have hardly any letters.
    last_plain = 0x7E if low in SYMBOL_SETS else 0x20
    table = [chr(byte) if byte <= last_plain else UNKNOWN for byte in range(256)]
    for half, chosen in ((0, low), (0x80, high)):
        for code, (character, _) in sets[chosen].items():
            if code < 0x100 and code & 0x7F > 0x20:
                table[code & 0x7F | half] = chr(character)
    for code, (character, _) in sets[ANSEL].items():
        if code < 0xA0:  # the joiners and the non-sorting marks, whatever the set
            table[code] = chr(character)
    return "".join(table)


@cache
def _east_asian() -> dict[bytes, str]:
    from pymarc.marc8_mapping import ODD_MAP

    codes = ODD_MAP | {code: character for code, (character, _) in _sets()[EAST_ASIAN].items()}
    return {code.to_bytes(3): chr(character) for code, character in codes.items()} | {b" ": " "}


@cache
def _marks() -> re.Pattern[str]:
    marks = {chr(character) for table in _sets().values() for character, is_mark in table.values() if is_mark}
    listed = "".join(sorted(marks))
    return re.compile(f"([{listed}][{listed}]*)({_REFERENCE}|.?)", re.S)
