"""A map as a table of paths. A path is XPath 1.0 whose names match in any namespace, since versions differ in that."""

import re
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any

from lxml import etree

from datasets.fields.fields import Element, Values, text_of

NAME = re.compile(r"'[^']*'|\b(?:and|or)\b|(?P<name>[A-Za-z_][\w.-]*+)(?!\(|::)")
FROM_A_CHILD = re.compile(r"(?P<child>[\w-]+)(?P<rest>(?:/|\[(?!\d))[^|]*)?")
BLOCKS = ("p", "br", "lb", "head", "title", "sec", "item", "list-item", "num", "license-p")

Find = Callable[[Element], Any]


def path(expression: str) -> Find:
    anywhere = NAME.sub(lambda step: f"*[local-name()='{step[0]}']" if step["name"] else step[0], expression)
    return etree.XPath(anywhere, regexp=False, smart_strings=False)


class Paths:
    """A map that lists each field's paths, best first. `read` gives the value of an element that a path has found."""

    def __init__(self, table: Mapping[str, Sequence[str]], read: Callable[[Element], str] = text_of) -> None:
        self.table = table
        self.read = read

    @cached_property
    def _compiled(self) -> list[tuple[str, str, Find | None]]:
        return [(name, *_split(expression)) for name, expressions in self.table.items() for expression in expressions]

    def __call__(self, root: Element) -> Values:
        starts = {"": [root]}
        for child in root.iterchildren("{*}*"):
            starts.setdefault(str(child.tag).rpartition("}")[2], []).append(child)
        for name, first, find in self._compiled:
            for start in starts.get(first, ()):
                for found in find(start) if find else (start,):
                    yield name, found if isinstance(found, str) else self.read(found)


def _split(expression: str) -> tuple[str, Find | None]:
    """The child that a path starts at, if any, and the rest. XPath would compare every child's name for every path."""
    parts = FROM_A_CHILD.fullmatch(expression)
    if not parts:
        return "", path(expression)
    return parts["child"], path(f"self::*{parts['rest']}") if parts["rest"] else None


def prose(element: Element) -> str:
    """Text whose paragraphs and line breaks part words, while its inline markup does not."""
    if not len(element):
        return element.text or ""
    parts = [element.text or ""]
    for event, inner in etree.iterwalk(element, ("start", "end")):
        if inner is not element:
            gap = " " if str(inner.tag).rpartition("}")[2] in BLOCKS else ""
            parts += (gap, (inner.text if event == "start" else inner.tail) or "")
    return "".join(parts)
