"""Which encoding a text is in, where it does not say."""

import codecs
import re
from itertools import pairwise
from typing import NamedTuple

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_WIDE_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
LATIN = ("cp1252", "cp1250", "mac_roman", "cp850", "iso8859_2", "cp1254", "cp1257")
"""The code pages of the Latin script, likeliest first."""
OTHERS = (
    *("cp1251", "koi8_r", "cp866", "cp1253", "cp1255", "cp1256", "cp874"),
    *("cp932", "euc_jp", "gb18030", "cp950", "cp949"),
)
_WESTERN = (
    *("àâæçéèêëîïôœùûüÿ", "äöüßé", "áéíñóúüªº", "áàâãçéêíóôõúªº", "àçèéíïòóúü", "àèéìòù", "åäöéæøü", "äöšž"),
    *("áæðéíóöúýþ", "çöüâî"),
)
_CENTRAL = ("ąćęłńóśźż", "áčďéěíňóřšťúůýž", "áäčďéíĺľňóôŕšťúýž", "áéíóöőúüű", "čćđšž", "ăâîşţ", "äöüßé")
_ALPHABETS = {
    "": ("".join(_WESTERN),),
    "cp1250": _CENTRAL,
    "iso8859_2": _CENTRAL,
    "cp1254": ("çğıİöşüâîû", "äöüßé"),
    "cp1257": ("ąčęėįšųūž", "āčēģīķļņšūž", "äöõüšž"),
}
"""The letters that one word may mix, for each language that a code page was made for. The rest are Western.
Without a code page, any Western letters may mix, as they do in names."""
_WORD = re.compile("[A-Za-z\x80-\U0010ffff]+")
_JOINERS = re.compile("[\xa0\xad’´–—…·×]")
_OPENING, _CLOSING = "„“”‚‘«»‹¿¡£€¥§©°±µ•†", "“”‘«»›€°²³®™†"
_ALONE = frozenset("½¼¾¢¶‰÷")
_NO_WORD = re.compile(
    "[^\x00-\x7f]{5}|^[^\x00-\x7f]{3,}$|[a-z]{2}[ìòù][a-z]|[ªº][a-z]{2}|^[ÒÕ][A-Za-z]|^[^àÀéÉèÈåÅøØöÖíÍáÁóôúªºő]$"
)
_PUNCTUATION = re.compile(
    rb"(?<![A-Za-z])[\x96\x97](?![A-Za-z])|\x92(?=s\b)|(?<=\b[LlDd])\x92(?![b-df-gj-np-tv-z])"
    rb"|\x93([ -~]*)\x94|[\x80\xa3](?= ?[0-9])|\xa0(?![a-z])"
)
"""What nobody would doubt in Windows-1252, although it is letters in other code pages."""


class Guess(NamedTuple):
    encoding: str
    """Empty if no code page is clearly right."""
    rivals: list[str]
    """Others that give another text, and might be right too."""


def wide_encoding(raw: bytes) -> str | None:
    """UTF-16 or UTF-32 if the bytes are that, known by the byte-order mark or by where the first zeros fall."""
    for mark, encoding in _WIDE_MARKS:
        if raw.startswith(mark):
            return encoding
    zeros = "".join("x" if byte else "0" for byte in raw[:4])
    return {"x0x0": "utf-16-le", "0x0x": "utf-16-be", "x000": "utf-32-le", "000x": "utf-32-be"}.get(zeros)


def guess_code_page(sample: bytes) -> Guess:
    """For text that is not UTF-8. Nearly any bytes decode in any code page, so the words must also look like words."""
    readings = {page: text for page in LATIN if (text := _decoded(sample, page))}
    shares = {page: share_of_words(text, page) for page, text in readings.items()}
    best = max(shares, key=shares.__getitem__, default="")
    mixed = share_of_words(readings["cp1252"], "") if "cp1252" in readings else 0
    if best and shares[best] < 0.9 <= mixed:
        return Guess("cp1252", [page for page, text in readings.items() if text != readings["cp1252"]])
    if best and shares[best] >= 0.9:
        rest = _PUNCTUATION.sub(rb" \1 ", sample) if best == "cp1252" else sample
        texts, rivals = {rest.decode(best)}, []
        for page, share in shares.items():
            # Windows-1252 is so much the likeliest that it stays in question even with some odd words.
            if (share == shares[best] or (page == "cp1252" and mixed >= 0.5)) and rest.decode(page) not in texts:
                texts.add(rest.decode(page))
                rivals.append(page)
        return Guess(best, rivals)

    import charset_normalizer  # here, since few files need it and every worker would pay for loading it

    matches = charset_normalizer.from_bytes(sample, cp_isolation=list(OTHERS), preemptive_behaviour=False)
    likely = [match.encoding for match in matches if match.encoding in OTHERS]
    scores = [match.coherence - match.chaos for match in matches] + [0.0, 0.0]
    if likely and scores[0] >= 0.3 and scores[0] - max(scores[1:]) >= 0.15:
        return Guess(likely[0], likely[1:3] or ["cp1252"])
    return Guess("", [*likely[:3], *sorted(shares, key=shares.__getitem__, reverse=True)[:2]])


def share_of_words(text: str, page: str = "cp1252") -> float:
    """Of the different words with more than ASCII in them, the share that a language of that code page could have."""
    alphabets = [set(letters + letters.upper()) for letters in _ALPHABETS.get(page, _WESTERN)]
    words = {word for word in _WORD.findall(text) if not word.isascii()}
    good = sum(all(_is_word(part, alphabets) for part in _parts(word)) for word in words)
    return good / len(words) if words else 1.0


def _parts(word: str) -> list[str]:
    if re.search("[a-z]—$|[^\x00-\x7f]’[^\x00-\x7f]|[’–—·†]{2}", word):
        return [word]
    return [part.lstrip(_OPENING).rstrip(_CLOSING) for part in _JOINERS.split(word)]


def _is_word(word: str, alphabets: list[set[str]]) -> bool:
    letters = {letter for letter in word if not letter.isascii()}
    if not letters or word in _ALONE:
        return True
    # A capital straight after a small letter, as in "RÚsumÚ", is the mark of a wrong code page.
    has_odd_case = any(
        before.islower() and letter.isupper() and not (before + letter).isascii() for before, letter in pairwise(word)
    )
    return not has_odd_case and not _NO_WORD.search(word) and any(letters <= alphabet for alphabet in alphabets)


def _decoded(sample: bytes, page: str) -> str:
    try:
        return sample.decode(page)
    except UnicodeDecodeError:
        return ""
