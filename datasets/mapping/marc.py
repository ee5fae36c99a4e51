"""MARC 21 in XML. Children match in any namespace, since some servers leave them in that of OAI-PMH."""

import re

from datasets.mapping.fields import Element, Values, text_of

# For each tag: the field, and the subfields that together make one value.
SUBFIELDS: dict[str, tuple[tuple[str, str], ...]] = {
    **dict.fromkeys(("020", "022", "024"), (("identifier", "a"),)),
    **dict.fromkeys(("100", "700", "720"), (("creator", "abcdq"),)),
    **dict.fromkeys(("110", "111", "710", "711"), (("creator", "abcdn"),)),
    **dict.fromkeys(("245", "246"), (("title", "abnp"),)),
    **dict.fromkeys(("260", "264"), (("publisher", "b"), ("date", "c"))),
    **dict.fromkeys(("500", "502", "505", "520"), (("description", "abt"),)),
    **dict.fromkeys(("506", "540"), (("rights", "afu"),)),
    **dict.fromkeys(("600", "610", "611", "630", "648", "650", "651", "653"), (("subject", "abcdqtvxyz"),)),
    "041": (("language", "a"),),
    "655": (("type", "a"),),
    "856": (("identifier", "u"),),
}
REPEATED_SUBFIELD_IS_A_NEW_VALUE = {"041", "260", "264", "653", "856"}
SUBDIVISIONS = {"v", "x", "y", "z"}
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
CLOSING_MARK = re.compile(r"\s*[/:;,=]$|(?<=[\w)\]]{3})\.$")


def values(root: Element) -> Values:
    for field in root.iterchildren("{*}datafield"):
        tag = field.get("tag", "")
        for name, codes in SUBFIELDS.get(tag, ()):
            parts = [
                ("-- " if name == "subject" and code in SUBDIVISIONS else "") + text_of(subfield).strip()
                for subfield in field.iterchildren("{*}subfield")
                if (code := subfield.get("code") or "?") in codes
            ]
            for value in parts if tag in REPEATED_SUBFIELD_IS_A_NEW_VALUE else [" ".join(parts)]:
                yield name, value if name in ("description", "rights", "identifier") else CLOSING_MARK.sub("", value)
    yield "type", TYPE_OF_RECORD.get(root.findtext("{*}leader", "")[6:7], "")
    fixed = root.findtext("{*}controlfield[@tag='008']", "")
    if fixed[7:11].isdigit():
        yield "date", fixed[7:11]
    if fixed[35:38].isalpha():
        yield "language", fixed[35:38]
    yield "identifier", root.findtext("{*}controlfield[@tag='001']", "")
