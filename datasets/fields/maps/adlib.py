"""AdLib and Axiell records, grouped or unstructured, by the English field names of the standard applications."""

from datasets.fields.fields import Element, Values, local_name, text_of

NAMES = {
    "title": ("title", "title.translation"),
    "creator": ("creator", "author.name", "corporate_author"),
    "subject": ("content.subject", "content.motif.general", "content.person.name", "association.subject",
                "association.person", "keyword.contents"),
    "description": ("description", "content.description", "physical_description", "abstract"),
    "publisher": ("publisher", "institution.name"),
    "date": ("production.date.start", "production.date.end", "dating.date.start", "dating.date.end",
             "year_of_publication"),
    "type": ("object_name", "object_category", "material_type"),
    "language": ("language_code", "language", "inscription.language"),
    "identifier": ("object_number", "alternative_number", "isbn", "issn"),
    "rights": ("rights.type", "rights.holder", "rights.notes", "copyright"),
    "link": ("digital_reference",),
    "thumbnail": ("reproduction.identifier_url",),
}  # fmt: skip
FIELD_OF_NAME = {source: name for name, sources in NAMES.items() for source in sources}
PARTS = ("{*}value", "{*}name", "{*}term")
OTHER_RECORDS = ("part_of", "parts", "related_object", "exhibition", "documentation", "loan")


def values(root: Element) -> Values:
    yield from _group(root)
    yield "identifier", root.get("priref") or root.findtext("{*}priref", "")


def _group(group: Element) -> Values:
    for child in group.iterchildren("{*}*"):
        tag = local_name(child).lower()
        # A group may have the name of its first field, as Title has.
        is_field = not len(child) or (child.text or "").strip() or next(child.iterchildren(*PARTS), None) is not None
        if is_field and (name := FIELD_OF_NAME.get(tag)):
            yield from ((name, text) for text in _texts(child))
        elif len(child) and not _is_linked(child, tag):
            yield from _group(child)


def _is_linked(element: Element, tag: str) -> bool:
    """Whether it holds another record, whose title is not ours."""
    has_number = element.find("{*}priref") is not None or "priref" in element.attrib or "linkref" in element.attrib
    return has_number or tag.startswith(OTHER_RECORDS)


def _texts(field: Element) -> list[str]:
    """A field holds text, a `value` for each language, or a linked record that has a `name` or `term`."""
    parts = list(field.iterchildren(*PARTS))
    if parts:
        return [text for part in parts for text in _texts(part)]
    return [text_of(field)]
