"""Names what came in place of the XML that was wanted."""

import re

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


def describe(head: bytes) -> str:
    """It begins with "XML" for what may be XML, and with "a web page" for HTML."""
    text = glance(head[:GLANCE], encoding_of(head[:GLANCE]))
    if not text.strip():
        return "an empty reply"
    visible = "" if JSON.match(text) else COMMENTS.sub(" ", text)
    root = START_TAG.search(visible)
    if _is_web_page(visible, root):
        title = re.search(r"<(title|h1)[^<>]*>([^<]+)", visible, re.I)
        return f"a web page titled {one_line(title[2], 80)!r}" if title else "a web page"
    if root:
        return f"XML that begins with <{root[1]}>"
    is_prolog = len(head) >= GLANCE and text.lstrip().startswith(("<?xml", "<!--", "<!DOCTYPE"))
    return "XML with a long prolog" if is_prolog else f"the text {one_line(text, 80)!r}"


def _is_web_page(text: str, root: re.Match[str] | None) -> bool:
    """The root decides, since EAD, TEI and JATS have a `head` or a `body` too."""
    if not (page := PAGE_TAG.search(text)):
        return False
    if root is None or page.start() < root.start():
        return True
    if OTHER_NAMESPACE.match(text, root.end()):
        return False
    return page.start() == root.start() or root[1].lower() in STRAY_TAGS
