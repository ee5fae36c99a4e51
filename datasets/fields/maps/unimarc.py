"""UNIMARC in MARCXML or MarcXchange. It has the shape of MARC 21, but the tags mean other things."""

from collections.abc import Iterator

from lxml import etree

from datasets.fields.fields import Element, Values, lesser_last
from datasets.fields.maps.marc_fields import TYPE_OF_RECORD, Rule, addresses, agreeing, read, rules, type_code

# UNIMARC leaves punctuation to the display.
TITLE = {"a": " ; ", "e": " : ", "h": ". ", "i": ". "}
PERSON = dict.fromkeys("bcf", ", ")
BODY = dict.fromkeys("b", ". ") | dict.fromkeys("cdef", ", ")
RULES = {
    **rules("010 011 013 017 073", Rule("identifier", "a")),
    **rules("101", Rule("language", "a", each=True)),
    **rules("200", Rule("title", "aehi", marks=TITLE), Rule("title", "d", each=True, is_lesser=True)),
    **rules("210 214", Rule("publisher", "c", each=True), Rule("date", "d", each=True)),
    **rules("300 327 328 330", Rule("description", "a")),
    **rules("371", Rule("rights", "a")),
    **rules("510 512 517 532 541", Rule("title", "aehi", is_lesser=True, marks=TITLE)),
    **rules("600 601 602 604 605 606 607", Rule("subject", "abcftjxyz", marks=PERSON | dict.fromkeys("jxyz", " -- "))),
    **rules("608", Rule("type", "a")),
    **rules("610", Rule("subject", "a", each=True)),
    **rules("700 720", Rule("creator", "abcdf", marks=PERSON)),
    **rules("701 702 721 722", Rule("creator", "abcdf", is_lesser=True, marks=PERSON)),
    **rules("710", Rule("creator", "abcdef", marks=BODY)),
    **rules("711 712", Rule("creator", "abcdef", is_lesser=True, marks=BODY)),
}
HAS_200, HAS_245 = (etree.XPath(f"boolean(*/@tag[.='{tag}'])") for tag in ("200", "245"))
TYPES = TYPE_OF_RECORD | {"b": "Text", "l": "Computer file", "m": "Mixed material"}


def is_record(root: Element) -> bool:
    """Whether this is UNIMARC: its title is in 200, which MARC 21 does not have, and it has no 245."""
    return not HAS_245(root) and (bool(HAS_200(root)) or root.get("format", "").upper() == "UNIMARC")


def values(root: Element) -> Values:
    found = list(lesser_last(_data_fields(root)))
    yield from ((name, value) for name, value in found if name != "date")
    coded = root.findtext("{*}datafield[@tag='100']/{*}subfield[@code='a']", "")
    # The year is counted from the date of entry, and means nothing if that is malformed.
    year = coded[9:13] if coded[8:9].isalpha() else ""
    yield from (("date", date) for date in agreeing([value for name, value in found if name == "date"], year))
    yield "type", TYPES.get(type_code(root), "")
    yield "identifier", root.findtext("{*}controlfield[@tag='001']", "")
    yield "link", root.findtext("{*}controlfield[@tag='003']", "")


def _data_fields(root: Element) -> Iterator[tuple[str, str, bool]]:
    for field in root.iterchildren("{*}datafield"):
        tag = field.get("tag", "")
        if tag == "856":
            yield from addresses(field)
        for rule in RULES.get(tag, ()):
            for value in read(field, rule):
                yield rule.name, value, rule.is_lesser
