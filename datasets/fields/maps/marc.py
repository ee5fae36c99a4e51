"""MARC 21 in XML."""

from collections.abc import Iterator

from datasets.fields.fields import Element, Values, lesser_last
from datasets.fields.maps.marc_fields import TYPE_OF_RECORD, Rule, addresses, agreeing, read, rules, type_code

RULES = {
    **rules("020 022 024", Rule("identifier", "a")),
    **rules("041", Rule("language", "a", each=True)),
    **rules("100", Rule("creator", "abcdq")),
    **rules("110 111", Rule("creator", "abcdn")),
    **rules("245", Rule("title", "abknp")),
    **rules("246", Rule("title", "abnp", is_lesser=True)),
    **rules("260 264", Rule("publisher", "b", each=True), Rule("date", "c", each=True)),
    **rules("500 502 505 520", Rule("description", "abt")),
    **rules("506 540", Rule("rights", "afu")),
    **rules("600 610 611 630 648 650 651", Rule("subject", "abcdqtvxyz", marks=dict.fromkeys("vxyz", " -- "))),
    **rules("653", Rule("subject", "a", each=True)),
    **rules("655", Rule("type", "a")),
    **rules("700 720", Rule("creator", "abcdq", is_lesser=True)),
    **rules("710 711", Rule("creator", "abcdn", is_lesser=True)),
}
NOT_PUBLICATION = ("2", "3", "4")
"""Second indicators of 264: distribution, manufacture and copyright."""


def values(root: Element) -> Values:
    dates = []
    for name, value in lesser_last(_data_fields(root)):
        if name == "date":
            dates.append(value)
        else:
            yield name, value
    control = {field.get("tag"): field.text or "" for field in root.iterchildren("{*}controlfield")}
    fixed = control.get("008", "")
    yield from (("date", date) for date in agreeing(dates, fixed[7:11]))
    yield "type", TYPE_OF_RECORD.get(type_code(root), "")
    if fixed[35:38].isalpha():
        yield "language", fixed[35:38]
    yield "identifier", control.get("001", "")


def _data_fields(root: Element) -> Iterator[tuple[str, str, bool]]:
    for field in root.iterchildren("{*}datafield"):
        tag = field.get("tag", "")
        if tag not in RULES and tag not in ("856", "880"):
            continue
        is_lesser = tag == "880"
        if is_lesser:  # the same field in another script
            tag = field.findtext("{*}subfield[@code='6']", "").strip()[:3]
        if tag == "856":
            yield from addresses(field)
        is_lesser |= tag == "264" and field.get("ind2") in NOT_PUBLICATION
        for rule in RULES.get(tag, ()):
            for value in read(field, rule):
                yield rule.name, value, is_lesser or rule.is_lesser
