"""Names what came in place of the XML that was wanted."""

import re
from typing import Literal, NamedTuple

from harvestsite.core.reading.decoding import glance
from harvestsite.core.reading.xml.decoding import encoding_of
from harvestsite.core.reading.xml.pieces import START_TAG
from harvestsite.core.text import one_line

GLANCE = 4096
COMMENTS = re.compile(r"<!--.*?(?:-->|\Z)|<\?.*?(?:\?>|\Z)", re.S)
JSON = re.compile(r"""\s*(?:\{\s*["}]|\[\s*[\[\]{"])""")
PAGE_TAG = re.compile(r"<(?:!doctype\s+html|html|head|body)[\s>]", re.I)
OTHER_NAMESPACE = re.compile(r"""[^<>]*\sxmlns\s*=\s*["'](?!https?://www\.w3\.org/|["'])""")
STRAY_TAGS = {"b", "br", "center", "font", "h1", "link", "meta", "script", "style", "title"}
"""What sloppy web pages have before their `html`, `head` or `body`."""


class Sniffed(NamedTuple):
    """What a document is, by its first bytes."""

    kind: Literal["empty", "web page", "xml", "text"]
    quote: str = ""
    """A web page's title, XML's root element, or the start of a text."""

    def __str__(self) -> str:
        match self.kind:
            case "empty":
                return "an empty reply"
            case "web page":
                return f"a web page titled {self.quote!r}" if self.quote else "a web page"
            case "xml":
                return f"XML that begins with <{self.quote}>" if self.quote else "XML with a long prolog"
            case "text":
                return f"the text {self.quote!r}"

    @property
    def said(self) -> str | None:
        """The value for `Unexpected.quote`."""
        return "" if self.kind == "empty" else self.quote or None


def sniff(head: bytes) -> Sniffed:
    text = glance(head[:GLANCE], encoding_of(head[:GLANCE]))
    if not text.strip():
        return Sniffed("empty")
    visible = "" if JSON.match(text) else COMMENTS.sub(" ", text)
    root = START_TAG.search(visible)
    if _is_web_page(visible, root):
        title = re.search(r"<(title|h1)[^<>]*>([^<]+)", visible, re.I)
        return Sniffed("web page", one_line(title[2], 80) if title else "")
    if root:
        return Sniffed("xml", root[1])
    is_prolog = len(head) >= GLANCE and text.lstrip().startswith(("<?xml", "<!--", "<!DOCTYPE"))
    return Sniffed("xml") if is_prolog else Sniffed("text", one_line(text, 80))


def _is_web_page(text: str, root: re.Match[str] | None) -> bool:
    """The root decides, since EAD, TEI and JATS have a `head` or a `body` too."""
    page = PAGE_TAG.search(text)
    if not page:
        return False
    if root is None or page.start() < root.start():
        return True
    if OTHER_NAMESPACE.match(text, root.end()):
        return False
    return page.start() == root.start() or root[1].lower() in STRAY_TAGS
