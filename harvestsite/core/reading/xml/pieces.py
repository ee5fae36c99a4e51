"""Cuts a stream of text into markup and the sections in which < and & mean nothing, in linear time."""

import re
from collections.abc import Iterator
from typing import NamedTuple

NO_NAME = r"""[\x00-\x20"-.0-9;->@\[-^`{-\xbf]"""
"""A character that begins neither a name nor any other markup after a <."""
OPENER = re.compile(rf"<!\[CDATA\[|<!--|<\?(?!{NO_NAME}|[/!?])")
CLOSERS = {"<![CDATA[": "]]>", "<?": "?>"}
# Neither form can run past the next opener. The second has hyphens too many, but can hide no element.
COMMENT = re.compile(r"<!--(?:(?>[^-]++|-(?!-))*+|[^<]*?)-->")
UP_TO_LAST_TAG = re.compile(rf".*(?=<(?!{NO_NAME}|\Z))", re.S)
START_TAG = re.compile(r"<([^\W\d][\w.:-]*+)(?=[\s/>])")


class Unrepairable(Exception):
    """The text completes a sentence that begins with the document's name."""


class CutOff(Unrepairable):
    """The document ends before its root element does."""


class GoesOn(Unrepairable):
    """More than a notice follows the end of the root element."""


class Piece(NamedTuple):
    """Text that splits no tag or reference."""

    text: str
    is_markup: bool = True
    """False for a CDATA section, comment or processing instruction."""


def tags_named(name: str) -> re.Pattern[str]:
    """Matches the start, end and empty tags of a local name, with any prefix, and even with a stray quote."""
    attributes = r"""(?:\s(?:(?>[^<>"'/]++|/(?!>)|"[^<"]*+"|'[^<']*+')*+|[^<>]*?))?"""
    return re.compile(rf"<(?P<end>/?)(?P<name>(?:[\w.-]++:)?{re.escape(name)}){attributes}(?P<empty>/?)>")


class Sections:
    """Finds where the sections of one text end. Ask from left to right."""

    def __init__(self, text: str) -> None:
        self.text = text
        self.absent: set[str] = set()

    def end_of(self, opener: re.Match[str]) -> int | None:
        """0 if the opener is a stray one, and None if more text might close it."""
        text, start = self.text, opener.end()
        if opener[0] == "<!--":
            comment = COMMENT.match(text, opener.start())
            if comment:
                return comment.end()
            return 0 if text.find("--", start, -1) >= 0 and text.find("<", start) >= 0 else None
        closer = CLOSERS[opener[0]]
        # Without `absent`, each of many openers would search to the end.
        if closer in self.absent or (found := text.find(closer, start)) < 0:
            self.absent.add(closer)
            return None
        return found + len(closer)


def gather(texts: Iterator[str], size: int, start: str = "") -> tuple[str, bool]:
    """`start` and more, to at least `size` characters, and whether the texts ran out first."""
    parts = [start]
    length = len(start)
    for text in texts:
        parts.append(text)
        length += len(text)
        if length >= size:
            return "".join(parts), False
    return "".join(parts), True


def cut(texts: Iterator[str], limit: int) -> Iterator[Piece]:
    """A section that is not closed within `limit` is none. Its opener stays in the markup, and spoils only that."""
    pending, is_last = "", False
    while not is_last:
        # What is pending is read again only once it has grown by a share of itself.
        pending, is_last = gather(texts, len(pending) + min(len(pending), limit // 4), pending)
        sections = Sections(pending)
        at = 0
        seen = 0
        while opener := OPENER.search(pending, seen):
            end = sections.end_of(opener)
            if end is None and not is_last and len(pending) - opener.start() <= limit:
                rest = opener.start()
                break
            if end:
                yield Piece(pending[at : opener.start()])
                yield Piece(pending[opener.start() : end], is_markup=False)
                at = end
            seen = end or opener.end()
        else:
            whole = UP_TO_LAST_TAG.match(pending, at)
            rest = len(pending) if is_last else whole.end() if whole else at
        yield Piece(pending[at:rest])
        pending = pending[rest:]
        if len(pending) > limit:
            raise Unrepairable("has a tag or a text that never ends")
