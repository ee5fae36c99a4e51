"""Finds the global variables that are the same for every record, so that they need not be built anew for each.

Each record keeps a transformation of its own. Two small stylesheets import the real one: the first gives the values of
those variables, and the second overrides them with these values. This module rules out what could give another result.
Whether a variable reads the record is left to Saxon, which fails to work it out when there is no record.
"""

from collections.abc import Collection
from dataclasses import dataclass
from xml.sax.saxutils import quoteattr

from harvesting.crosswalks.child.plans import OVERRIDES, OWN, TABLES_TEMPLATE, TablesPlan
from harvesting.crosswalks.expressions import (
    CLOSING,
    FUNCTIONS,
    OPENING,
    XSL,
    XSLT,
    Expression,
    expanded,
    expressions_in,
    is_grouping,
    is_xslt,
)
from harvesting.crosswalks.references import collections, lookups, named_by
from harvestsite.core.reading.xml import Element, local_name

_SMALL_ELEMENTS, _SMALL_TOKENS = 10, 100
_PLAIN_INSTRUCTIONS = frozenset(
    {"variable", "param", "sequence", "value-of", "text", "element", "attribute", "comment", "copy", "copy-of"}
    | {"document", "map", "map-entry", "if", "choose", "when", "otherwise", "for-each", "sort", "perform-sort"}
    | {"analyze-string", "matching-substring", "non-matching-substring"}
)
"""The others can reach templates and patterns, which have effects or hide the error of reading an absent record."""
_PURE_SPACES = (FUNCTIONS, *(f"{FUNCTIONS}/{name}" for name in ("map", "array", "math")))
_IMPURE = frozenset(
    {"current-date", "current-time", "current-dateTime", "random-number-generator", "generate-id", "trace", "key"}
    | {"function", "function-lookup", "transform", "accumulator-before", "accumulator-after"}
)
_BINDINGS = (XSL + "variable", XSL + "param", XSL + "with-param")


@dataclass(frozen=True)
class Tables:
    names: dict[str, bool]
    """Each variable, and whether it is known to be a tree."""

    def plan(self, main: str, version: str) -> TablesPlan:
        numbered = list(enumerate(self.names.items(), 1))
        values = ", ".join(f"if ('{n}' = tokenize(${OWN}wanted)) then ${name} else ()" for n, (name, _) in numbered)
        reader = (
            f'<xsl:param name="{OWN}wanted"/><xsl:template name="{TABLES_TEMPLATE}" version="3.0">'
            f"<xsl:sequence select={quoteattr(f'[{values}]')}/></xsl:template>"
        )
        return TablesPlan(
            reader=_around(main, version, reader),
            user=_around(main, version, f'<xsl:param name="{OWN}tables"/>{OVERRIDES}'),
            overrides=[
                f'<xsl:variable name={quoteattr(name)} select="${OWN}tables({n})" version="3.0"'
                + (' as="document-node()"/>' if tree else "/>")
                for n, (name, tree) in numbered
            ],
        )


def _around(main: str, version: str, body: str) -> str:
    start = f'<xsl:stylesheet xmlns:xsl="{XSLT}" version={quoteattr(version)}>'
    return f"{start}<xsl:import href={quoteattr(main)}/>{body}</xsl:stylesheet>"


def variable_name(name: str, element: Element) -> str:
    return "Q{{{}}}{}".format(*expanded(name, element))


def globals_of(roots: Collection[Element]) -> dict[str, list[Element]]:
    found: dict[str, list[Element]] = {}
    for root in roots:
        for element in root.iterchildren(XSL + "variable", XSL + "param"):
            found.setdefault(variable_name(element.get("name", ""), element), []).append(element)
    return found


def find(roots: list[Element], every: list[Expression], given: Collection[str]) -> Tables | None:
    """`roots` begins with the main module, and `given` names the parameters that are set."""
    hidden = any(name.startswith("_") for root in roots for e in root.iter(XSL + "*") for name in e.attrib)
    if hidden or local_name(roots[0]) == "package" or roots[0].get("default-mode") is not None:
        return None
    declared = globals_of(roots)
    inside = {name: [x for element in declared[name] for x in expressions_in(element)] for name in declared}
    fixed = {name for name in declared if name in given or all(map(_is_literal, declared[name]))}
    chosen = {name for name in declared if all(map(_is_plain, declared[name])) and all(map(_is_pure, inside[name]))}
    chosen -= fixed | _mixed(every, fixed)
    while True:
        # A table can hold nodes of another, or of a lookup file. Those must be the very nodes that a record sees.
        within = {id(x.element) for name in chosen for x in inside[name]}
        elsewhere = _documents([x for x in every if id(x.element) not in within])
        unfit = {
            name
            for name in chosen
            if any((_variables(x) & declared.keys()) - chosen - fixed for x in inside[name])
            or _may_overlap(_documents(inside[name]), elsewhere)
        }
        if not unfit:
            break
        chosen -= unfit
    if not any(_is_large(declared[name], inside[name]) for name in chosen):
        return None
    return Tables({name: all(map(_is_tree, declared[name])) for name in sorted(chosen)})


def _variables(expression: Expression) -> set[str]:
    return {variable_name(token.text, expression.scope) for token in expression.variables}


def _is_literal(element: Element) -> bool:
    select = Expression(element, "select", element.get("select", "''"))
    literal = len(select.tokens) == 1 and (select.tokens[0].kind == "string" or select.text.strip().isdigit())
    return select.is_static or (literal and not len(element) and not (element.text or "").strip())


def _is_tree(element: Element) -> bool:
    filled = any(isinstance(child.tag, str) and not is_xslt(child) for child in element)
    return filled and element.get("as") is None


def _is_plain(declaration: Element) -> bool:
    return not declaration.get("static") and not any(
        (is_xslt(element) and local_name(element) not in _PLAIN_INSTRUCTIONS)
        or any(name.endswith(("use-attribute-sets", "use-when", "copy-accumulators")) for name in element.attrib)
        for element in declaration.iter("*")
    )


def _is_pure(expression: Expression) -> bool:
    types = "http://www.w3.org/2001/XMLSchema"
    return all(
        call.direct and call.namespace in (*_PURE_SPACES, types) and call.name not in _IMPURE
        for call in expression.calls
    )


def _is_large(declarations: list[Element], inside: list[Expression]) -> bool:
    elements = sum(1 for declaration in declarations for _ in declaration.iter("*"))
    tokens = sum(len(expression.tokens) for expression in inside)
    return elements > _SMALL_ELEMENTS or tokens > _SMALL_TOKENS or bool(_documents(inside)) or any(map(lookups, inside))


def _documents(expressions: list[Expression]) -> set[str | None]:
    """The last part of each address, or None where it is not written out."""
    named = [named_by(c) for x in expressions for c in lookups(x) if c.name in ("doc", "document")]
    named += [None for x in expressions for _ in collections(x)]
    return {href.rpartition("/")[2].casefold() if href else None for href in named}


def _may_overlap(some: set[str | None], others: set[str | None]) -> bool:
    return bool(some and others and (None in some | others or some & others))


def _mixed(every: list[Expression], fixed: set[str]) -> set[str]:
    """The variables whose nodes may be put in order with those of a tree other than the record.

    Saxon orders trees by when it built them, and a shared table is built earlier than it would have been.
    """
    sources: dict[str, set[str]] = {}
    mixed: set[str] = set()
    for expression in every:
        used = _variables(expression) - fixed
        if expression.element.tag in _BINDINGS:
            name = variable_name(expression.element.get("name", ""), expression.element)
            sources.setdefault(name, set()).update(used)
        if used and (len(used) > 1 or _documents([expression])) and _joins(expression):
            mixed |= used
    while more := {source for name in mixed for source in sources.get(name, ())} - mixed:
        mixed |= more
    return mixed


def _joins(expression: Expression) -> bool:
    grouping, before = [True], None
    for token in expression.tokens:
        if token.text in ("|", "union", "<<", ">>") or (token.text == "," and grouping[-1]):
            return True
        if token.text in OPENING:
            grouping.append(token.text != "(" or is_grouping(before))
        elif token.text in CLOSING and len(grouping) > 1:
            grouping.pop()
        before = token
    return False
