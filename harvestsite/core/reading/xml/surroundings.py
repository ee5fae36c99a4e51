"""Finds the root element among the notices that servers print before and after it."""

import re
from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple

from harvestsite.core.reading.xml.pieces import (
    OPENER,
    START_TAG,
    CutOff,
    GoesOn,
    Piece,
    Sections,
    Unrepairable,
    tags_named,
)

REPAIR = "Text before or after the XML document was dropped."
LONGEST_TAIL = 64 * 1024
DECLARATION = re.compile(r"<\?xml\s[^<>]*\?>")
QUOTED = r""""[^"]*+"|'[^']*+'"""
DOCTYPE = re.compile(
    rf"""<!DOCTYPE\s++([^\s>\[]++)(?>[^>\["']++|{QUOTED})*+"""
    rf"""(?:\[(?>[^\]<"']++|{QUOTED}|<!--.*?-->|<\?.*?\?>|<(?!!--|\?))*+\]\s*+)?>""",
    re.S,
)
MARKUP = re.compile(rf"{START_TAG.pattern}|{OPENER.pattern}|<!DOCTYPE")
NOTICE_TAGS = {"a", "b", "br", "div", "font", "hr", "i", "p", "pre", "span", "strong", "table", "td", "th", "tr"}
PAGE_TAGS = NOTICE_TAGS | {"html", "head", "title", "body", "script", "h1", "h2", "h3", "h4", "meta", "style"}


class NoRoot(Unrepairable):
    pass


class Root(NamedTuple):
    start: int
    name: str
    doctype: str


def find_root(head: str, root: str, repairs: set[str]) -> Root:
    """`root` is its local name, or empty if any will do."""
    declaration = DECLARATION.search(head)
    declared_at = declaration.start() if declaration else 0
    sections = Sections(head)
    at = 0
    has_notice = False
    may_have_doctype = True
    doctypes: dict[str, str] = {}
    while found := MARKUP.search(head, at):
        has_notice = has_notice or bool(head[at : found.start()].strip())
        end = None
        if found[1]:
            name = found[1].rpartition(":")[2]
            # Where any root will do, a tag counts as a server's notice only if it is HTML and the declaration follows.
            is_notice = found.start() < declared_at and name.lower() in NOTICE_TAGS
            if name == root or not (root or is_notice):
                if has_notice or 0 < declared_at < found.start():
                    repairs.add(REPAIR)
                # One that names another root may be a notice's. With no notice it is the document's all the same.
                misnamed = "" if has_notice else next(iter(doctypes.values()), "")
                return Root(found.start(), name, doctypes.get(found[1], misnamed))
        elif found[0] != "<!DOCTYPE":
            end = sections.end_of(found)
        elif may_have_doctype and (doctype := DOCTYPE.match(head, found.start())):
            doctypes[doctype[1]], end = doctype[0], doctype.end()
        else:
            may_have_doctype = False  # each that fails may have been read to the end
        at = end or found.end()
        has_notice = has_notice or not end
    raise NoRoot("is not XML")


def up_to_the_end(pieces: Iterator[Piece], root: str, repairs: set[str]) -> Iterator[Piece]:
    tags, depth = tags_named(root), 0
    for piece in pieces:
        for tag in tags.finditer(piece.text) if piece.is_markup else ():
            depth += -1 if tag["end"] else 0 if tag["empty"] else 1
            if depth == 0:
                yield Piece(piece.text[: tag.end()])
                _drop_the_rest(chain([Piece(piece.text[tag.end() :])], pieces), repairs)
                return
        yield piece
    raise CutOff(f"is cut off: </{root[:80]}> is missing")


def _drop_the_rest(pieces: Iterator[Piece], repairs: set[str]) -> None:
    """Notices may go. Anything that could hold records may not."""
    size = 0
    for text, is_markup in pieces:
        size += len(text)
        if size > LONGEST_TAIL or (is_markup and {name.lower() for name in START_TAG.findall(text)} - PAGE_TAGS):
            raise GoesOn("goes on after the end of its root element")
        if is_markup and text.strip():
            repairs.add(REPAIR)
