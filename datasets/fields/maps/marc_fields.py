"""What MARC 21 and UNIMARC share. Children match in any namespace, since some servers leave them in that of OAI-PMH."""

import re
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from datasets.fields.fields import Element, text_of

TYPE_OF_RECORD = {
    **dict.fromkeys("at", "Text"),
    **dict.fromkeys("cd", "Notated music"),
    **dict.fromkeys("ef", "Map"),
    **dict.fromkeys("ij", "Sound"),
    **dict.fromkeys("op", "Mixed material"),
    "g": "Moving image",
    "k": "Still image",
    "m": "Computer file",
    "r": "Physical object",
}
# Cataloguers end a subfield with the mark that leads into the next. A full stop after an initial stays.
CLOSING_MARK = re.compile(r"\s?[/:;,=،؛]$|(?<=[\w)\]\u0300-\u036f]{3})\.$|\s\.$")
DIRECTION_MARKS = re.compile("[\u200e\u200f\u202a-\u202e]")
NON_SORTING = re.compile(r"<<([^<>]*)>>|¬([^¬]*)¬")
YEAR = re.compile(r"(?<!\d)\d{4}(?!\d)")
VERBATIM = ("description", "rights", "identifier", "link", "thumbnail")
THUMBNAIL = re.compile(r"thumbnail|cover|vignette|couverture|umschlagbild", re.IGNORECASE)


class Rule(NamedTuple):
    name: str
    codes: str
    """The subfields that together make one value."""
    each: bool = False
    """Every subfield is a value of its own."""
    is_lesser: bool = False
    marks: Mapping[str, str] = {}
    """What stands before a subfield, if not a space."""


def rules(tags: str, *these: Rule) -> dict[str, tuple[Rule, ...]]:
    return dict.fromkeys(tags.split(), these)


def read(field: Element, rule: Rule) -> Iterator[str]:
    parts = [
        (code, text)
        for subfield in field.iterchildren("{*}subfield")
        if (code := subfield.get("code") or "?") in rule.codes and (text := text_of(subfield).strip())
    ]
    if rule.each or len(parts) < 2:
        found = [text for _, text in parts]
    else:
        found = [parts[0][1]]
        for code, text in parts[1:]:
            mark = rule.marks.get(code, " ")
            # Some catalogues type the mark that others leave to the display.
            is_typed = mark == " " or found[-1].endswith(mark.strip()) or text.startswith(mark.strip())
            found += (" " if is_typed else mark, text)
        found = ["".join(found)]
    for value in found:
        yield value if rule.name in VERBATIM else _plain(value)


def _plain(text: str) -> str:
    if not text.isascii():
        text = DIRECTION_MARKS.sub("", text).strip()
    if "<<" in text or "¬" in text:
        text = NON_SORTING.sub(r"\1\2", text)
    closing = CLOSING_MARK.search(text, len(text) - 2)
    return text[: closing.start()] if closing else text


def type_code(root: Element) -> str:
    """Position 06 of the leader, which may be indented."""
    leader = root.findtext("{*}leader", "")
    return (leader.lstrip() if leader.lstrip()[:5].isdecimal() else leader)[6:7]


def addresses(field: Element) -> Iterator[tuple[str, str, bool]]:
    """Field 856. A second indicator of 2 says that it leads to something related, such as a table of contents."""
    notes = " ".join(read(field, Rule("description", "23qxyz")))
    for url in read(field, Rule("link", "u", each=True)):
        yield "identifier", url, False
        yield "thumbnail" if THUMBNAIL.search(notes) else "link", url, field.get("ind2") == "2"


def agreeing(dates: list[str], coded: str) -> list[str]:
    """The coded year leads, unless a transcribed date begins with it. One in another calendar does not."""
    if not YEAR.fullmatch(coded) or coded in ("0000", "9999"):
        return dates
    return [next((date for date in dates if YEAR.findall(date)[:1] == [coded]), coded), *dates]
