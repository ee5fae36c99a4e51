"""DSpace's own formats, dim and xoai. Both spell qualified Dublin Core as schema, element and qualifier."""

from collections.abc import Iterable, Iterator

from datasets.fields.fields import Element, Values, lesser_last, text_of
from datasets.fields.maps.dublin_core import field_of
from datasets.fields.paths import Paths, path

SCHEMAS = ("dc", "dcterms", "thesis")
XOAI_VALUES = path("element/element//field[@name='value']")
BUNDLES = Paths({"thumbnail": ["element[@name='bundles']/element[field='THUMBNAIL']//field[@name='url']"]})


def dim(root: Element) -> Values:
    return lesser_last(
        _terms(
            (field, [field.get(part, "") for part in ("mdschema", "element", "qualifier")])
            for field in root.iterchildren("{*}field")
        )
    )


def xoai(root: Element) -> Values:
    yield from lesser_last(_terms((field, _nesting(field)) for field in XOAI_VALUES(root)))
    yield from BUNDLES(root)


def _nesting(field: Element) -> list[str]:
    """The innermost element names the language."""
    return [element.get("name", "") for element in field.iterancestors("{*}element")][:0:-1]


def _terms(fields: Iterable[tuple[Element, list[str]]]) -> Iterator[tuple[str, str, bool]]:
    for element, (schema, *term) in fields:
        if schema in SCHEMAS and (field := field_of(".".join(filter(None, term)))):
            # Some repositories append an authority's key to a name.
            yield field[0], text_of(element).partition("|||")[0], field[1]
