"""Has the ISO skeleton, which comes with lxml, turn a schema into a stylesheet that lists the checks a record breaks.

What the skeleton puts around the schema's own XPath is XSLT 1.0, so it serves every binding, in libxslt or in Saxon.
"""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import lxml
from lxml import etree

from harvesting.crosswalks.child.plans import Check
from harvesting.crosswalks.expressions import XSL, XSLT, expressions_in
from harvesting.crosswalks.processors import is_newer
from harvesting.crosswalks.resolvers import Resolver, place
from harvesting.crosswalks.schematron.minimal import ISO, PLACE, SEVERITIES, minimal_schema
from harvesting.crosswalks.schematron.reading import Reader, part_name
from harvestsite.core.errors import InvalidInput
from harvestsite.core.reading.xml import Element
from harvestsite.core.text import one_line

_SKELETON = Path(lxml.__file__).parent / "isoschematron/resources/xsl/iso-schematron-xslt1"
_CHECK, _PART = "harvestsite-check", "harvestsite-part"
"""Elements that skeleton.xsl writes."""
_VERSIONS = {
    **dict.fromkeys(("xslt", "xslt1", "xslt1.1", "exslt", "xpath", "xpath1"), "1.0"),
    **dict.fromkeys(("xslt2", "xpath2"), "2.0"),
    **dict.fromkeys(("xslt3", "xpath3", "xpath31"), "3.0"),
}
_MILD = re.compile("warn(ing)?|caution|non[-_ ]?fatal|info(rmation(al)?)?|hint|note|notice|trace")
_NODE_TESTS = frozenset({"element", "attribute", "document-node", "item", "empty-sequence", "function", "map", "array"})


@dataclass
class CompiledSchema:
    root: Element
    checks: list[Check]
    places: dict[Element, str]
    """Where each element of the stylesheet came from."""


def compile_rules(resolver: Resolver, modules: dict[str, Element], main: str) -> CompiledSchema | None:
    """The rules of a Schematron schema, or those that an XSD or RELAX NG schema carries in it."""
    schema = modules[main]
    reader = Reader(resolver, modules)
    is_grammar = not part_name(schema)
    minimal = minimal_schema(reader, schema, reader.embedded() if is_grammar else list(reader.parts(schema)))
    checks = list(minimal.iter(ISO + "assert", ISO + "report"))
    if not checks and is_grammar:
        return None
    if not checks:
        raise InvalidInput(f"{place(schema)}: The schema has no active assert or report, so all would pass.")
    rules = CompiledSchema(_empty_stylesheet(reader, schema), [], {})
    for check in checks:
        check.set("n", str(len(rules.checks)))
        rules.checks.append(Check(rule=_title(check), warns=_is_mild(check)))
        check.attrib.pop("role", None)  # the skeleton would write it into a comment, which cannot hold "--"
    rules.root.extend(_compiled(minimal))
    _note_places(rules, place(schema))
    for found in rules.root.findall(f".//{_CHECK}"):
        _require_functions(rules, found, is_grammar)
    return rules


def _compiled(minimal: Element) -> Element:
    ours = Path(__file__).with_name("skeleton.xsl").read_bytes()
    tree = etree.fromstring(ours, base_url=(_SKELETON / "ours.xsl").as_uri())
    skeleton = etree.XSLT(tree, access_control=etree.XSLTAccessControl.DENY_ALL)  # this process is not confined
    # Attributes and text are most of a record's nodes, and few schemas have rules for them.
    contexts = " ".join(rule.get("context", "") for rule in minimal.iter(ISO + "rule"))
    visits: dict[str, Any] = {"only-child-elements": "true()"}
    if re.search(r"(key|node|text|comment|instruction)\s*\(|\$|(^|\s)\.", contexts):
        visits = {"only-child-elements": "false()", "visit-text": "true()", "attributes": "true()"}
    return skeleton(minimal, **visits).getroot()


def _empty_stylesheet(reader: Reader, schema: Element) -> Element:
    """In place of the skeleton's root, which is always version 1.0 and has the prefixes `iso` and `sch` for itself."""
    binding = schema.get("queryBinding", "xslt").strip().lower()
    if binding not in _VERSIONS:
        raise InvalidInput(f"{place(schema)}: The queryBinding {binding} cannot be run. Use xslt, xslt2 or xslt3.")
    spaces = {"xs": "http://www.w3.org/2001/XMLSchema", "xsl": XSLT}
    spaces |= {prefix: uri for element in reader.every for prefix, uri in element.nsmap.items() if prefix}
    spaces |= {ns.get("prefix", ""): ns.get("uri", "") for ns in reader.every if part_name(ns) == "ns"}
    try:
        nsmap = {prefix: uri for prefix, uri in spaces.items() if prefix and uri and prefix != "xml"}
        root = etree.Element(XSL + "stylesheet", {"version": _VERSIONS[binding]}, nsmap)
    except ValueError as error:
        raise InvalidInput(f"{place(schema)}: An <ns> cannot be used: {error}.") from None
    root.getroottree().docinfo.URL = schema.getroottree().docinfo.URL
    return root


def _note_places(rules: CompiledSchema, of_schema: str) -> None:
    root = rules.root
    for element in root.iter(etree.Element):
        parent = element.getparent()
        rules.places[element] = element.attrib.pop(PLACE, "") or (of_schema if parent is None else rules.places[parent])
    etree.strip_tags(root, _PART)
    root[:0] = root.findall(XSL + "import")


def _require_functions(rules: CompiledSchema, found: Element, is_grammar: bool) -> None:
    """XSLT 1.0 lets an unknown function pass until a record reaches it. Saxon refuses one that is named here."""
    test = next(found.iterancestors(XSL + "choose", XSL + "if"))
    calls = [call for each in expressions_in(test) for call in each.calls if call.direct and is_newer(call)]
    needs = sorted({(f"Q{{{c.namespace}}}{c.name}", len(c.arguments)) for c in calls if c.name not in _NODE_TESTS})
    if needs and is_grammar:
        # To XSD and RELAX NG these rules are only notes, and EDM has one that calls a function of Europeana's own.
        available = " and ".join(f"function-available('{name}', {arity})" for name, arity in needs)
        test.set("use-when", available)
        test.addnext(etree.Element(_CHECK, {"n": str(len(rules.checks)), XSL + "use-when": f"not({available})"}))
        rules.checks.append(Check(rule=f"{rules.places[test]}: not run, as it calls an unknown function", warns=True))
    elif rules.root.get("version") == "1.0":
        for name, arity in needs:
            attributes = {"name": f"function-{len(rules.places)}", "select": f"{name}#{arity}", "version": "3.0"}
            rules.places[etree.SubElement(rules.root, XSL + "variable", attributes)] = rules.places[test]


def _title(check: Element) -> str:
    """The message without its values and diagnostics, by which reports group."""
    words = _fixed_words(check)
    if re.search(r"\w", words):
        return one_line(words, 200)
    context = next(check.iterancestors()).get("context")
    must = "must" if part_name(check) == "assert" else "must not"
    return one_line(f"{context} {must} satisfy {check.get('test')}", 200)


def _fixed_words(element: Element) -> str:
    words = element.text or ""
    for child in element:
        if part_name(child) == "name" or child.get("select"):
            words += "…"
        elif isinstance(child.tag, str) and part_name(child) != "diagnostic":
            words += _fixed_words(child)
        words += child.tail or ""
    return words


def _is_mild(check: Element) -> bool:
    for element in (check, *check.iterancestors(ISO + "rule")):
        said = {element.get(name, "").strip().lower() for name in SEVERITIES}
        if said & {"error", "fatal"}:
            return False
        if any(map(_MILD.fullmatch, said)):
            return True
    return False
