"""Chooses between Saxon and libxslt for a stylesheet."""

import importlib.util
from collections.abc import Iterator

from lxml import etree

from harvesting.crosswalks.expressions import FUNCTIONS, XSL, Call, Expression
from harvestsite.core.reading.xml import Element, local_name

_EXSLT = "http://exslt.org/"
_EXSLT_IN_LIBXSLT = tuple(_EXSLT + name for name in ("strings", "sets", "math", "dates-and-times", "functions"))
_FUNCTIONS_1 = """last position count id local-name namespace-uri name string concat starts-with contains
    substring-before substring-after substring string-length normalize-space translate boolean not true false lang
    number sum floor ceiling round node text comment processing-instruction document key format-number current
    unparsed-entity-uri generate-id system-property element-available function-available"""
_ELEMENTS_1 = """stylesheet transform include import strip-space preserve-space output key decimal-format
    namespace-alias attribute-set variable param template apply-templates apply-imports call-template with-param element
    attribute text processing-instruction comment copy copy-of value-of number for-each if choose when otherwise sort
    message fallback"""


def has_saxon() -> bool:
    return importlib.util.find_spec("saxonche") is not None


def version_of(root: Element) -> str:
    return (root.get("version") or "").strip()


def beyond_version_1(roots: list[Element], every: list[Expression]) -> Iterator[tuple[Element, str]]:
    """What libxslt cannot run. It would pass over some of it in silence."""
    elements = set(_ELEMENTS_1.split())
    for root in roots:
        if version_of(root) not in ("1", "1.0", "1.1"):
            yield root, f"XSLT {version_of(root)}"
        yield from ((e, f"xsl:{local_name(e)}") for e in root.iter(XSL + "*") if local_name(e) not in elements)
        yield from ((key, "xsl:key without use") for key in root.iter(XSL + "key") if key.get("use") is None)
    for expression in every:
        if expression.slot == "match" and expression.variables:
            yield expression.element, "A variable in a pattern"
        yield from ((expression.element, f"{call.name}() of XPath 2") for call in expression.calls if is_newer(call))


def is_newer(call: Call) -> bool:
    """Or no function at all."""
    in_version_1 = call.namespace == FUNCTIONS and call.name in _FUNCTIONS_1.split()
    return call.namespace.startswith("http://www.w3.org/") and not in_version_1


def needs_libxslt(every: list[Expression]) -> bool:
    """Saxon's free edition has none of these. A stylesheet that asks first has its own way without them."""
    calls = [call for expression in every for call in expression.calls]
    asks = any(call.name == "function-available" for call in calls)
    return not asks and any(call.namespace in _EXSLT_IN_LIBXSLT for call in calls)


def mistakes_in_version_1(roots: list[Element], every: list[Expression]) -> Iterator[tuple[Element, str]]:
    """libxslt notices most of these only when a record leads it there, and in a pattern not even then."""
    bound = {(e.get("name") or "").strip() for root in roots for e in root.iter(XSL + "variable", XSL + "param")}
    for expression in every:
        element = expression.element
        if not expression.template:
            try:
                etree.XPath(expression.text)
            except etree.XPathSyntaxError:
                yield element, f"{expression.text} is not an expression of XPath 1"
        yield from ((element, f"${v.text} is not declared") for v in expression.variables if v.text not in bound)
        for token in expression.tokens:
            prefix = token.text.rpartition(":")[0] if token.kind == "name" else ""
            if prefix and prefix != "xml" and prefix not in element.nsmap:
                yield element, f"The prefix {prefix} is not declared"
