"""The flat fields, and the helpers that every map fills them with."""

from collections.abc import Iterable
from typing import TypeAlias

from lxml import etree

Element: TypeAlias = etree._Element
Fields: TypeAlias = dict[str, list[str]]
Values: TypeAlias = Iterable[tuple[str, str]]
"""What a map yields: the name of a field and one value for it, blank or repeated as it may be."""

FIELD_NAMES = (
    "title",
    "creator",
    "subject",
    "description",
    "publisher",
    "date",
    "type",
    "language",
    "identifier",
    "rights",
    "text",
)


def collect(values: Values) -> Fields:
    """Group values by field, in order, with white space tidied and without blanks or repeats."""
    grouped: dict[str, dict[str, None]] = {}
    for name, value in values:
        if tidy := " ".join(value.split()):
            grouped.setdefault(name, {})[tidy] = None
    return {name: list(unique) for name, unique in grouped.items()}


def text_of(element: Element) -> str:
    """The text of one value. Inline markup, as in H<sub>2</sub>O, does not part its words."""
    return "".join(element.itertext()) if len(element) else element.text or ""


def joined(parts: Iterable[Element], separator: str) -> str:
    return separator.join(text for part in parts if (text := text_of(part).strip()))


def local_name(element: Element) -> str:
    return str(element.tag).rpartition("}")[2]


def at_paths(root: Element, paths: Iterable[tuple[str, str]]) -> Values:
    """For each field and path, such as `titles/title`, the text there. The steps match any namespace."""
    for name, path in paths:
        for element in root.iterfind("{*}" + path.replace("/", "/{*}")):
            yield name, text_of(element)
