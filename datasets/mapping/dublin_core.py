"""Dublin Core, simple and qualified, in any wrapper element."""

from datasets.mapping.fields import Element, Values, text_of

NAMESPACES = ("http://purl.org/dc/elements/1.1/", "http://purl.org/dc/elements/1.0/", "http://purl.org/dc/terms/")
TERMS = {
    "title": ("title", "alternative"),
    "creator": ("creator", "contributor"),
    "subject": ("subject", "coverage", "spatial", "temporal"),
    "description": ("description", "abstract", "tableOfContents"),
    "publisher": ("publisher",),
    "date": ("date", "created", "issued", "dateCopyrighted"),
    "type": ("type",),
    "language": ("language",),
    "identifier": ("identifier",),
    "rights": ("rights", "accessRights", "license", "rightsHolder"),
}
FIELD_OF_TAG: dict[object, str] = {
    f"{{{namespace}}}{term}": name for namespace in NAMESPACES for name, terms in TERMS.items() for term in terms
}
FIELD_OF_TAG |= {name: name for name in TERMS}
SECONDARY = {f"{{{namespace}}}{term}" for namespace in NAMESPACES for term in ("alternative", "contributor")}


def holds_terms(element: Element) -> bool:
    return any(child.tag in FIELD_OF_TAG and str(child.tag).startswith("{") for child in element)


def values(root: Element) -> Values:
    # The first title and creator are the ones shown in a list of hits, so the lesser ones wait until the end.
    later = []
    for child in root:
        tag = child.tag
        if tag in SECONDARY:
            later.append((FIELD_OF_TAG[tag], text_of(child)))
        elif name := FIELD_OF_TAG.get(tag):
            yield name, text_of(child)
    yield from later
