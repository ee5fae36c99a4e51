"""Points each lookup of a stylesheet at the bundle, and finds the other ways in which it could read."""

from collections.abc import Iterator
from urllib.parse import quote

from lxml import etree

from harvesting.crosswalks.child.plans import OUTSIDE, OWN
from harvesting.crosswalks.expressions import FUNCTIONS, XSL, XSLT, Call, Expression, literal
from harvesting.crosswalks.folders import LaidOut
from harvesting.crosswalks.references import collections, lookups, named_by
from harvestsite.core.reading.xml import Element, local_name

_OPEN_FUNCTIONS = frozenset({"transform", "function-lookup", "load-xquery-module", "parse-xml"})
_OPEN_INSTRUCTIONS = frozenset({"evaluate", "source-document", "merge-source", "use-package", "import-schema"})
_OPEN_ATTRIBUTES = frozenset({"parameter-document", "{http://www.w3.org/XML/1998/namespace}base"})

_RESOLVER = rf"""<xsl:function xmlns:xsl="{XSLT}" name="{OWN}file" version="3.0">
  <xsl:param name="hrefs"/><xsl:param name="base"/><xsl:param name="own-base"/>
  <xsl:variable name="files" select="ADDRESSES"/>
  <xsl:for-each select="$hrefs">
    <xsl:variable name="href" select="replace(translate(string(), '\', '/'), '^\s+|\s+$', '')"/>
    <xsl:variable name="bases"
        select="(.[$own-base and . instance of node()] ! base-uri(), $base)[starts-with(., 'file:')]"/>
    <xsl:variable name="path" select="iri-to-uri(replace($href, '#.*', ''))"/>
    <xsl:variable name="found" as="item()?">
      <xsl:try select="($files(replace(resolve-uri($path, $bases[1]), '^file:/+', '/')),
          if (matches($path, '^([A-Za-z][\w+.-]*:|/)')) then $files(replace($path, '.*/', '')) else ())[1]">
        <xsl:catch/>
      </xsl:try>
    </xsl:variable>
    <xsl:sequence select="if ($found) then $found || replace($href, '^[^#]+', '')
        else '{OUTSIDE}' || encode-for-uri($href)"/>
  </xsl:for-each>
</xsl:function>"""


def outside(href: str) -> str:
    return OUTSIDE + quote(href, safe="")


def through_resolver(call: Call) -> list[tuple[int, int, str]]:
    """The edits that pass a computed address to the function of `resolver`."""
    first = call.arguments[0]
    of_nodes = call.name == "document"
    edits = [(first[0].start, first[0].start, f"{OWN}file(")]
    if of_nodes and len(call.arguments) > 1:
        second = call.arguments[1]
        base = ") ! base-uri(), static-base-uri()), false())"
        return [*edits, (first[-1].end, second[0].start, ", (("), (second[-1].end, second[-1].end, base)]
    return [*edits, (first[-1].end, first[-1].end, f", static-base-uri(), {'true' if of_nodes else 'false'}())")]


def resolver(laid: LaidOut) -> Element:
    """A function that gives the address of one of the bundle's files, or else one that Saxon refuses."""
    function = etree.fromstring(_RESOLVER, etree.XMLParser(remove_blank_text=True))
    entries = ", ".join(f"{literal(key)}: {literal(value)}" for key, value in laid.addresses().items())
    function[3].set("select", f"map {{{entries}}}")
    return function


def can_resolve(call: Call, expression: Expression) -> bool:
    """Saxon cannot call a stylesheet's function while it compiles, nor at the start of a pattern."""
    starts_pattern = expression.slot == "match" and "[" not in expression.text[: _start(call)]
    return call.direct and bool(call.arguments) and not expression.is_static and not starts_pattern


def _start(call: Call) -> int:
    return call.arguments[0][0].start if call.arguments else 0


def unguarded(laid: LaidOut, roots: list[Element], every: list[Expression]) -> Iterator[tuple[Element, str]]:
    """What could read a file without a lookup that is written as one. Only the kernel can confine these."""
    for expression in every:
        for call in expression.calls:
            if call.namespace == FUNCTIONS and call.name in _OPEN_FUNCTIONS:
                yield expression.element, f"{call.name}()"
        for call, folder in collections(expression):
            # A file in the place of a folder would be taken for a list of other files.
            if not folder or folder.startswith("..") or folder in laid.bundle.files:
                yield expression.element, f"{call.name}() in this form"
        for call in lookups(expression):
            if named_by(call) is None and not can_resolve(call, expression):
                yield expression.element, f"{call.name}() in this form"
    for root in roots:
        for element in root.iter("*"):
            own = str(element.tag).startswith(XSL)
            if own and local_name(element) in _OPEN_INSTRUCTIONS:
                yield element, f"xsl:{local_name(element)}"
            for name in element.attrib:
                if name in _OPEN_ATTRIBUTES or (own and name.startswith("_")):
                    yield element, f"the attribute {name.rpartition('}')[2]}"
