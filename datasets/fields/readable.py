"""A record's content, laid out for reading."""

import json
from contextlib import suppress

from lxml import etree

from datasets.fields.tree import read_tree

MOST_CHARACTERS = 200_000


def laid_out(content: bytes) -> str:
    """Indented, and cut where a browser would struggle. The download has the exact bytes."""
    text = content[: 4 * MOST_CHARACTERS].decode(errors="replace")
    if len(text) > MOST_CHARACTERS:
        return f"{text[:MOST_CHARACTERS]}\n… (cut here)"
    return indented(content)


def indented(content: bytes) -> str:
    text = content.decode(errors="replace")
    with suppress(ValueError, RecursionError):
        return json.dumps(json.loads(text), indent=2, ensure_ascii=False)
    if not text.startswith("<"):
        return text
    root = read_tree(content)
    etree.indent(root)
    return etree.tostring(root, encoding="unicode")
