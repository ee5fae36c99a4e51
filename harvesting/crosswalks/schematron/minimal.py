"""Writes a schema in what the standard calls its minimal syntax: one file, with nothing abstract or inactive.

The skeleton's own steps for this will not do. They read includes from anywhere and without a limit, lose the line
numbers, take the `$id` in `$identifier` for a parameter, skip `let` values, and refuse two `let`s of one name.
"""

import copy
import re
from collections.abc import Mapping

from lxml import etree

from harvesting.crosswalks.expressions import Expression, edited, is_xslt
from harvesting.crosswalks.references import SCHEMATRON
from harvesting.crosswalks.resolvers import place
from harvesting.crosswalks.schematron.reading import Reader, part_name, required
from harvestsite.core.errors import InvalidInput
from harvestsite.core.reading.xml import Element

ISO = SCHEMATRON[0]
PLACE = "harvestsite-place"
"""The attribute that has an element's file and line."""
SEVERITIES = ("role", "flag", "severity")
_XPATHS = ("context", "test", "select", "value", "path")
_REQUIRED = {"assert": "test", "report": "test", "let": "name", "param": "name", "key": "path", "value-of": "select"}


def minimal_schema(reader: Reader, schema: Element, parts: list[Element]) -> Element:
    minimal = etree.Element(ISO + "schema")
    top = _Scope(reader, {})
    parts = _in_phase(reader, schema, parts)
    for part in parts:
        if is_xslt(part) or part_name(part) in ("let", "param"):
            top.copy(minimal, part)
    declared = {let.get("name", "").strip() for let in minimal.iterchildren(ISO + "let")}
    for part in parts:
        if part_name(part) in ("pattern", "rule") and not _is_abstract(part):
            _write_pattern(reader, minimal, part, declared)
    return minimal


def _in_phase(reader: Reader, schema: Element, parts: list[Element]) -> list[Element]:
    """Only the patterns of the default phase, and its variables in place of the schema's."""
    if schema.get("defaultPhase", "#ALL").strip() == "#ALL":
        return parts
    phase = list(reader.parts(reader.named("phase", schema, "defaultPhase")))
    active = {reader.named("pattern", part, "pattern") for part in phase if part_name(part) == "active"}
    lets = {part.get("name"): part for part in phase if part_name(part) == "let"}
    parts = [part for part in parts if part_name(part) != "pattern" or part in active]
    return [*(part for part in parts if part_name(part) != "let" or part.get("name") not in lets), *lets.values()]


def _write_pattern(reader: Reader, minimal: Element, source: Element, declared: set[str]) -> None:
    if source.get("documents"):
        raise InvalidInput(f"{place(source)}: A pattern for other documents cannot be run. Use document().")
    parts = [source] if part_name(source) == "rule" else list(reader.parts(source))
    params = {required(part, "name").strip(): part.get("value", "") for part in parts if part_name(part) == "param"}
    if source.get("is-a"):
        parts += reader.parts(reader.named("pattern", source, "is-a"))
    scope = _Scope(reader, params if source.get("is-a") else {})
    pattern = etree.SubElement(minimal, ISO + "pattern", {PLACE: place(source)})
    for part in parts:
        if part_name(part) == "let":  # it becomes a global variable, so it needs a name that no other has
            let = scope.copy(pattern, part)
            name = part.get("name", "").strip()
            if name in declared:
                scope.renamed[name] = f"{name}-{len(declared)}-of-a-pattern"
                let.set("name", scope.renamed[name])
            declared.add(scope.renamed.get(name, name))
    for part in parts:
        if is_xslt(part):
            scope.copy(pattern, part)
        elif part_name(part) == "rule" and not _is_abstract(part):
            _write_rule(reader, pattern, part, scope)


def _write_rule(reader: Reader, pattern: Element, source: Element, scope: "_Scope") -> None:
    said = {name: value for name, value in source.items() if name in SEVERITIES}
    rule = etree.SubElement(pattern, ISO + "rule", said | {PLACE: place(source)})
    rule.set("context", scope.xpath(rule, required(source, "context")))
    for part in reader.parts(source):
        if not (is_xslt(part) or part_name(part) in ("let", "assert", "report", "key")):
            continue
        twin = scope.copy(rule, part)
        for wanted in part.get("diagnostics", "").split():
            diagnostic = reader.by_id.get(("diagnostic", wanted))
            if diagnostic is not None:
                inner = scope.copy(twin, diagnostic)
                inner.text = f" {inner.text or ''}"


def _is_abstract(element: Element) -> bool:
    return element.get("abstract", "").strip() == "true"


class _Scope:
    """Copies parts of the schema with the parameters of one pattern filled in, and its variables renamed."""

    def __init__(self, reader: Reader, params: Mapping[str, str]) -> None:
        self.params = params
        self.renamed: dict[str, str] = {}
        # A parameter is replaced as text, within quotes too. `$name-count` may be a variable of its own, though.
        names = sorted({*params, *reader.variables}, key=len, reverse=True) if params else []
        self.reference = re.compile(rf"\$({'|'.join(map(re.escape, names))})(?!\w)")

    def text(self, text: str) -> str:
        return self.reference.sub(lambda found: self.params.get(found[1], found[0]), text)

    def xpath(self, element: Element, text: str) -> str:
        text = self.text(text)
        variables = Expression(element, "", text).variables if self.renamed else []
        return edited(text, [(v.start, v.end, self.renamed[v.text]) for v in variables if v.text in self.renamed])

    def copy(self, parent: Element, source: Element) -> Element:
        twin = copy.deepcopy(source)
        parent.append(twin)
        twin.tail = None
        for original, element in zip(source.iter(etree.Element), twin.iter(etree.Element), strict=True):
            element.set(PLACE, place(original))
            element.text = element.text and self.text(element.text)
            element.tail = element.tail and self.text(element.tail)
            name = part_name(original)
            if name in _REQUIRED:
                required(original, _REQUIRED[name])
            if name:
                element.tag = ISO + ("let" if name == "param" else name)
            for slot in _XPATHS if name or is_xslt(element) else ():
                text = element.get(slot)
                if text:
                    element.set(slot, self.xpath(element, text))
        if part_name(source) == "let" and (new_name := self.renamed.get(source.get("name", "").strip())):
            twin.set("name", new_name)
        return twin
