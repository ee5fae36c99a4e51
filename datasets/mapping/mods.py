"""MODS. Only the record's own elements count: those under `relatedItem` describe another work."""

from datasets.mapping.fields import Element, Values, at_paths, joined, local_name

PATHS = (
    ("description", "abstract"),
    ("description", "tableOfContents"),
    ("description", "note"),
    ("publisher", "originInfo/publisher"),
    ("publisher", "originInfo/agent/namePart"),
    ("date", "originInfo/dateIssued"),
    ("date", "originInfo/dateCreated"),
    ("date", "originInfo/copyrightDate"),
    ("date", "originInfo/dateOther"),
    ("type", "typeOfResource"),
    ("type", "genre"),
    ("language", "language/languageTerm"),
    ("identifier", "identifier"),
    ("identifier", "location/url"),
    ("rights", "accessCondition"),
)


def values(root: Element) -> Values:
    # The title proper is the one without a type.
    for info in sorted(root.iterchildren("{*}titleInfo"), key=lambda info: "type" in info.attrib):
        yield "title", _title(info)
    for name in root.iterchildren("{*}name"):
        yield "creator", _name(name)
    for subject in root.iterchildren("{*}subject"):
        yield "subject", " -- ".join(filter(None, map(_heading, subject.iterchildren("{*}*"))))
    yield from at_paths(root, PATHS)
    for condition in root.iterchildren("{*}accessCondition"):
        yield "rights", condition.get("{http://www.w3.org/1999/xlink}href", "")


def _title(info: Element) -> str:
    article = joined(info.iterchildren("{*}nonSort"), " ")
    title = joined(info.iterchildren("{*}title", "{*}subTitle"), ": ")
    parts = joined(info.iterchildren("{*}partNumber", "{*}partName"), ". ")
    gap = "" if article.endswith(("'", "’", "-")) else " "
    return ". ".join(filter(None, [f"{article}{gap}{title}".strip(), parts]))


def _name(name: Element) -> str:
    order = {"given": 1, "termsOfAddress": 2, "date": 3}
    parts = sorted(name.iterchildren("{*}namePart"), key=lambda part: order.get(part.get("type", ""), 0))
    return joined(parts, ", ") or joined(name.iterchildren("{*}displayForm"), ", ")


def _heading(part: Element) -> str:
    match local_name(part):
        case "name":
            return _name(part)
        case "titleInfo":
            return _title(part)
        case "cartographics" | "geographicCode":
            return ""
    return joined(part.iterchildren("{*}*") if len(part) else [part], " -- ")
