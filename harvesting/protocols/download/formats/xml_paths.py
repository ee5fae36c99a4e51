"""The paths of XML: steps that match local names, unless written as {namespace}name or prefix:name."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from lxml import etree

from harvesting.protocols import marc
from harvestsite.core.errors import InvalidInput
from harvestsite.core.reading import xml

STEP = re.compile(
    r"""(?P<at>@)?(?:\{(?P<namespace>[^{}'"]*)\}|(?P<prefix>[^\W\d][\w.-]*):)?(?P<name>[^\W\d][\w.-]*|\*)"""
    r"""(?:\[@(?P<key>[^\W\d][\w.-]*)\s*=\s*(?P<quote>["']?)(?P<value>[^'"\]]*)(?P=quote)\])?(?:/|$)"""
)


class PathStep(NamedTuple):
    name: str
    namespace: str | None
    prefix: str | None
    is_attribute: bool
    key: str | None
    value: str | None

    def matches(self, element: xml.Element) -> bool:
        return (
            self.name in (xml.local_name(element), "*")
            and self.namespace in (None, etree.QName(element).namespace or "")
            and (self.prefix is None or element.prefix in (self.prefix, None))
            and (self.key is None or element.get(self.key) == self.value)
        )

    def attribute_of(self, element: xml.Element) -> str:
        namespace = element.nsmap.get(self.prefix) if self.prefix else self.namespace
        if namespace or self.name in element.attrib:
            return element.get(f"{{{namespace}}}{self.name}" if namespace else self.name, "")
        return next((value for key, value in element.items() if key.rpartition("}")[2] == self.name), "")


def _steps(path: str, example: str) -> list[PathStep]:
    steps: list[PathStep] = []
    rest = path
    while (step := STEP.match(rest)) and not (steps and steps[-1].is_attribute):
        steps.append(
            PathStep(step["name"], step["namespace"], step["prefix"], bool(step["at"]), step["key"], step["value"])
        )
        rest = rest[step.end() :]
    if rest or not steps:
        raise InvalidInput(f"{path!r} is not a path that can be followed. Write it like {example}.")
    return steps


class RecordPath:
    def __init__(self, text: str) -> None:
        self.is_absolute = text.startswith("/") and not text.startswith("//")
        self.steps = _steps(text.removeprefix(".").lstrip("/"), "record or /export/items/item")
        if self.steps[-1].is_attribute:
            raise InvalidInput(f"The record path {text!r} must end in an element, not an attribute.")

    def matches(self, path: Sequence[xml.Element]) -> bool:
        if len(path) < len(self.steps) or (self.is_absolute and len(path) != len(self.steps)):
            return False
        return all(step.matches(element) for step, element in zip(reversed(self.steps), reversed(path), strict=False))


class IdPath:
    def __init__(self, text: str) -> None:
        text = text.removesuffix("/text()").removeprefix("./")
        field = marc.FIELD.fullmatch(text)
        if field:
            text = f"*[@tag='{field[1]}']" + (f"/subfield[@code='{field[2]}']" if field[2] else "")
        self.steps = (
            [] if text in (".", "text()") else _steps(text, "@id, header/identifier or controlfield[@tag='001']")
        )

    def find(self, record: xml.Element) -> str:
        """The first value that is not blank."""
        found = [record]
        for step in self.steps:
            if step.is_attribute:
                return next(filter(None, (step.attribute_of(element).strip() for element in found)), "")
            found = [
                child for parent in found for child in parent.iterchildren(f"{{*}}{step.name}") if step.matches(child)
            ]
        return next(filter(None, map(xml.text_of, found)), "")

    def guess(self, text: str) -> str:
        """The path's value in a record that is not well-formed. Only a path of one plain step can be followed there."""
        if len(self.steps) != 1 or self.steps[0].key:
            return ""
        name = re.escape(self.steps[0].name)
        pattern = (
            rf"""\A<[^>]*\s{name}=["']([^"'&]+)["']""" if self.steps[0].is_attribute else rf"<{name}>([^<&]+)</{name}>"
        )
        found = re.findall(pattern, text)
        return str(found[0]).strip() if len(found) == 1 else ""
