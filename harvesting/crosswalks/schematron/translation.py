"""Turns Schematron into a stylesheet that lists the checks that a record breaks.

One translation serves every binding: what it adds around the schema's own XPath is XSLT 1.0.
"""

import copy
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import product

from lxml import etree

from harvesting.crosswalks.child.plans import Check
from harvesting.crosswalks.expressions import XSL, XSLT, Expression, edited, expressions_in, is_xslt
from harvesting.crosswalks.processors import is_newer
from harvesting.crosswalks.schematron.reading import Reader, elements_of, part_name, required
from harvesting.crosswalks.shelves import Shelf, place
from harvestsite.core.errors import InvalidInput
from harvestsite.core.text import one_line
from harvestsite.core.xml import Element

_VERSIONS = {
    **dict.fromkeys(("xslt", "xslt1", "xslt1.1", "exslt", "xpath", "xpath1"), "1.0"),
    **dict.fromkeys(("xslt2", "xpath2"), "2.0"),
    **dict.fromkeys(("xslt3", "xpath3", "xpath31"), "3.0"),
}
_MILD = frozenset({"warning", "warn", "caution", "info", "information", "informational", "hint", "note", "notice"})
_NODE_TESTS = frozenset({"element", "attribute", "document-node", "item", "empty-sequence", "function", "map", "array"})

Names = Mapping[str, str]
"""What stands in the place of each `$name`."""


@dataclass
class Rules:
    root: Element
    checks: list[Check] = field(default_factory=list)
    places: dict[Element, str] = field(default_factory=dict)
    """Where each element of the stylesheet came from."""


def translate(shelf: Shelf, modules: dict[str, Element], main: str) -> Rules | None:
    """The rules of a Schematron schema, or those that an XSD or RELAX NG schema carries in it."""
    root = modules[main]
    reader = Reader(shelf, modules)
    if part_name(root) == "schema":
        rules = _Translator(reader, root).translate(list(reader.parts(root)))
        if not rules.checks:
            raise InvalidInput(f"{place(root)}: The schema has no active assert or report, so all would pass.")
        return rules
    tops = [
        element
        for module in modules.values()
        for element in elements_of(module)
        if not part_name(module) and not any(map(part_name, element.iterancestors()))
    ]
    parts = [part for top in tops for part in reader.expand(top, "schema", 0)]
    return (
        _Translator(reader, root).translate(parts)
        if any(part_name(part) in ("pattern", "rule") for part in parts)
        else None
    )


class _Translator:
    def __init__(self, reader: Reader, schema: Element) -> None:
        self.reader, self.schema, every = reader, schema, reader.every
        spaces = {prefix: uri for element in every for prefix, uri in element.nsmap.items() if prefix}
        spaces |= {ns.get("prefix", ""): ns.get("uri", "") for ns in every if part_name(ns) == "ns"}
        spaces = {"xs": "http://www.w3.org/2001/XMLSchema", "xsl": XSLT} | spaces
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
        self.let_names: set[str] = set()

    def xpath(self, element: Element, attribute: str, names: Names) -> str:
        text = required(element, attribute)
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
            phase = list(self.reader.parts(self.reader.named("phase", self.schema, "defaultPhase")))
            active = [self.reader.named("pattern", part, "pattern") for part in phase if part_name(part) == "active"]
            lets = {part.get("name"): part for part in phase if part_name(part) == "let"}
            parts = [part for part in parts if part_name(part) != "let" or part.get("name") not in lets]
            parts += lets.values()
        for part in sorted(parts, key=lambda part: part.tag != XSL + "import"):
            if is_xslt(part):
                self.copy(root, part)
            elif part_name(part) in ("let", "param"):
                self.let(root, part, {})
                self.let_names.add(part.get("name", "").strip())
        patterns = [part for part in parts if part_name(part) in ("pattern", "rule") and not _is_abstract(part)]
        patterns = [pattern for pattern in patterns if active is None or pattern in active]
        for number, pattern in enumerate(patterns):
            self.pattern(pattern, f"pattern-{number}")
        report = etree.SubElement(self.add(root, "template", self.schema, match="/", priority="1000"), "report")
        for (number, pattern), nodes in product(enumerate(patterns), _visited(" ".join(self.contexts))):
            self.add(report, "apply-templates", pattern, select=nodes, mode=f"pattern-{number}")
        return self.rules

    def require_functions(self, choice: Element, check: Element) -> None:
        """XSLT 1.0 lets an unknown function pass until a record reaches it. Saxon refuses one that is named here."""
        calls = [call for each in expressions_in(choice) for call in each.calls if call.direct and is_newer(call)]
        needs = {(f"Q{{{c.namespace}}}{c.name}", len(c.arguments)) for c in calls if c.name not in _NODE_TESTS}
        if needs and not part_name(self.schema):
            # To XSD and RELAX NG these rules are only notes, and EDM has one that calls a function of Europeana's own.
            available = " and ".join(f"function-available('{name}', {arity})" for name, arity in sorted(needs))
            choice.set("use-when", available)
            note = etree.Element("check", {"n": str(len(self.rules.checks)), XSL + "use-when": f"not({available})"})
            choice.addnext(note)
            self.rules.checks.append(
                Check(rule=f"{place(check)}: not run, as it calls an unknown function", warns=True)
            )
        elif self.rules.root.get("version") == "1.0":
            for name, arity in sorted(needs):
                variable = f"function-{len(self.rules.root)}"
                self.add(self.rules.root, "variable", check, name=variable, select=f"{name}#{arity}", version="3.0")

    def pattern(self, pattern: Element, mode: str) -> None:
        if pattern.get("documents"):
            raise InvalidInput(f"{place(pattern)}: A pattern for other documents cannot be run. Use document().")
        root, names = self.rules.root, {}
        parts = [pattern] if part_name(pattern) == "rule" else list(self.reader.parts(pattern))
        if pattern.get("is-a"):
            given = [part for part in parts if part_name(part) == "param"]
            parts += self.reader.parts(self.reader.named("pattern", pattern, "is-a"))
            names = {required(param, "name").strip(): param.get("value", "") for param in given}
        lets = [part for part in parts if part_name(part) == "let"]
        own: dict[str, str] = {}
        for let in lets:
            # Each becomes a global variable, so one whose name is taken gets another.
            name = required(let, "name").strip()
            suffix = f"-of-{mode}" if name in self.let_names else ""
            self.let(root, let, own | names, suffix)
            self.let_names.add(name)
            own[name] = f"${name}{suffix}"
        for foreign in filter(is_xslt, parts):
            self.copy(root, foreign)
        self.add(root, "template", pattern, match="/ | node() | @*", mode=mode, priority="-1")
        rules = [part for part in parts if part_name(part) == "rule" and not _is_abstract(part)]
        for number, rule in enumerate(rules):
            self.contexts.append(context := self.xpath(rule, "context", own | names))
            template = self.add(root, "template", rule, match=context, mode=mode, priority=str(len(rules) - number))
            self.rule(template, rule, own | names)

    def rule(self, template: Element, rule: Element, names: dict[str, str]) -> None:
        for part in self.reader.parts(rule):
            if is_xslt(part):
                self.copy(template, part)
            elif part_name(part) == "let":
                self.let(template, part, names)
                names.pop(part.get("name", "").strip(), None)
            elif part_name(part) == "key":
                name, use = required(part, "name"), self.xpath(part, "path", names)
                self.add(self.rules.root, "key", part, name=name, match=template.get("match", ""), use=use)
            elif part_name(part) in ("assert", "report"):
                self.check(template, part, rule, names)

    def let(self, parent: Element, let: Element, names: Names, suffix: str = "") -> None:
        variable = self.add(parent, "variable", let, name=required(let, "name").strip() + suffix)
        if let.get("as"):
            variable.set("as", let.get("as", ""))
        if let.get("value") is not None:
            variable.set("select", self.xpath(let, "value", names))
            return
        variable.text = let.text
        for child in let.iterchildren(etree.Element):
            self.copy(variable, child)

    def check(self, template: Element, check: Element, rule: Element, names: Names) -> None:
        test = self.xpath(check, "test", names)
        choice = self.add(template, "choose", check)
        holds, fails = self.add(choice, "when", check, test=test), self.add(choice, "otherwise", check)
        found = etree.SubElement(
            fails if part_name(check) == "assert" else holds, "check", n=str(len(self.rules.checks))
        )
        words = self.words(found, check, names)
        for wanted in check.get("diagnostics", "").split():
            if (diagnostic := self.reader.by_id.get(("diagnostic", wanted))) is not None:
                self.add(found, "text", check).text = " "
                self.words(found, diagnostic, names)
        bare = f"{template.get('match')} must {'' if part_name(check) == 'assert' else 'not '}satisfy {test}"
        title = one_line(words if re.search(r"\w", words) else bare, 200)
        self.rules.checks.append(Check(rule=title, warns=_is_mild(check, rule)))
        self.require_functions(choice, check)

    def words(self, parent: Element, source: Element, names: Names) -> str:
        """Writes the message, and returns it without the parts that vary."""
        fixed = self.add(parent, "text", source).text = source.text or ""
        for child in source:
            if part_name(child) in ("value-of", "name") or (is_xslt(child) and child.get("select")):
                slot = "path" if part_name(child) == "name" else "select"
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


def _visited(contexts: str) -> list[str]:
    """Attributes and text are most of a record's nodes, and few schemas have rules for them.

    They are not joined with `|`, which takes libxml2 quadratic time.
    """
    anything = re.search(r"key\s*\(|\$|(^|\s)\.", contexts)
    nodes = "node()" if anything or re.search(r"(node|text|comment|instruction)\s*\(", contexts) else "*"
    attributes = ["/descendant::*/@*"] if anything or re.search("@|attribute", contexts) else []
    return ["/", f"/descendant::{nodes}", *attributes]
