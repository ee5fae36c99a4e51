"""Splits text into words, the same way for records and queries and for both databases."""

import unicodedata

from datasets.mapping.fields import Fields

MARKS = {"title": "^", "creator": "@", "subject": "#"}
"""A word of these fields is indexed once more behind a mark, so asking for it there reads a short list of its own."""
DATASET_MARK = "="
LONGEST_WORD = 200

# Accents on Latin, Greek and Cyrillic letters, the optional vowels of Hebrew and Arabic, and invisible hyphens.
IGNORED = ((0xAD, 0xAD), (0x2B9, 0x2BF), (0x300, 0x36F), (0x591, 0x5BD), (0x5BF, 0x5C7), (0x640, 0x640),
           (0x64B, 0x65F), (0x670, 0x670), (0x200C, 0x200F), (0xFE00, 0xFE2F))  # fmt: skip
# Thai, Lao, Burmese, Khmer, kana and Han are written without spaces: each character is a word, and a query a phrase.
UNSPACED = ((0xE00, 0xEFF), (0x1000, 0x109F), (0x1780, 0x17FF), (0x3005, 0x3007), (0x3040, 0x30FF), (0x3400, 0x9FFF),
            (0x20000, 0x323AF))  # fmt: skip
PLAIN_LETTERS = {"æ": "ae", "œ": "oe", "ø": "o", "ł": "l", "đ": "d", "ð": "d", "þ": "th", "ħ": "h", "ı": "i"}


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
    """Without case, accents or punctuation."""
    words = text.translate(FOLDING).split()
    if len(text) > LONGEST_WORD and max(map(len, words), default=0) > LONGEST_WORD:
        return [word[:LONGEST_WORD] for word in words]
    return words


def indexed_words(dataset_id: int, identifier: str, fields: Fields) -> list[str]:
    """Everything that finds a record, in order, so that phrases match."""
    words = [f"{DATASET_MARK}{dataset_id}"]
    for name, mark in MARKS.items():
        if name in fields:
            words += [mark + word for word in words_of(" ".join(fields[name]))]
    text = " ".join(fields.get("text", ()))
    # Values from attributes and XPath functions are not in the text. Only its start is searched, to stay linear.
    start = text[:20_000]
    others = [value for name, values in fields.items() if name != "text" for value in values if value not in start]
    return words + words_of(" ".join([identifier, *others, text]))
