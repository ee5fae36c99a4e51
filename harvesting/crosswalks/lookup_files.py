"""Finds on disk the files that a stylesheet or a schema looks up."""

import os
import posixpath
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from harvesting.crosswalks import references
from harvesting.crosswalks.expressions import XSL, Expression
from harvesting.crosswalks.resolvers import DiskResolver, is_absolute, lies_in, name_of, place
from harvestsite.core.errors import InvalidInput
from harvestsite.core.notices import phrase
from harvestsite.core.reading.xml import Element

_HOLDERS = (XSL + "variable", XSL + "param", XSL + "with-param")


def take(resolver: DiskResolver, modules: dict[str, Element], every: list[Expression]) -> None:
    """Has the resolver read them."""
    home = Path(os.path.commonpath([posixpath.dirname(name) for name in modules]))
    computing: list[Expression] = []
    for expression in every:
        for call in references.lookups(expression):
            href = references.named_by(call)
            if href is None:
                computing.append(expression)
            elif not _take(resolver, home, href, name_of(expression.element)):
                raise InvalidInput(
                    f"{place(expression.element)}: {href} is hidden or lies outside {home}.",
                    phrase("Move it there, or give a folder that holds both and name the main file with {main}."),
                )
        for call, folder in references.collections(expression):
            for path in _listed(Path(folder), references.named_by(call) or "", home) if folder else ():
                _read(resolver, home, str(path))
    holding = [each for each in every if each.element.tag in _HOLDERS or each.slot == "value"]
    hints = {token.value for each in computing + holding for token in each.tokens if token.kind == "string"}
    hints |= {"".join(held.itertext()) for root in modules.values() for held in root.iter(*_HOLDERS) if len(held) < 2}
    for origin in {name_of(expression.element) for expression in computing}:
        for hint in map(str.strip, hints):
            if "." in hint[-6:] and "\n" not in hint:
                _take(resolver, home, hint, origin)


def _listed(folder: Path, href: str, home: Path) -> Iterator[Path]:
    """All of a folder that is there for the purpose, but only the XML of one that holds stylesheets too."""
    pattern = "*.xml" if home.is_relative_to(folder) else "*"
    deep = "recurse=yes" in href or "recurse=true" in href
    return filter(Path.is_file, folder.rglob(pattern) if deep else folder.glob(pattern))


def _take(resolver: DiskResolver, home: Path, href: str, origin: str) -> bool:
    """Returns False for a file that is there, but may not be taken."""
    name = resolver.locate(href, origin)
    if name is None or (is_absolute(href) and not href.startswith(("http:", "https:"))):
        return True
    return _read(resolver, home, name)


def _read(resolver: DiskResolver, home: Path, name: str) -> bool:
    """From outside the modules' own folder only XML is taken, or a stranger's stylesheet could name a private key."""
    above = Path(os.path.commonpath([name, home]))
    if not lies_in(name, home) and not (name.lower().endswith((".xml", ".rdf")) and lies_in(name, above)):
        return False
    if b"<!ENTITY" in resolver.read(name):
        with suppress(InvalidInput):
            resolver.parse(name)
    return True
