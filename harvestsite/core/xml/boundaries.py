"""The last repair: split a document at its records' boundaries, so that one that is not well-formed fails alone."""

import base64
import re
from collections.abc import Callable, Iterator
from typing import NamedTuple
from xml.sax.saxutils import quoteattr

from lxml import etree

from .repairs import Piece, Unrepairable, tags_named

NAMESPACE = "urn:harvestsite:broken"
MARK = f"{{{NAMESPACE}}}error"
PREFIX_DECLARATION = re.compile(r"\sxmlns:([\w.-]+)\s*=")
REPAIR = "A record that is not well-formed XML was set aside, so that its neighbours could be stored."


class BrokenRecord(NamedTuple):
    error: str
    text: str


def broken_record(element: etree._Element) -> BrokenRecord | None:
    """What the element stands in for, if it is a stand-in."""
    error = element.get(MARK)
    return None if error is None else BrokenRecord(error, base64.b64decode(element.text or "").decode())


def set_aside_broken(
    pieces: Iterator[Piece], record: str, parse: Callable[[bytes], object], limit: int, repairs: set[str]
) -> Iterator[str]:
    """The document with a stand-in for each outermost element named `record` that `parse` refuses."""
    doctype = next(pieces).text
    yield doctype
    prefixes: set[str] = set()
    for text, is_record in _split(pieces, record, limit):
        if not is_record:
            prefixes.update(PREFIX_DECLARATION.findall(text))
            yield text
            continue
        context = "".join(f' xmlns:{prefix}="urn:{prefix}"' for prefix in prefixes - {"xml"})
        try:
            parse(f"{doctype}<page{context}>{text}</page>".encode())
        except etree.XMLSyntaxError as error:
            repairs.add(REPAIR)
            reason = quoteattr(f"The record is not well-formed XML: {error.msg}")
            text = f'<broken xmlns:b="{NAMESPACE}" b:error={reason}>{base64.b64encode(text.encode()).decode()}</broken>'
        yield text


def _split(pieces: Iterator[Piece], record: str, limit: int) -> Iterator[tuple[str, bool]]:
    """Depth is counted, since MARC has a `record` inside OAI's."""
    tags, depth, held = tags_named(record), 0, ""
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
                yield held + text[at : tag.end()], True
                held, at = "", tag.end()
        if not depth:
            yield text[at:], False
        elif len(held := held + text[at:]) > limit:
            break
    if depth:
        raise Unrepairable(f"has a <{record}> that never ends")
