"""A manifest of IIIF Presentation 2 or 3, as `tree` reads its JSON: `@id` is `_id` there."""

import html
import re

from datasets.fields.fields import Element, Values, lesser_last, text_of
from datasets.fields.maps.headers import ColumnMeaning, header_for
from datasets.fields.paths import Paths, path

ID = "*[self::id or self::_id]"
IS_MANIFEST = path("_context[contains(., 'iiif.io/api/presentation')] | _type[.='sc:Manifest'] | type[.='Manifest']")
LEAVES = "descendant-or-self::*[not(*)][not(self::_language or self::_type)]"
"""A text is a string, a list of them, or one for each language."""
TEXTS = path(LEAVES)
# Values may hold a little HTML.
BREAK = re.compile(r"</?(?:p|br|div|li)\b[^<>]*>", re.IGNORECASE)
MARKUP = re.compile(r"</?(?:a|b|i|em|strong|img|small|span|sub|sup|ul)\b[^<>]*>", re.IGNORECASE)


def _plain(element: Element) -> str:
    text = text_of(element)
    return html.unescape(MARKUP.sub("", BREAK.sub(" ", text))) if "<" in text else text


OWN = Paths({"title": [f"label/{LEAVES}"], "description": [f"(summary | description)/{LEAVES}"]}, _plain)
FURTHER = Paths(
    {
        "publisher": [f"provider/label/{LEAVES}"],
        "date": ["navDate"],
        "identifier": [ID],
        "rights": ["rights", "license[not(*)]", f"(attribution | requiredStatement/value)/{LEAVES}"],
        "link": [f"(homepage | related)/{ID} | related[not(*)]", ID],
        "thumbnail": [
            f"thumbnail/{ID} | thumbnail[not(*)]",
            "self::*[not(thumbnail)]/*[self::items or self::sequences][1]/descendant::thumbnail[1]"
            "/descendant-or-self::*[not(*)][self::thumbnail or parent::thumbnail and (self::id or self::_id)]",
        ],
    },
    _plain,
)


def is_manifest(root: Element) -> bool:
    return bool(IS_MANIFEST(root))


def values(root: Element) -> Values:
    yield from OWN(root)
    yield from lesser_last(
        (header.field, _plain(text), header.is_lesser)
        for pair in root.iterchildren("metadata")
        if (header := _header_of(pair))
        for value in pair.iterchildren("value")
        for text in TEXTS(value)
    )
    yield from FURTHER(root)


def _header_of(pair: Element) -> ColumnMeaning | None:
    """The labels under `metadata` are free text, so they are read as the headers of a table are."""
    labels = (text_of(text) for label in pair.iterchildren("label") for text in TEXTS(label))
    return next(filter(None, map(header_for, labels)), None)
