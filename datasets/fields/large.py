"""Reads a very large record as a stream. Its whole tree, or its text as one string, would take many times its size."""

import codecs
import json
import re
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import suppress

from lxml import etree

from datasets.fields.fields import PIECE, Element
from datasets.fields.tree import NOT_IN_XML, element_for

LARGE_RECORD, MOST_TAGS = 10 * 1024**2, 1_000_000
LONGEST_TEXT, ROOM_FOR_TEXT, SHORT_TEXT = 1_000_000, 3_000_000, 1000
"""Characters: of one text, of all together, and of one text once that room is used up."""
ROOM_FOR_ELEMENTS, FEW_ELEMENTS = 50_000, 100
"""After so many, only tags that have come up a few times are still taken, and up to as many again."""
CUT = " … [cut: the record is too large to map whole]"

JSON_TOKEN = re.compile(rb'"(?>[^"\\]++|\\.)*+"(\s*+:)?|[{}\[\]]|[^\s{}\[\],"]++')
# Ends neither inside a character nor inside an escape.
JSON_TEXT = re.compile(rb"(?>[^\\]{1,64}+[\x80-\xbf]*+|(?:\\u[dD][89abAB]..)?\\u....|\\.){1,1000}+")

Event = tuple[str, Mapping[str, str]] | str | None
"""The start of an element, some text, or the end of an element."""


def is_large(content: bytes) -> bool:
    if not MOST_TAGS < len(content) <= LARGE_RECORD:
        return len(content) > LARGE_RECORD
    # A list of numbers, such as a map's coordinates, makes an element of every few bytes.
    return content.count(b"," if content.startswith(b"{") else b"<") > MOST_TAGS


def abridged_tree(content: bytes) -> Element:
    """The tree without the ends of long texts and long lists. A title that follows those is still in it."""
    builder = etree.TreeBuilder()
    seen = Counter[str]()
    opened: list[str] = []
    elements = skipped = used = length = 0
    is_short = is_dropping = False
    for event in _events(content):
        if isinstance(event, str):
            room = (SHORT_TEXT if used - length > ROOM_FOR_TEXT else LONGEST_TEXT) - length
            if not is_dropping and room >= 0 and opened:
                builder.data(event if len(event) <= room else event[:room] + CUT)
                used += min(len(event), room + 1)
                length += min(len(event), room + 1)
            continue
        length = 0
        if event is None:
            if skipped:
                skipped -= 1
            else:
                builder.end(opened.pop())
                is_dropping = False
            continue
        is_full = elements > ROOM_FOR_ELEMENTS or used > ROOM_FOR_TEXT
        is_over = elements > 2 * ROOM_FOR_ELEMENTS or used > 2 * ROOM_FOR_TEXT
        if skipped or is_over or (is_full and seen[event[0]] >= FEW_ELEMENTS):
            skipped, is_short, is_dropping = skipped + 1, True, True  # with the text that follows it
        else:
            builder.start(event[0], dict(event[1]))
            opened.append(event[0])
            seen[event[0]] += 1
            elements, is_dropping = elements + 1, False
    while opened:
        builder.end(opened.pop())
    root = builder.close() if elements else etree.Element("record")
    if is_short:
        etree.SubElement(root, "cut").text = CUT
    return root


def whole_text(content: bytes) -> Iterator[str]:
    """All of a record's text, in pieces that end between words."""
    parts, size = [], 0
    for event in _events(content):
        parts.append(event if isinstance(event, str) else " ")
        size += len(parts[-1])
        if size > PIECE:
            text, space, rest = "".join(parts).rpartition(" ")
            yield text if space else rest
            parts, size = [rest] if space else [], 0
    yield "".join(parts)


def _events(content: bytes) -> Iterator[Event]:
    start = content[:1000].lstrip()[:1]
    # What stands before a fault is all that can be read.
    with suppress(etree.XMLSyntaxError, ValueError):
        yield from _xml(content) if start == b"<" else _json(content) if start == b"{" else _plain(content)


class _Collector(list[Event]):
    def start(self, tag: str, attributes: Mapping[str, str]) -> None:
        self.append((tag, attributes))

    def data(self, text: str) -> None:
        self.append(text)

    def end(self, tag: str) -> None:
        self.append(None)

    def close(self) -> None:
        """The parser asks for this."""


def _xml(content: bytes) -> Iterator[Event]:
    events = _Collector()
    parser = etree.XMLParser(target=events, resolve_entities="internal", no_network=True, huge_tree=True)  # type: ignore[call-overload]
    for start in range(0, len(content), PIECE):
        parser.feed(content[start : start + PIECE])
        yield from events
        events.clear()
    parser.close()
    yield from events


def _json(content: bytes) -> Iterator[Event]:
    """The same elements as `read_tree` makes."""
    key = "record"
    opened: list[tuple[str, bool, bool]] = []  # for each bracket: its key, and whether it is a list and an element
    for token in JSON_TOKEN.finditer(content):
        start, end = token.span()
        first = content[start : start + 1]
        in_list = bool(opened) and opened[-1][1]
        if token[1]:
            key = json.loads(content[start : token.start(1)], strict=False)
        elif first in b"]}":
            if opened.pop()[2]:
                yield None
            if not opened:
                return
        else:
            key = opened[-1][0] if in_list else key
            is_element = first != b"[" or in_list
            if is_element:
                yield element_for(key)
            if first in b"[{":
                opened.append(("item" if is_element else key, first == b"[", is_element))
                continue
            if first == b'"':
                for piece in JSON_TEXT.finditer(content, start + 1, end - 1):
                    yield NOT_IN_XML.sub(" ", json.loads(b'"%s"' % piece[0], strict=False))
            elif token[0] != b"null":
                yield NOT_IN_XML.sub(" ", token[0].decode())
            yield None


def _plain(content: bytes) -> Iterator[Event]:
    yield "record", {}
    blocks = (content[start : start + PIECE] for start in range(0, len(content), PIECE))
    yield from (NOT_IN_XML.sub(" ", text) for text in codecs.iterdecode(blocks, "utf-8", "replace"))
    yield None
