"""AdLib and Axiell records, grouped or unstructured, by the English field names of the standard applications."""

from datasets.mapping.fields import Element, Values, local_name, text_of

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
}  # fmt: skip
FIELD_OF_NAME = {source: name for name, sources in NAMES.items() for source in sources}


def is_record(root: Element) -> bool:
    return local_name(root) == "record" and ("priref" in root.attrib or root.find("{*}priref") is not None)


def values(root: Element) -> Values:
    yield from _group(root)
    yield "identifier", root.get("priref") or root.findtext("{*}priref", "")


def _group(group: Element) -> Values:
    for child in group.iterchildren("{*}*"):
        if name := FIELD_OF_NAME.get(local_name(child)):
            yield from ((name, text) for text in _texts(child))
        # Group names are capitalised. Any other element with children is a linked record, whose title is not ours.
        elif local_name(child)[0].isupper() and child.find("{*}priref") is None:
            yield from _group(child)


def _texts(field: Element) -> list[str]:
    """A field holds text, a `value` for each language, or a linked record that has a `name` or `term`."""
    if parts := list(field.iterchildren("{*}value", "{*}name", "{*}term")):
        return [text for part in parts for text in _texts(part)]
    return [text_of(field)]
