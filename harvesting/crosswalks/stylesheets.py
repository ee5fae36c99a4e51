"""Writes a stylesheet out for the child: its includes and lookups point into the bundle, and it writes UTF-8 XML."""

import re
from collections.abc import Iterator, Mapping

from lxml import etree

from harvesting.crosswalks import guards, processors, references, tables
from harvesting.crosswalks.child.plans import StylesheetPlan
from harvesting.crosswalks.expressions import FUNCTIONS, XSL, Expression, expressions, is_xslt, literal
from harvesting.crosswalks.folders import LaidOut
from harvesting.crosswalks.resolvers import is_absolute, name_of, place
from harvestsite.core.errors import InvalidInput
from harvestsite.core.notices import command
from harvestsite.core.reading.xml import Element
from harvestsite.core.text import some_of

_OUTPUT = {"method": "xml", "encoding": "UTF-8", "omit-xml-declaration": "yes"}
_OF_A_FILE = ("version", "standalone", "doctype-system", "doctype-public", "byte-order-mark", "undeclare-prefixes")
_CHANGING = ("current-date", "current-time", "current-dateTime", "generate-id", "random-number-generator")


class Stylesheet:
    def __init__(self, laid: LaidOut, modules: dict[str, Element], places: dict[Element, str] | None = None) -> None:
        """`modules` begins with the main one. `places` is for elements that are in no file as they stand."""
        self.laid, self.places = laid, places or {}
        self.modules = {name: self._in_full(root) for name, root in modules.items()}
        self.roots = list(self.modules.values())
        for root in self.roots:  # XSLT ignores these, even in the middle of an expression in text
            etree.strip_tags(root, etree.Comment, etree.ProcessingInstruction)
        self.expressions = [expression for root in self.roots for expression in expressions(root)]
        self.warnings = laid.resolver.warnings

    def place(self, element: Element) -> str:
        return self.places.get(element) or place(element)

    def _in_full(self, root: Element) -> Element:
        """A simplified stylesheet has no top level to add anything to."""
        if is_xslt(root):
            return root
        self.places.update({element: place(element) for element in root.iter("*")})
        full = etree.Element(XSL + "stylesheet", {"version": root.get(XSL + "version", "")})
        full.getroottree().docinfo.URL = root.getroottree().docinfo.URL
        etree.SubElement(full, XSL + "template", match="/").append(root)
        return full

    def uses_saxon(self, prefer_libxslt: bool) -> bool:
        beyond = next(processors.beyond_version_1(self.roots, self.expressions), None)
        wanted = prefer_libxslt or processors.needs_libxslt(self.expressions)
        if processors.has_saxon() and (beyond or not wanted):
            return True
        mistake = next(processors.mistakes_in_version_1(self.roots, self.expressions), None)
        if processors.has_saxon():
            return mistake is not None
        if beyond:
            raise InvalidInput(
                f"{self.place(beyond[0])}: {beyond[1]} needs Saxon, which is not installed here. "
                "Install it with `pip install saxonche`, or keep to XSLT 1.0 and XPath 1."
            )
        if mistake:
            raise InvalidInput(f"{self.place(mistake[0])}: {mistake[1]}.")
        return False

    def write(self, params: Mapping[str, str], *, prefer_libxslt: bool = False) -> StylesheetPlan:
        saxon = self.uses_saxon(prefer_libxslt)
        main = self.laid.address(next(iter(self.modules)))
        version = processors.version_of(self.roots[0])
        values, static = self._params(params)
        found = tables.find(self.roots, self.expressions, values) if saxon else None
        unguarded = next(guards.unguarded(self.laid, self.roots, self.expressions), None) if saxon else None
        self._point_includes()
        computed = [self._point_lookups(expression, saxon) for expression in self.expressions]
        if any(computed):
            self.roots[0].append(guards.resolver(self.laid))
        self._fix_output()
        messages = [message for root in self.roots for message in root.iter(XSL + "message")]
        stops = [self.place(message) for message in messages if message.get("terminate") == "yes"]
        return StylesheetPlan(
            main=main,
            saxon=saxon,
            params={name: value for name, value in values.items() if name not in static},
            static_params={name: values[name] for name in static},
            places=self._write_modules(),
            addresses={} if saxon else self.laid.addresses(),
            talks=bool(messages),
            stop=stops[0] if len(stops) == 1 else "",
            unguarded=f"{self.place(unguarded[0])}: {unguarded[1]}" if unguarded else "",
            tables=found.plan(main, version) if found else None,
        )

    def _params(self, params: Mapping[str, str]) -> tuple[dict[str, str], set[str]]:
        """By their full names, and which of them are static."""
        declared = [param for root in self.roots for param in root.iterchildren(XSL + "param")]
        values, static = {}, set()
        for param in declared:
            name = param.get("name", "").strip()
            full = tables.variable_name(param.get("name", ""), param)
            if name in params:
                values[full] = params[name]
                if Expression(param, "select", "").is_static:
                    static.add(full)
            elif param.get("required", "").strip() in ("yes", "true", "1") and self._is_only(param):
                raise InvalidInput(
                    f"{self.place(param)}: The parameter {name} is required.",
                    command(f"Give --param {name}=VALUE.", elsewhere="Give it in {params}."),
                )
        names = sorted({param.get("name", "").strip() for param in declared})
        for name in sorted(params.keys() - names):
            known = f"It has {some_of(names)}." if names else "It has none."
            self.warnings.append(f"The stylesheet declares no parameter {name}, so that has no effect. {known}")
        return values, static

    def _is_only(self, param: Element) -> bool:
        declarations = tables.globals_of(self.roots)[tables.variable_name(param.get("name", ""), param)]
        return len(declarations) == 1 and param.get("use-when") is None

    def _point_includes(self) -> None:
        for root in self.roots:
            for element, attribute in references.includes(root):
                if is_xslt(element):
                    name = references.included(self.laid.resolver, element, attribute)
                    element.set(attribute, self.laid.address(name) if name else guards.outside(element.get("href", "")))

    def _point_lookups(self, expression: Expression, saxon: bool) -> bool:
        """Returns whether it now calls the resolver. libxslt has one of its own, in the child."""
        edits, computed = [], False
        for call in references.lookups(expression):
            href = references.named_by(call)
            if href is not None:
                token = call.arguments[0][0]
                if call.name.startswith(("unparsed-text", "json-doc")) and len(call.arguments) == 1:
                    self.laid.resolver.check_text(href, name_of(expression.element))
                address = self._address(href, expression.element, optional=call.name.endswith("-available"))
                edits.append((token.start, token.end, literal(address.replace("'", "%27"))))
            elif saxon and guards.can_resolve(call, expression):
                edits += guards.through_resolver(call)
                computed = True
        if edits:
            expression.rewrite(edits)
        return computed

    def _address(self, href: str, element: Element, optional: bool) -> str:
        if not href.partition("#")[0]:
            return href
        name = self.laid.resolver.locate(href, name_of(element))
        if name:
            return self.laid.address(name) + "".join(href.partition("#")[1:])
        if is_absolute(href) and not optional:
            raise references.missing(self.place(element), href)
        self.warnings.append(str(references.missing(self.place(element), href)))
        return guards.outside(href)

    def _fix_output(self) -> None:
        outputs = [output for root in self.roots for output in root.iterchildren(XSL + "output")]
        outputs = [output for output in outputs if output.get("name") is None]
        methods = [output.get("method", "").strip() for output in outputs if output.get("method")]
        for output in outputs:
            for name in (*_OUTPUT, *_OF_A_FILE):
                output.attrib.pop(name, None)
        # Some stylesheets write their tags as text.
        etree.SubElement(
            self.roots[0], XSL + "output", _OUTPUT | ({"method": "text"} if methods[:1] == ["text"] else {})
        )

    def _write_modules(self) -> dict[str, str]:
        """Returns where each line came from."""
        return {
            line: self.place(element)
            for name, root in self.modules.items()
            for line, element in self.laid.write_tree(name, root).items()
            if element in self.places or element.sourceline is not None
        }

    def changing_output(self) -> Iterator[str]:
        for expression in self.expressions:
            written = expression.template or expression.element.tag in (XSL + "value-of", XSL + "attribute")
            for call in expression.calls if written else ():
                in_test = re.search(r"\[|=", expression.text) and call.name == "generate-id"
                if call.namespace == FUNCTIONS and call.name in _CHANGING and not in_test:
                    yield (
                        f"{self.place(expression.element)}: {call.name}() can give another value on each run. "
                        "If that reaches the output, records count as changed whenever they are derived again."
                    )
