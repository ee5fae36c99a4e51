"""What a stylesheet or a schema includes and looks up."""

import enum
import posixpath
import re
from collections.abc import Iterator

from harvesting.crosswalks import standard
from harvesting.crosswalks.expressions import FUNCTIONS, XSL, Call, Expression, is_stylesheet
from harvesting.crosswalks.resolvers import Resolver, is_absolute, name_of, path_of, place
from harvestsite.core.errors import InvalidInput
from harvestsite.core.reading.xml import Element, local_name

XSD = "{http://www.w3.org/2001/XMLSchema}"
RELAX_NG = "{http://relaxng.org/ns/structure/1.0}"
SCHEMATRON = ("{http://purl.oclc.org/dsdl/schematron}", "{http://www.ascc.net/xml/schematron}")

_INCLUDES = {
    **dict.fromkeys((XSL + "include", XSL + "import", RELAX_NG + "include", RELAX_NG + "externalRef"), "href"),
    **dict.fromkeys((XSD + name for name in ("include", "import", "redefine", "override")), "schemaLocation"),
    **dict.fromkeys((space + name for space in SCHEMATRON for name in ("include", "extends")), "href"),
}
_LOOKUPS = frozenset(
    {"document", "doc", "doc-available", "json-doc", "unparsed-text", "unparsed-text-lines", "unparsed-text-available"}
)
_FOLDER = re.compile(r"([\w.][\w./ -]*)(\?((select|recurse|on-error|stable|strip-space)=[^;&%]*+[;&]?)*)?")
_OTHER_SCHEMAS = {
    ".rnc": "RELAX NG's compact syntax. Convert it to the XML syntax, as with `trang schema.rnc schema.rng`",
    ".dtd": "a DTD. Convert it to RELAX NG or XSD, as with `trang schema.dtd schema.rng`",
}


class FileRole(enum.Enum):
    STYLESHEET = "stylesheet"
    SCHEMA = "schema"

    @property
    def suffixes(self) -> tuple[str, ...]:
        return (".xsl", ".xslt") if self is FileRole.STYLESHEET else (".xsd", ".rng", ".sch", ".rnc")

    def fits(self, root: Element) -> bool:
        if self is FileRole.STYLESHEET:
            return is_stylesheet(root)
        roots = (XSD + "schema", *(space + "schema" for space in SCHEMATRON))
        return root.tag in roots or str(root.tag).startswith(RELAX_NG)


def includes(root: Element) -> Iterator[tuple[Element, str]]:
    """Each element that brings in another file, with the attribute that names it."""
    for element in root.iter(*_INCLUDES):
        example = next(element.iterancestors(XSD + "documentation"), None) is not None
        nested = str(element.tag).startswith(XSL) and element.getparent() is not root
        attribute = _INCLUDES[str(element.tag)]
        if element.get(attribute) is not None and not example and not nested:
            yield element, attribute


def included(resolver: Resolver, element: Element, attribute: str) -> str | None:
    """The file that an include names.

    None for a standard schema that is built in, and for an include with a condition, which may never be needed.
    """
    href = element.get(attribute, "")
    name = resolver.locate(href, name_of(element))
    if name is None and not standard.schema_for(element) and element.get("use-when") is None:
        raise missing(place(element), href)
    return name


def missing(where: str, href: str) -> InvalidInput:
    name = posixpath.basename(path_of(href))
    if not is_absolute(href):
        advice = "Add it, and give a folder or a zip that holds both."
    elif name and "?" not in href:
        advice = f"Nothing is fetched: put a copy named {name} beside the main file, and give their folder or a zip."
    else:
        advice = "Nothing is fetched: save it as a file beside the main file, and name that."
    return InvalidInput(f"{where}: {href} is not in the bundle. {advice}")


def modules(resolver: Resolver, main: str, kind: FileRole) -> dict[str, Element]:
    """The main file and all that it includes, however deep."""
    found = {main: main_root(resolver, main, kind)}
    waiting = [main]
    while waiting:
        for element, attribute in includes(found[waiting.pop()]):
            name = included(resolver, element, attribute)
            if name and name not in found:
                found[name] = resolver.parse(name)
                waiting.append(name)
                if str(element.tag).startswith(XSL) and not is_stylesheet(found[name]):
                    raise InvalidInput(f"{place(element)}: {name} is included, but is not a stylesheet.")
    return found


def main_root(resolver: Resolver, main: str, kind: FileRole) -> Element:
    try:
        root = resolver.parse(main)
    except InvalidInput:
        if kind is FileRole.SCHEMA and (other := _OTHER_SCHEMAS.get(posixpath.splitext(main)[1].lower())):
            raise InvalidInput(f"{main} is {other}.") from None
        raise
    if not kind.fits(root):
        wanted = "an XSLT stylesheet" if kind is FileRole.STYLESHEET else "an XSD, RELAX NG or Schematron schema"
        space = root.nsmap.get(root.prefix) or "no namespace"
        raise InvalidInput(f"{place(root)}: This is not {wanted}. Its root is <{local_name(root)}> in {space}.")
    return root


def lookups(expression: Expression) -> list[Call]:
    return [call for call in expression.calls if call.namespace == FUNCTIONS and call.name in _LOOKUPS]


def named_by(call: Call) -> str | None:
    """The address that a lookup reads, if it is written out and does not depend on a second argument."""
    if not call.direct or not call.arguments or len(first := call.arguments[0]) > 1 or first[0].kind != "string":
        return None
    return None if call.name == "document" and len(call.arguments) > 1 else first[0].value


def collections(expression: Expression) -> Iterator[tuple[Call, str]]:
    """Each call that lists a folder, with that folder if it is written out plainly and else with nothing."""
    for call in expression.calls:
        if call.namespace == FUNCTIONS and call.name in ("collection", "uri-collection"):
            plain = _FOLDER.fullmatch(named_by(call) or "")
            beside = posixpath.dirname(name_of(expression.element))
            yield call, posixpath.normpath(posixpath.join(beside, plain[1])) if plain else ""
