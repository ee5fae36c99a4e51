"""MARC-8 to Unicode, by the Library of Congress's tables as pymarc has them.

pymarc's own converter takes a character at a time, puts a space for one that it does not know, and drops the joiners
that Persian needs.
"""

import codecs
import re
import unicodedata
from functools import cache, lru_cache

BASIC_LATIN, ANSEL, EAST_ASIAN = 0x42, 0x45, 0x31
UNDEFINED = "\ufffe"
_ESCAPE = re.compile(rb"\x1b(?:([gbps])|\$?([(,)-]?)!?([0-~]))|(\x1f.|\x1e)", re.S)
_NOT_ASCII = re.compile("([\x80-\xff][\x80-\xff]*[^\x1e\x1f]?)")
_REFERENCE = re.compile(r"&#x([0-9A-Fa-f]{4,5});")
_EAST_ASIAN = re.compile(rb"[\0- ]|.{1,3}", re.S)


def decode(data: bytes) -> str:
    """A record's fields with their delimiters, composed. Raises a ValueError for what is not MARC-8."""
    if b"\x1b" in data:
        text = _composed(_escaped(data))
    else:  # nearly all is ASCII, and the rest is the same few letters again and again
        parts = _NOT_ASCII.split(data.decode("latin-1"))
        parts[1::2] = map(_ansel, parts[1::2])
        text = "".join(parts)
    if "&#x" in text:  # how MARC-8 carries the characters that it lacks
        text = unicodedata.normalize("NFC", _REFERENCE.sub(_referred, text))
    return text


@lru_cache(maxsize=4096)
def _ansel(letters: str) -> str:
    return _composed(_run(letters.encode("latin-1"), BASIC_LATIN, ANSEL))


def _composed(text: str) -> str:
    """A diacritic comes before its letter in MARC-8, and after it in Unicode."""
    parts = _marks().split(text)
    parts[1::3], parts[2::3] = [letter or " " for letter in parts[2::3]], parts[1::3]
    return unicodedata.normalize("NFC", "".join(parts))


def _referred(reference: re.Match[str]) -> str:
    number = int(reference[1], 16)
    return reference[0] if number < 0x20 or 0xD800 <= number < 0xE000 else chr(number)


def _escaped(data: bytes) -> str:
    texts, at, low, high = [], 0, BASIC_LATIN, ANSEL
    for found in _ESCAPE.finditer(data):
        texts.append(_run(data[at : found.start()], low, high))
        at = found.end()
        short, side, final, delimiter = found.groups()
        if delimiter:  # every subfield begins in the default sets
            texts.append(delimiter.decode("ascii"))
            low, high = BASIC_LATIN, ANSEL
        elif short:
            low = BASIC_LATIN if short == b"s" else short[0]
        elif side in (b")", b"-"):
            high = final[0]
        else:
            low = final[0]
    return "".join([*texts, _run(data[at:], low, high)])


def _run(data: bytes, low: int, high: int) -> str:
    if low != EAST_ASIAN:
        return codecs.charmap_decode(data, "strict", _table(low, high))[0]
    table = _east_asian()
    try:
        return "".join([table[code] for code in _EAST_ASIAN.findall(data)])
    except KeyError:
        raise ValueError("an unknown East Asian character") from None


def _sets() -> dict[int, dict[int, tuple[int, int]]]:
    from pymarc.marc8_mapping import CODESETS  # here, since every worker would pay for loading it

    return CODESETS  # type: ignore[no-any-return,unused-ignore]


@cache
def _table(low: int, high: int) -> str:
    """For each byte, its character. A set has the same order in the lower half as in the upper."""
    sets = _sets()
    if low not in sets or high not in sets:
        raise ValueError("an unknown character set")
    table = [chr(byte) if byte <= 0x20 and byte != 0x1B else UNDEFINED for byte in range(256)]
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
    return re.compile(f"([{listed}][{listed}]*)([^\x1e\x1f]?)")
