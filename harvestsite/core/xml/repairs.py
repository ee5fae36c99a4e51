"""The named repairs. They work on a stream of text, so a dump of any size can have them too."""

import re
from collections.abc import Iterator
from html.entities import html5
from itertools import chain
from typing import NamedTuple

from .decoding import HEAD

FORBIDDEN_CHARACTERS = "Characters that XML forbids were replaced by spaces."
OUTSIDE_THE_ROOT = "Text before or after the XML document was dropped."
INNER_DECLARATION = "An XML declaration inside the document was dropped."
BARE_AMPERSAND = "A bare & was escaped."
HTML_ENTITY = "HTML entities such as &nbsp; were resolved."

FORBIDDEN = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
REFERENCE = re.compile(r"&(?:#([0-9]{1,12});|#[xX]([0-9a-fA-F]{1,12});|([^\W\d][\w.-]*);)?")
OPENER = re.compile(r"<!\[CDATA\[|<!--|<\?")
CLOSERS = {"<![CDATA[": "]]>", "<!--": "-->", "<?": "?>"}
DECLARATION = re.compile(r"<\?xml\s[^>]*\?>")
DOCTYPE = re.compile(r"<!DOCTYPE\s+([^\s>\[]+)[^>\[]*(?:\[.*?\]\s*)?>", re.S)
MISCELLANY = re.compile(r"<!--.*?-->|<\?.*?\?>", re.S)
START_TAG = re.compile(r"<([^\W\d][\w.:-]*)(?=[\s/>])")
NOTICE_TAGS = {"a", "b", "br", "div", "font", "hr", "i", "p", "pre", "span", "strong", "table", "td", "th", "tr"}
PREDEFINED = {"amp", "lt", "gt", "quot", "apos"}


class Unrepairable(Exception):
    """The text completes a sentence that begins with the document's name."""


class NoRoot(Unrepairable):
    pass


class Piece(NamedTuple):
    """Text that splits no tag or reference."""

    text: str
    is_markup: bool = True
    """False for a CDATA section, comment or processing instruction, in which < and & mean nothing."""


def tags_named(name: str) -> re.Pattern[str]:
    """Matches the start, end and empty tags of a local name, with any prefix."""
    attributes = r"""(?:\s(?:[^<>"']|"[^<"]*"|'[^<']*')*?)?"""
    return re.compile(rf"<(?P<end>/?)(?P<name>(?:[\w.-]+:)?{re.escape(name)}){attributes}(?P<empty>/?)>")


def repair(texts: Iterator[str], root: str, limit: int, repairs: set[str]) -> Iterator[Piece]:
    """The document without its declaration. `root` is its root's local name, or empty if any will do."""
    head = ""
    while len(head) < HEAD and (text := next(texts, None)) is not None:
        head += text
    start, root, doctype = _find_root(head, root, repairs)
    entities = PREDEFINED | set(re.findall(r"<!ENTITY\s+(\S+)", doctype))
    yield Piece(doctype, is_markup=False)
    for text, is_markup in _up_to_the_end(_pieces(chain([head[start:]], texts), limit), root, repairs):
        text, replaced = FORBIDDEN.subn(" ", text)
        if replaced:
            repairs.add(FORBIDDEN_CHARACTERS)
        if is_markup:
            yield Piece(REFERENCE.sub(lambda match: _reference(match, entities, repairs), text))
        elif DECLARATION.fullmatch(text):
            repairs.add(INNER_DECLARATION)
        else:
            yield Piece(text, is_markup=False)


def _find_root(head: str, root: str, repairs: set[str]) -> tuple[int, str, str]:
    def blank(match: re.Match[str]) -> str:
        return " " * len(match[0])

    visible = DOCTYPE.sub(blank, MISCELLANY.sub(blank, head))
    declaration = DECLARATION.search(head)
    for tag in START_TAG.finditer(visible):
        name = tag[1].rpartition(":")[2]
        # Where any root will do, a tag counts as a server's notice only if it is HTML and the declaration follows it.
        is_notice = declaration and tag.start() < declaration.start() and name.lower() in NOTICE_TAGS
        if name == root or not (root or is_notice):
            if visible[: tag.start()].strip() or (declaration and 0 < declaration.start() < tag.start()):
                repairs.add(OUTSIDE_THE_ROOT)
            doctypes = [found[0] for found in DOCTYPE.finditer(head[: tag.start()]) if found[1] == tag[1]]
            return tag.start(), name, "".join(doctypes[-1:])
    raise NoRoot("is not XML")


def _pieces(texts: Iterator[str], limit: int) -> Iterator[Piece]:
    pending = ""
    for text in texts:
        pending, at = pending + text, 0
        while opener := OPENER.search(pending, at):
            yield Piece(pending[at : opener.start()])
            at, closer = opener.start(), CLOSERS[opener[0]]
            if (end := pending.find(closer, opener.end())) < 0:
                break
            yield Piece(pending[at : end + len(closer)], is_markup=False)
            at = end + len(closer)
        else:
            last_tag = max(pending.rfind("<", at), at)
            yield Piece(pending[at:last_tag])
            at = last_tag
        pending = pending[at:]
        if len(pending) > limit:
            raise Unrepairable("has a tag, comment or CDATA section that never ends")
    yield Piece(pending, is_markup=not OPENER.match(pending))


def _up_to_the_end(pieces: Iterator[Piece], root: str, repairs: set[str]) -> Iterator[Piece]:
    tags, depth = tags_named(root), 0
    for piece in pieces:
        for tag in tags.finditer(piece.text) if piece.is_markup else ():
            depth += -1 if tag["end"] else 0 if tag["empty"] else 1
            if depth == 0:
                yield Piece(piece.text[: tag.end()])
                _drop_the_rest(chain([Piece(piece.text[tag.end() :])], pieces), repairs)
                return
        yield piece
    raise Unrepairable(f"is cut off: </{root}> is missing")


def _drop_the_rest(pieces: Iterator[Piece], repairs: set[str]) -> None:
    """Notices may go. Anything that could hold records may not."""
    size, html = 0, NOTICE_TAGS | {"html", "head", "title", "body", "script", "h1", "h2", "h3", "h4", "meta", "style"}
    for text, is_markup in pieces:
        size += len(text)
        if size > HEAD or (is_markup and {name.lower() for name in START_TAG.findall(text)} - html):
            raise Unrepairable("goes on after the end of its root element")
        if is_markup and text.strip():
            repairs.add(OUTSIDE_THE_ROOT)


def _reference(match: re.Match[str], entities: set[str], repairs: set[str]) -> str:
    decimal, hexadecimal, name = match.groups()
    if decimal or hexadecimal:
        number = int(decimal) if decimal else int(hexadecimal, 16)
        if number > 0x10FFFF or FORBIDDEN.match(chr(number)):
            repairs.add(FORBIDDEN_CHARACTERS)
            return " "
        return f"&#{number};"
    if name in entities:
        return match[0]
    if name and f"{name};" in html5:
        repairs.add(HTML_ENTITY)
        return "".join(f"&#{ord(character)};" for character in html5[f"{name};"])
    repairs.add(BARE_AMPERSAND)
    return "&amp;" + match[0][1:]
