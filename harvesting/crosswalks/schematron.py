"""Turns Schematron into a stylesheet that lists the checks that a record breaks.

One translation serves every binding: what it adds around the schema's own XPath is XSLT 1.0.
"""

import copy
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from lxml import etree

from harvesting.crosswalks.child.plans import Check
from harvesting.crosswalks.expressions import XSL, XSLT, Expression, edited, expressions_in, is_xslt
from harvesting.crosswalks.processors import is_newer
from harvesting.crosswalks.references import SCHEMATRON, included
from harvesting.crosswalks.shelves import Shelf, place
from harvestsite.core.errors import InvalidInput
from harvestsite.core.text import one_line
from harvestsite.core.xml import Element, local_name

_VERSIONS = {
    **dict.fromkeys(("xslt", "xslt1", "xslt1.1", "exslt", "xpath", "xpath1"), "1.0"),
    **dict.fromkeys(("xslt2", "xpath2"), "2.0"),
    **dict.fromkeys(("xslt3", "xpath3", "xpath31"), "3.0"),
}
_MILD = frozenset({"warning", "warn", "caution", "info", "information", "informational", "hint", "note", "notice"})
_PARTS = {
    "schema": {"title", "ns", "p", "let", "param", "phase", "pattern", "rules", "diagnostics", "properties"},
    "pattern": {"title", "p", "let", "rule", "param"},
    "rule": {"title", "p", "let", "assert", "report", "extends", "key"},
}
_NODE_TESTS = frozenset({"element", "attribute", "document-node", "item", "empty-sequence", "function", "map", "array"})
_MAX_DEPTH, _MAX_CHECKS = 40, 100_000

Names = Mapping[str, str]
"""What stands in the place of each `$name`."""


@dataclass
class Rules:
    root: Element
    checks: list[Check] = field(default_factory=list)
    places: dict[Element, str] = field(default_factory=dict)
    """Where each element of the stylesheet came from."""


def _name(element: Element) -> str:
    return local_name(element) if str(element.tag).startswith(SCHEMATRON) else ""


def _all(root: Element, name: str) -> Iterator[Element]:
    return root.iter(*(space + name for space in SCHEMATRON))


def expressions(root: Element) -> Iterator[Expression]:
    for element in _all(root, "*"):
        yield from (
            Expression(element, k, v) for k, v in element.items() if k in ("test", "value", "select", "context")
        )
        for foreign in filter(is_xslt, element):
            yield from expressions_in(foreign)


def translate(shelf: Shelf, modules: dict[str, Element], main: str) -> Rules | None:
    """The rules of a Schematron schema, or those that an XSD or RELAX NG schema carries in it."""
    root = modules[main]
    translator = _Translator(shelf, modules, root)
    if _name(root) == "schema":
        rules = translator.translate(list(translator.parts(root)))
        if not rules.checks:
            raise InvalidInput(f"{place(root)}: The schema has no active assert or report, so all would pass.")
        return rules
    tops = [
        element
        for module in modules.values()
        for element in _all(module, "*")
        if not _name(module) and not any(map(_name, element.iterancestors()))
    ]
    parts = [part for top in tops for part in translator.expand(top, "schema", 0)]
    return translator.translate(parts) if any(_name(part) in ("pattern", "rule") for part in parts) else None


class _Translator:
    def __init__(self, shelf: Shelf, modules: dict[str, Element], schema: Element) -> None:
        self.shelf, self.modules, self.schema = shelf, modules, schema
        every = [element for module in modules.values() for element in _all(module, "*")]
        self.by_id = {(_name(element), element.get("id")): element for element in every}
        spaces = {prefix: uri for element in every for prefix, uri in element.nsmap.items() if prefix}
        spaces |= {ns.get("prefix", ""): ns.get("uri", "") for ns in every if _name(ns) == "ns"}
        spaces = {"xs": "http://www.w3.org/2001/XMLSchema", "xsl": XSLT} | spaces
        # Rules inside another kind of schema have no place to name a binding.
        binding = schema.get("queryBinding", "xslt").strip().lower()
        if binding not in _VERSIONS:
            raise InvalidInput(f"{place(schema)}: The queryBinding {binding} cannot be run. Use xslt, xslt2 or xslt3.")
        try:
            nsmap = {prefix: uri for prefix, uri in spaces.items() if prefix and uri and prefix != "xml"}
            root = etree.Element(XSL + "stylesheet", {"version": _VERSIONS[binding]}, nsmap)
        except ValueError as error:
            raise InvalidInput(f"{place(schema)}: An <ns> cannot be used: {error}.") from None
        root.getroottree().docinfo.URL = schema.getroottree().docinfo.URL
        self.rules = Rules(root, places={root: place(schema)})
        self.contexts: list[str] = []

    def parts(self, parent: Element, depth: int = 0) -> Iterator[Element]:
        """The children, with what is included or extended in the place of the element that asks for it."""
        if depth > _MAX_DEPTH:
            raise InvalidInput(f"{place(parent)}: This includes or extends itself.")
        for child in parent:
            known = _PARTS.get(_name(parent))
            if known and _name(child) not in (*known, "", "include", "extends"):
                raise InvalidInput(f"{place(child)}: <{_name(child)}> cannot be run inside <{_name(parent)}>.")
            yield from self.expand(child, _name(parent), depth)

    def expand(self, element: Element, within: str, depth: int) -> Iterator[Element]:
        if _name(element) in ("include", "extends"):
            target = self.target(element)
            if _name(element) == "extends" or _name(target) == within:
                yield from self.parts(target, depth + 1)
            else:
                yield target
        elif _name(element) == "schema":
            yield from self.parts(element, depth + 1)
        elif _name(element) or is_xslt(element):
            yield element

    def target(self, element: Element) -> Element:
        if element.get("href") is None:
            return self.named("rule", element, "rule")
        root = self.modules[included(self.shelf, element, "href") or ""]
        wanted = element.get("href", "").partition("#")[2]
        found = next((e for e in root.iter(etree.Element) if e.get("id") == wanted), None) if wanted else root
        if found is None or not (_name(found) or is_xslt(found)):
            raise InvalidInput(f"{place(element)}: {element.get('href')} names no part of a Schematron schema.")
        return found

    def named(self, kind: str, element: Element, attribute: str) -> Element:
        if (found := self.by_id.get((kind, wanted := self.required(element, attribute).strip()))) is None:
            raise InvalidInput(f"{place(element)}: No <{kind}> has the id {wanted}.")
        return found

    def required(self, element: Element, attribute: str) -> str:
        if not (value := element.get(attribute, "")).strip():
            raise InvalidInput(f"{place(element)}: <{_name(element)}> needs the attribute {attribute}.")
        return value

    def xpath(self, element: Element, attribute: str, names: Names) -> str:
        text = self.required(element, attribute)
        used = Expression(element, attribute, text).variables
        return edited(text, [(text.rindex("$", 0, v.start), v.end, names[v.text]) for v in used if v.text in names])

    def add(self, parent: Element, tag: str, source: Element, /, **attributes: str) -> Element:
        element = etree.SubElement(parent, XSL + tag, attributes)
        self.rules.places[element] = place(source)
        return element

    def copy(self, parent: Element, source: Element) -> None:
        parent.append(twin := copy.deepcopy(source))
        twin.tail = None
        self.rules.places.update(zip(twin.iter(), map(place, source.iter()), strict=True))

    def translate(self, parts: list[Element]) -> Rules:
        root, active = self.rules.root, None
        if self.schema.get("defaultPhase", "#ALL").strip() != "#ALL":
            phase = list(self.parts(self.named("phase", self.schema, "defaultPhase")))
            active = [self.named("pattern", part, "pattern") for part in phase if _name(part) == "active"]
            parts = [*parts, *(part for part in phase if _name(part) == "let")]
        for part in sorted(parts, key=lambda part: part.tag != XSL + "import"):
            if is_xslt(part):
                self.copy(root, part)
            elif _name(part) in ("let", "param"):
                self.let(root, part, {})
        patterns = [part for part in parts if _name(part) in ("pattern", "rule") and not _is_abstract(part)]
        patterns = [pattern for pattern in patterns if active is None or pattern in active]
        for number, pattern in enumerate(patterns):
            self.pattern(pattern, f"pattern-{number}")
        report = etree.SubElement(self.add(root, "template", self.schema, match="/", priority="1000"), "report")
        for number, pattern in enumerate(patterns):
            self.add(report, "apply-templates", pattern, select="$every-node-checked", mode=f"pattern-{number}")
        self.add(root, "variable", self.schema, name="every-node-checked", select=_visited(" ".join(self.contexts)))
        self.name_functions()
        return self.rules

    def name_functions(self) -> None:
        """XSLT 1.0 lets an unknown function pass until a record reaches it. Saxon refuses one that is named here."""
        root = self.rules.root
        for expression in list(expressions_in(root)) if root.get("version") == "1.0" else ():
            for call in filter(is_newer, expression.calls):
                if call.direct and call.name not in _NODE_TESTS:
                    select = f"Q{{{call.namespace}}}{call.name}#{len(call.arguments)}"
                    name = f"function-{len(root)}"
                    named = etree.SubElement(root, XSL + "variable", name=name, select=select, version="3.0")
                    self.rules.places[named] = self.rules.places.get(expression.element, place(self.schema))

    def pattern(self, pattern: Element, mode: str) -> None:
        if pattern.get("documents"):
            raise InvalidInput(f"{place(pattern)}: A pattern for other documents cannot be run. Use document().")
        root, names = self.rules.root, {}
        parts = [pattern] if _name(pattern) == "rule" else list(self.parts(pattern))
        if pattern.get("is-a"):
            given = [part for part in parts if _name(part) == "param"]
            parts += self.parts(self.named("pattern", pattern, "is-a"))
            names = {self.required(param, "name").strip(): param.get("value", "") for param in given}
        lets = [part for part in parts if _name(part) == "let"]
        # Each becomes a global variable, where two patterns must not share a name.
        own = {name: f"${name}-of-{mode}" for name in (self.required(let, "name").strip() for let in lets)}
        for let in lets:
            self.let(root, let, own | names, f"-of-{mode}")
        for foreign in filter(is_xslt, parts):
            self.copy(root, foreign)
        self.add(root, "template", pattern, match="/ | node() | @*", mode=mode, priority="-1")
        rules = [part for part in parts if _name(part) == "rule" and not _is_abstract(part)]
        for number, rule in enumerate(rules):
            self.contexts.append(context := self.xpath(rule, "context", own | names))
            template = self.add(root, "template", rule, match=context, mode=mode, priority=str(len(rules) - number))
            self.rule(template, rule, own | names)

    def rule(self, template: Element, rule: Element, names: dict[str, str]) -> None:
        for part in self.parts(rule):
            if is_xslt(part):
                self.copy(template, part)
            elif _name(part) == "let":
                self.let(template, part, names)
                names.pop(part.get("name", "").strip(), None)
            elif _name(part) == "key":
                name, use = self.required(part, "name"), self.xpath(part, "path", names)
                self.add(self.rules.root, "key", part, name=name, match=template.get("match", ""), use=use)
            elif _name(part) in ("assert", "report"):
                self.check(template, part, rule, names)

    def let(self, parent: Element, let: Element, names: Names, suffix: str = "") -> None:
        variable = self.add(parent, "variable", let, name=self.required(let, "name").strip() + suffix)
        if let.get("as"):
            variable.set("as", let.get("as", ""))
        if let.get("value") is not None:
            variable.set("select", self.xpath(let, "value", names))
            return
        variable.text = let.text
        for child in let.iterchildren(etree.Element):
            self.copy(variable, child)

    def check(self, template: Element, check: Element, rule: Element, names: Names) -> None:
        if len(self.rules.checks) >= _MAX_CHECKS:
            raise InvalidInput(f"{place(check)}: The schema has more than the limit of {_MAX_CHECKS:,} checks.")
        test = self.xpath(check, "test", names)
        choice = self.add(template, "choose", check)
        holds, fails = self.add(choice, "when", check, test=test), self.add(choice, "otherwise", check)
        found = etree.SubElement(fails if _name(check) == "assert" else holds, "check", n=str(len(self.rules.checks)))
        words = self.words(found, check, names)
        for wanted in check.get("diagnostics", "").split():
            if (diagnostic := self.by_id.get(("diagnostic", wanted))) is not None:
                self.add(found, "text", check).text = " "
                self.words(found, diagnostic, names)
        bare = f"{template.get('match')} must {'' if _name(check) == 'assert' else 'not '}satisfy {test}"
        title = one_line(words if re.search(r"\w", words) else bare, 200)
        self.rules.checks.append(Check(rule=title, warns=_is_mild(check, rule)))

    def words(self, parent: Element, source: Element, names: Names) -> str:
        """Writes the message, and returns it without the parts that vary."""
        fixed = self.add(parent, "text", source).text = source.text or ""
        for child in source:
            if _name(child) in ("value-of", "name") or (is_xslt(child) and child.get("select")):
                slot = "path" if _name(child) == "name" else "select"
                select = self.xpath(child, slot, names) if child.get(slot) or slot == "select" else "name()"
                named = slot == "path" and "(" not in select  # schemas give both a path and name(path) here
                self.add(parent, "value-of", child, select=f"name({select})" if named else select)
                fixed += "…"
            elif isinstance(child.tag, str):
                fixed += self.words(parent, child, names)
            self.add(parent, "text", source).text = child.tail or ""
            fixed += child.tail or ""
        return fixed


def _is_abstract(element: Element) -> bool:
    return element.get("abstract", "").strip() == "true"


def _is_mild(check: Element, rule: Element) -> bool:
    for element in (check, rule):
        said = {element.get(name, "").strip().lower() for name in ("role", "flag", "severity")}
        if said & {"error", "fatal"}:
            return False
        if said & _MILD:
            return True
    return False


def _visited(contexts: str) -> str:
    """Attributes and text are most of a record's nodes, and few schemas have rules for them."""
    nodes = "//node()" if re.search(r"(node|text|comment|instruction)\s*\(|key\s*\(|\$|(^|\s)\.", contexts) else "//*"
    return f"/ | {nodes}" + (" | //@*" if re.search(r"@|attribute|key\s*\(|\$|(^|\s)\.", contexts) else "")
