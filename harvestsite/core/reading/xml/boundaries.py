"""The last repair: split a document at its records' boundaries, so that one that is not well-formed fails alone."""

import base64
import re
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple
from xml.sax.saxutils import quoteattr

from lxml import etree

from harvestsite.core.reading.xml.pieces import Piece, Unrepairable, tags_named
from harvestsite.core.reading.xml.repairs import FORBIDDEN, entities_of
from harvestsite.core.text import one_line

NAMESPACE = "urn:harvestsite:broken"
MARK = f"{{{NAMESPACE}}}error"
PREFIX_DECLARATION = re.compile(r"\sxmlns:([^\s<>=:/\"']++)\s*+=")
PREFIX = re.compile(r"[\s<]([^\s<>=:/\"']++):")
ENTITY = re.compile(r"&([^\s&<>;#]++);")
CLOSER = re.compile(r"\]\]>|-->|\?>")
REPAIR = "A record that is not well-formed XML was set aside, so that its neighbours could be stored."


class BrokenRecord(NamedTuple):
    error: str
    text: str


def broken_record(element: etree._Element) -> BrokenRecord | None:
    """What the element stands in for, if it is a stand-in."""
    error = element.get(MARK)
    if error is None:
        return None
    try:
        return BrokenRecord(error, base64.b64decode(element.text or "").decode())
    except ValueError:  # the source wrote it
        return BrokenRecord(error, element.text or "")


def set_aside_broken(
    pieces: Iterator[Piece], record: str, parse: Callable[[bytes], object], limit: int, repairs: set[str]
) -> Iterator[str]:
    """The document with a stand-in for each outermost element named `record` that `parse` refuses."""
    doctype = next(pieces).text
    yield doctype
    tags = tags_named(record)
    entities = entities_of(doctype)
    prefixes = set(PREFIX_DECLARATION.findall(doctype))

    def fault(text: str) -> str:
        # Only what this record uses is declared, or each would cost as much as the whole prolog.
        declared = "".join(f'<!ENTITY {name} "x">' for name in entities.intersection(ENTITY.findall(text)))
        used = prefixes.intersection(PREFIX.findall(text)) - {"xml"}
        context = "".join(f' xmlns:{prefix}="urn:{number}"' for number, prefix in enumerate(used))
        try:
            parse(f"<!DOCTYPE page [{declared}]><page{context}>{text}</page>".encode())
        except etree.XMLSyntaxError as error:
            return FORBIDDEN.sub(" ", one_line(f"The record is not well-formed XML: {error.msg}"))
        return ""

    for text, is_record in _split(pieces, tags, limit, record):
        if not is_record:
            prefixes.update(PREFIX_DECLARATION.findall(text))
        if not (is_record and (error := fault(text))):
            yield text
            continue
        repairs.add(REPAIR)
        swallowed = _swallowed(text, tags)
        if swallowed:
            yield from (_stand_in(part, fault(part)) if is_one else part for part, is_one in swallowed)
        else:
            yield _stand_in(text, error)


def _stand_in(text: str, error: str) -> str:
    if not error:
        return text
    return (
        f'<broken xmlns:b="{NAMESPACE}" b:error={quoteattr(error)}>{base64.b64encode(text.encode()).decode()}</broken>'
    )


def _swallowed(text: str, tags: re.Pattern[str]) -> list[tuple[str, bool]]:
    """The parts of a broken record that is really several: a section that one left open was closed by a later one."""
    try:
        parts = list(_split([Piece(text)], tags, len(text), ""))
    except Unrepairable:
        return []
    is_clean = not any(CLOSER.search(part) or tags.search(part) for part, is_record in parts if not is_record)
    return parts if is_clean and sum(is_record for _, is_record in parts) > 1 else []


def _split(pieces: Iterable[Piece], tags: re.Pattern[str], limit: int, record: str) -> Iterator[tuple[str, bool]]:
    """Depth is counted, since MARC has a `record` inside OAI's."""
    held: list[str] = []
    depth = size = 0
    for text, is_markup in pieces:
        at = 0
        for tag in tags.finditer(text) if is_markup else ():
            if tag["empty"] or (tag["end"] and not depth):
                continue
            if not depth:
                yield text[at : tag.start()], False
                at = tag.start()
            depth += -1 if tag["end"] else 1
            if not depth:
                yield "".join([*held, text[at : tag.end()]]), True
                held = []
                size = 0
                at = tag.end()
        if not depth:
            yield text[at:], False
            continue
        held.append(text[at:])
        size += len(text) - at
        if size > limit:
            break
    if depth:
        raise Unrepairable(f"has a <{record}> that never ends")
