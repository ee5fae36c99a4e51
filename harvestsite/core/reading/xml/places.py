"""Where in a reply its XML goes wrong."""

from lxml import etree

CONTEXT = 24
"""Bytes before the fault, by which it is found again in the text as it came."""


def offset_of(error: etree.XMLSyntaxError, parsed: bytes, raw: bytes) -> int:
    """The parser counts in `parsed`, which repairs may have made of `raw`."""
    line, column = error.position
    rest = parsed.split(b"\n", max(line - 1, 0))[-1]
    before = rest[: 4 * column].decode(errors="surrogateescape")[: max(column - 1, 0)]
    return found_in(raw, parsed, len(parsed) - len(rest) + len(before.encode(errors="surrogateescape")))


def found_in(raw: bytes, parsed: bytes, offset: int) -> int:
    context = parsed[max(offset - CONTEXT, 0) : offset]
    found = [raw.find(context, offset - len(context)), raw.rfind(context, 0, offset)]
    nearest = min((at + len(context) for at in found if at >= 0), key=lambda at: abs(at - offset), default=offset)
    return min(nearest, len(raw))
