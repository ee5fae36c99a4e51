"""Finds the XPath in a stylesheet, and the calls and variables in that. It splits into tokens, and does not parse."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from lxml import etree

from harvestsite.core.reading.xml import Element, local_name

XSLT = "http://www.w3.org/1999/XSL/Transform"
XSL = f"{{{XSLT}}}"
FUNCTIONS = "http://www.w3.org/2005/xpath-functions"
OPENING = ("(", "[", "{")
CLOSING = (")", "]", "}")

# Names and spaces are XML's. Where this split a text otherwise than Saxon, a call could go unseen.
_SPACE, _LETTER = " \t\r\n", "A-Za-z_\u00c0-\U000effff"
_PART = f"[{_LETTER}][{_LETTER}0-9.\u00b7-]*"
_TOKEN = re.compile(
    rf"""[{_SPACE}]*(?:(?P<comment>\(:)|(?P<string>(?:'[^']*')+|(?:"[^"]*")+)"""
    rf"""|(?P<name>Q\{{[^{{}}]*\}}(?:{_PART}|\*)|(?:{_PART}:)?{_PART})"""
    rf"""|(?P<sign>[0-9]+|=>|<<|>>|\|\||::|[^{_SPACE}]))"""
)
_COMMENT_SIGN = re.compile(r"\(:|:\)")
_BRACE = re.compile(r"\{\{|\{")
_XPATH_ATTRIBUTES = frozenset(
    {"select", "test", "match", "use", "count", "from", "value", "key", "use-when", "initial-value"}
    | {"group-by", "group-adjacent", "group-starting-with", "group-ending-with", "for-each-item", "for-each-source"}
    | {"xpath", "context-item", "namespace-context", "with-params", "then", "else", "split-when", "merge-when"}
)
_KEYWORDS = frozenset(
    {"and", "or", "div", "idiv", "mod", "if", "then", "else", "in", "return", "satisfies", "to", "is", "as", "of"}
    | {"eq", "ne", "lt", "le", "gt", "ge", "union", "intersect", "except"}
)


class Token(NamedTuple):
    kind: str
    text: str
    start: int
    end: int

    @property
    def value(self) -> str:
        """Of a string."""
        return self.text[1:-1].replace(self.text[0] * 2, self.text[0])


class Call(NamedTuple):
    namespace: str
    name: str
    arguments: list[list[Token]]
    direct: bool
    """Not by `name#1`, by `=>` or with a `?`, where the arguments come from elsewhere."""


def tokens(text: str, template: bool = False) -> list[Token]:
    """Of a value template, only what is in braces."""
    found: list[Token] = []
    at = depth = 0
    while True:
        if template and not depth:
            brace = next((sign for sign in _BRACE.finditer(text, at) if sign[0] == "{"), None)
            at = brace.start() if brace else len(text)
        match = _TOKEN.match(text, at)
        if not match:
            return found
        kind = match.lastgroup or ""
        at = match.end()
        if kind == "comment":
            at = _after_comment(text, at)
            continue
        found.append(Token(kind, match[kind], match.start(kind), at))
        depth += (match[kind] == "{") - (match[kind] == "}")


def _after_comment(text: str, at: int) -> int:
    depth = 1
    for sign in _COMMENT_SIGN.finditer(text, at):
        depth += 1 if sign[0] == "(:" else -1
        if not depth:
            return sign.end()
    return len(text)


def expanded(name: str, element: Element, default: str = "") -> tuple[str, str]:
    """The namespace and the local part. An undeclared prefix stands for itself."""
    name = name.strip(_SPACE)
    if name.startswith("Q{"):
        namespace, _, local = name[2:].partition("}")
        return namespace.strip(), local
    prefix, _, local = name.rpartition(":")
    return (element.nsmap.get(prefix, prefix) if prefix else default), local


def literal(text: str) -> str:
    return "'" + text.replace("'", "''") + "'"


@dataclass
class Expression:
    element: Element
    slot: str
    """An attribute's name, or `#text` or `#tail`."""
    text: str
    template: bool = False

    @cached_property
    def tokens(self) -> list[Token]:
        return tokens(self.text, self.template)

    @cached_property
    def variables(self) -> list[Token]:
        pairs = zip(self.tokens, self.tokens[1:], strict=False)
        return [token for before, token in pairs if before.text == "$" and token.kind == "name"]

    @cached_property
    def calls(self) -> list[Call]:
        found = []
        texts = ["", *(token.text for token in self.tokens), ""]
        for n, token in enumerate(self.tokens):
            before, after = texts[n], texts[n + 2]
            if token.kind == "name" and after in ("(", "#") and before != "$" and token.text not in _KEYWORDS:
                arguments = _arguments(self.tokens, n + 2) if after == "(" else []
                open_places = any([part.text for part in argument] == ["?"] for argument in arguments)
                direct = after == "(" and before != "=>" and not open_places
                found.append(Call(*expanded(token.text, self.scope, FUNCTIONS), arguments, direct))
        return found

    @property
    def scope(self) -> Element:
        parent = self.element.getparent()
        return parent if self.slot == "#tail" and parent is not None else self.element

    @property
    def is_static(self) -> bool:
        """Worked out while the stylesheet is compiled."""
        static = (self.element.get("static") or "").strip() in ("yes", "true", "1")
        return static or self.slot.startswith("_") or self.slot.endswith("use-when")

    def rewrite(self, edits: list[tuple[int, int, str]]) -> None:
        """Puts each text in the place of a range. This object goes on describing what was there before."""
        text = edited(self.text, edits)
        if self.slot.startswith("#"):
            setattr(self.element, self.slot[1:], text)
        else:
            self.element.set(self.slot, text)


def edited(text: str, edits: list[tuple[int, int, str]]) -> str:
    for start, end, new in sorted(edits, reverse=True):
        text = text[:start] + new + text[end:]
    return text


def _arguments(every: list[Token], start: int) -> list[list[Token]]:
    arguments: list[list[Token]] = [[]]
    depth = 0
    for n in range(start, len(every)):
        token = every[n]
        depth += (token.text in OPENING) - (token.text in CLOSING)
        if depth < 0:
            break
        if token.text == "," and not depth:
            arguments.append([])
        else:
            arguments[-1].append(token)
    return [argument for argument in arguments if argument]


def is_grouping(before: Token | None) -> bool:
    """Whether a bracket after this token holds a sequence, and not the arguments of a call."""
    return before is None or before.kind != "name" or before.text in _KEYWORDS


def is_xslt(element: Element) -> bool:
    return isinstance(element.tag, str) and element.tag.startswith(XSL)


def is_stylesheet(root: Element) -> bool:
    whole = is_xslt(root) and local_name(root) in ("stylesheet", "transform", "package")
    return whole or root.get(XSL + "version") is not None


def expressions(root: Element) -> Iterator[Expression]:
    """Of a whole module, without the data that it keeps at its top level."""
    if not is_xslt(root):
        yield from expressions_in(root)
        return
    yield from _in_attributes(root)
    for declaration in filter(is_xslt, root):
        yield from expressions_in(declaration)


def expressions_in(top: Element) -> Iterator[Expression]:
    for element in top.iter(etree.Element):
        yield from _in_attributes(element)
        if element.text and "{" in element.text and _expands_text(element):
            yield Expression(element, "#text", element.text, template=True)
        for child in element:
            if child.tail and "{" in child.tail and _expands_text(element):
                yield Expression(child, "#tail", child.tail, template=True)


def _in_attributes(element: Element) -> Iterator[Expression]:
    for name, value in element.items():
        if name == XSL + "use-when" or (name in _XPATH_ATTRIBUTES and is_xslt(element)):
            yield Expression(element, name, value)
        elif "{" in value:
            yield Expression(element, name, value, template=True)


def _expands_text(element: Element) -> bool:
    for around in (element, *element.iterancestors()):
        said = around.get("expand-text" if is_xslt(around) else XSL + "expand-text")
        if said is not None:
            return said.strip() in ("yes", "true", "1")
    return False
