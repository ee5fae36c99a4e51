"""Reads a Schematron schema as if its includes and extensions were written out."""

from collections.abc import Iterator

from lxml import etree

from harvesting.crosswalks.expressions import Expression, expressions_in, is_xslt
from harvesting.crosswalks.references import SCHEMATRON, included
from harvesting.crosswalks.resolvers import Resolver, place
from harvestsite.core.errors import InvalidInput
from harvestsite.core.reading.xml import Element, local_name

_PARTS = {
    "schema": {"title", "ns", "p", "let", "param", "phase", "pattern", "rules", "diagnostics", "properties"},
    "pattern": {"title", "p", "let", "rule", "param"},
    "rule": {"title", "p", "let", "assert", "report", "extends", "key"},
}
_MAX_DEPTH, _MAX_PARTS = 40, 200_000


def part_name(element: Element) -> str:
    """An element's local name. Empty for what is not Schematron's."""
    return local_name(element) if str(element.tag).startswith(SCHEMATRON) else ""


def elements_of(root: Element) -> Iterator[Element]:
    return root.iter(*(space + "*" for space in SCHEMATRON))


def expressions(root: Element) -> Iterator[Expression]:
    for element in elements_of(root):
        yield from (
            Expression(element, k, v) for k, v in element.items() if k in ("test", "value", "select", "context")
        )
        for foreign in filter(is_xslt, element):
            yield from expressions_in(foreign)


def required(element: Element, attribute: str) -> str:
    value = element.get(attribute, "")
    if not value.strip():
        raise InvalidInput(f"{place(element)}: <{part_name(element)}> needs the attribute {attribute}.")
    return value


class Reader:
    def __init__(self, resolver: Resolver, modules: dict[str, Element]) -> None:
        self.resolver, self.modules = resolver, modules
        self.every = [element for module in modules.values() for element in elements_of(module)]
        self.by_id = {(part_name(element), element.get("id")): element for element in self.every}
        self.variables = {element.get("name", "").strip() for element in self.every if part_name(element) == "let"}
        self.read = 0

    def embedded(self) -> list[Element]:
        """The parts that an XSD or RELAX NG schema carries in it."""
        grammars = [module for module in self.modules.values() if not part_name(module)]
        tops = [
            each for root in grammars for each in elements_of(root) if not any(map(part_name, each.iterancestors()))
        ]
        return [part for top in tops for part in self.expand(top, "schema", 0)]

    def parts(self, parent: Element, depth: int = 0) -> Iterator[Element]:
        """The children, with what is included or extended in the place of the element that asks for it."""
        if depth > _MAX_DEPTH:
            raise InvalidInput(f"{place(parent)}: This includes or extends itself.")
        for child in parent:
            known = _PARTS.get(part_name(parent))
            if known and part_name(child) not in (*known, "", "include", "extends"):
                raise InvalidInput(f"{place(child)}: <{part_name(child)}> cannot be run inside <{part_name(parent)}>.")
            yield from self.expand(child, part_name(parent), depth)

    def expand(self, element: Element, within: str, depth: int) -> Iterator[Element]:
        self.read += 1
        if self.read > _MAX_PARTS:
            raise InvalidInput(f"{place(element)}: The schema has more than the limit of {_MAX_PARTS:,} parts.")
        if part_name(element) in ("include", "extends"):
            target = self.target(element)
            if part_name(element) == "extends" or part_name(target) == within:
                yield from self.parts(target, depth + 1)
            else:
                yield target
        elif part_name(element) == "schema":
            yield from self.parts(element, depth + 1)
        elif part_name(element) or is_xslt(element):
            yield element

    def target(self, element: Element) -> Element:
        if element.get("href") is None:
            return self.named("rule", element, "rule")
        root = self.modules[included(self.resolver, element, "href") or ""]
        wanted = element.get("href", "").partition("#")[2]
        found = next((e for e in root.iter(etree.Element) if e.get("id") == wanted), None) if wanted else root
        if found is None or not (part_name(found) or is_xslt(found)):
            raise InvalidInput(f"{place(element)}: {element.get('href')} names no part of a Schematron schema.")
        return found

    def named(self, kind: str, element: Element, attribute: str) -> Element:
        wanted = required(element, attribute).strip()
        found = self.by_id.get((kind, wanted))
        if found is None:
            raise InvalidInput(f"{place(element)}: No <{kind}> has the id {wanted}.")
        return found
