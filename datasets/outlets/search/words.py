"""Splits text into words, the same way for records and queries and for both databases."""

import re
import unicodedata
from collections.abc import Iterator

MARKS = {"title": "^", "creator": "@", "subject": "#"}
"""A word of these fields is indexed once more behind a mark, so asking for it there reads a short list of its own."""
DATASET_MARK = "="
LONGEST_WORD = 200

# Accents on Latin, Greek and Cyrillic letters, the modifier letters of romanisation, the optional vowels of Hebrew and
# Arabic, and invisible hyphens.
IGNORED = ((0xAD, 0xAD), (0x2B9, 0x2BF), (0x2C8, 0x2CC), (0x300, 0x36F), (0x591, 0x5BD), (0x5BF, 0x5C7), (0x610, 0x61A),
           (0x61C, 0x61C), (0x640, 0x640), (0x64B, 0x65F), (0x670, 0x670), (0x6D6, 0x6ED), (0x200C, 0x200F),
           (0xFE00, 0xFE2F))  # fmt: skip
# Thai, Lao, Burmese, Khmer, kana and Han are written without spaces: each character is a word, and a query a phrase.
UNSPACED = ((0xE00, 0xEFF), (0x1000, 0x109F), (0x1780, 0x17FF), (0x3005, 0x3007), (0x3040, 0x30FF), (0x3400, 0x9FFF),
            (0x20000, 0x323AF))  # fmt: skip
PLAIN_LETTERS = {"æ": "ae", "œ": "oe", "ø": "o", "ł": "l", "đ": "d", "ð": "d", "þ": "th", "ħ": "h", "ı": "i"}
# Arabic, Persian and Urdu keyboards each have their own yeh, kaf and heh.
PLAIN_LETTERS |= dict.fromkeys("\u0649\u06cc\u06d2", "\u064a") | dict.fromkeys("\u06a9\u06aa", "\u0643")
PLAIN_LETTERS |= dict.fromkeys("\u0629\u06be\u06c1\u06c3\u06d5", "\u0647") | {"\u0671": "\u0627"}

# Inside a word, some type an apostrophe for a modifier letter, and a space for Persian's half space.
APOSTROPHES = "'`\u00b4\u00b7\u2018\u2019\u201b\u2032\u2033"
HALF_SPACE = "\u200c"
RESPELLED = re.compile(f"[{APOSTROPHES}{HALF_SPACE}]")
MODIFIER_LETTERS = re.compile("[\u02b9-\u02bf]")


class _Folding(dict[int, str]):
    """A table for `str.translate` that fills itself."""

    def __missing__(self, code: int) -> str:
        parts = unicodedata.normalize("NFKD", unicodedata.normalize("NFKD", chr(code)).casefold())
        is_symbol = unicodedata.category(chr(code))[0] == "S"  # or ™ would run into its word as "tm"
        self[code] = " " if is_symbol else "".join(map(_fold, parts))
        return self[code]


def _fold(character: str) -> str:
    code = ord(character)
    if any(first <= code <= last for first, last in IGNORED):
        return ""
    if unicodedata.category(character)[0] not in "LNM":
        return " "
    if any(first <= code <= last for first, last in UNSPACED):
        return f" {character} "
    return str(unicodedata.decimal(character, PLAIN_LETTERS.get(character, character)))


FOLDING = _Folding()


def words_of(text: str) -> list[str]:
    """The words of a text, without case, accents or punctuation."""
    words = text.translate(FOLDING).split()
    if len(text) > LONGEST_WORD and max(map(len, words), default=0) > LONGEST_WORD:
        return [word[:LONGEST_WORD] for word in words]
    return words


def may_be_respelled(text: str) -> bool:
    if text.isascii():
        return "'" in text or "`" in text
    return any(map(text.__contains__, APOSTROPHES + HALF_SPACE))  # far quicker than the pattern


def to_respell(text: str) -> Iterator[str]:
    """The stretches between two spaces that `respelled` would change."""
    end = 0
    while found := RESPELLED.search(text, end):
        start = text.rfind(" ", 0, found.start()) + 1
        space = text.find(" ", found.end())
        end = space if space >= 0 else len(text)
        yield text[start:end]


def respelled(text: str) -> str:
    """Joined where an apostrophe parts a word, and parted where a half space joins one."""
    return RESPELLED.sub(lambda found: " " if found[0] == HALF_SPACE else "", text)


def with_apostrophes(text: str) -> str:
    return MODIFIER_LETTERS.sub("'", text)
