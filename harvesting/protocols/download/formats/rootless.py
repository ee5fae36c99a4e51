"""Gives a root to XML records, or whole documents, that follow one another without one."""

import re
from collections.abc import Iterator

from harvestsite.core.reading.xml.pieces import START_TAG, Unrepairable
from harvestsite.core.reading.xml.surroundings import DECLARATION, DOCTYPE

ROOT = "harvestsite-records"
_OPENER = re.compile(r"<(?:!\[CDATA\[|!--|\?xml\s|!DOCTYPE\s)")
_CLOSERS = {"<![": "]]>", "<!-": "-->"}
_LONGEST_OPENER, _LONGEST_PROLOG = 10, 1024**2


def wrapped(texts: Iterator[str]) -> Iterator[bytes]:
    """The documents under one root, in UTF-8. The entities that the first document declares hold for all."""
    head = next(texts, "")
    doctype = DOCTYPE.match(head, max(head.find("<!DOCTYPE"), 0))
    if doctype and not START_TAG.search(head[: doctype.start()]):
        yield f"<!DOCTYPE {ROOT}{head[doctype.end(1) : doctype.end()]}".encode()
    yield f"<{ROOT}>".encode()
    yield from (text.encode() for text in _without_prologs(head, texts))
    yield f"</{ROOT}>".encode()


def _without_prologs(text: str, texts: Iterator[str]) -> Iterator[str]:
    """What looks like a declaration within a CDATA section or a comment is content."""
    closer = ""
    while True:
        more = next(texts, None)
        safe = len(text) if more is None else len(text) - _LONGEST_OPENER
        kept, at = [], 0
        while at < safe:
            if closer:
                end = text.find(closer, at)
                end, closer = (safe, closer) if end < 0 else (end + len(closer), "")
            elif not (opener := _OPENER.search(text, at)) or opener.start() >= safe:
                end = safe
            elif closer := _CLOSERS.get(opener[0][:3], ""):
                end = opener.end()
            else:
                kept.append(text[at : opener.start()])
                at = opener.start()
                prolog = DECLARATION.match(text, at) or DOCTYPE.match(text, at)
                if prolog:
                    at = prolog.end()
                    continue
                if more is not None and len(text) - at < _LONGEST_PROLOG:
                    break
                raise Unrepairable("has a declaration or a DOCTYPE that never ends")
            kept.append(text[at:end])
            at = end
        yield "".join(kept)
        if more is None:
            return
        text = text[at:] + more
