import threading
from collections.abc import Callable, Iterator
from typing import Any

from lxml import etree

from harvestsite.core.errors import Refused, RemoteError, Temporary
from harvestsite.core.reading.decoding import Undecodable
from harvestsite.core.reading.xml import boundaries, decoding, places, repairs
from harvestsite.core.reading.xml.pieces import CutOff, GoesOn, Piece, Unrepairable
from harvestsite.core.reading.xml.surroundings import NoRoot
from harvestsite.core.text import one_line

Element = etree._Element

# libxml2 still bounds the expansion of entities under huge_tree, which lifts its limit on the length of a text.
# Without collect_ids, two records of a page may use the same xml:id.
OPTIONS: dict[str, Any] = {"resolve_entities": "internal", "no_network": True, "huge_tree": True, "collect_ids": False}
MOST_GROWTH = 10
"""No repair makes more characters than this of one byte."""


class MalformedXml(Temporary):
    """The document begins as it should, but is cut off or cannot be repaired."""


class TextAfterRoot(MalformedXml):
    """The document goes on after its root element, as one does that is a row of records without a root."""


class ExplodingXml(Refused):
    """XML whose entities or nesting expand without reasonable bound."""


class NothingOutside(etree.Resolver):
    def resolve(self, system_url: str | None, public_id: str | None, context: object) -> Any:
        return self.resolve_string("", context)


class _Parsers(threading.local):
    def __init__(self) -> None:
        self.strict: etree.XMLParser[Element] = etree.XMLParser(**OPTIONS)
        self.strict.resolvers.add(NothingOutside())


_parsers = _Parsers()


def strict_parser() -> "etree.XMLParser[Element]":
    """This thread's parser, which reads neither files nor the network."""
    return _parsers.strict


def parse_strictly(document: bytes) -> Element:
    return etree.fromstring(document, strict_parser())


def local_name(element: Element) -> str:
    """A tag without its namespace. Empty for a comment or a processing instruction."""
    return element.tag.rpartition("}")[2] if isinstance(element.tag, str) else ""


def text_of(element: Element | None) -> str:
    if element is None:
        return ""
    return ("".join(element.itertext()) if len(element) else element.text or "").strip()


def serialise(element: Element) -> bytes:
    """XML that parses alone. It has every namespace in scope, since values such as xsi:type use prefixes too."""
    return etree.tostring(element, encoding="utf-8", with_tail=False)


def readings(
    chunks: Callable[[], Iterator[bytes]],
    root: str,
    record: str,
    charset: str,
    limit: int,
    done: set[str],
    *,
    is_served: bool = True,
) -> Iterator[Iterator[bytes]]:
    """The ways to read a document, in the order to try them: as it is, repaired, and with broken records set aside."""

    def repaired() -> Iterator[Piece]:
        return repairs.repair(decoding.decode(chunks(), charset, done, is_served=is_served), root, limit, done)

    yield chunks()
    yield (piece.text.encode() for piece in repaired())
    if record:
        yield (text.encode() for text in boundaries.set_aside_broken(repaired(), record, parse_strictly, limit, done))


def is_hostile(error: etree.XMLSyntaxError) -> bool:
    """Whether the error is from entities that expand without bound, against which no repair helps."""
    return (error.msg or "").startswith(("Maximum entity", "Detected an entity reference loop"))


def refusal(error: Exception, name: str, url: str = "", raw: bytes = b"") -> RemoteError:
    if isinstance(error, etree.XMLSyntaxError) and (is_hostile(error) or error.msg.startswith("Excessive depth")):
        return ExplodingXml(f"{name} has entities or nesting that expand without reasonable bound.", url=url, raw=raw)
    reason = f"is not well-formed XML: {one_line(error.msg)}" if isinstance(error, etree.XMLSyntaxError) else error
    kind = TextAfterRoot if isinstance(error, GoesOn) else MalformedXml
    return kind(f"{name} {reason}.", url=url, raw=raw)


def _offset_within(repaired: bytes, raw: bytes, *, is_cut_off: bool) -> int:
    """`repaired` is as far as the repairs came. What they stopped at may only follow from an earlier fault."""
    try:
        parse_strictly(repaired)
    except etree.XMLSyntaxError as error:
        if error.code != etree.ErrorTypes.ERR_TAG_NOT_FINISHED:
            return places.offset_of(error, repaired, raw)
    return len(raw) if is_cut_off else places.found_in(raw, repaired, len(repaired))


def parse_page(
    body: bytes, url: str, root: str, *, record: str = "", charset: str = "", name: str = "The reply"
) -> tuple[Element, list[str]] | None:
    """The root and the repairs that it took, or None if the body is not a document with that root's local name.

    With `record`, an element of that name that stays malformed is replaced by a stand-in: see `broken_record`.
    """
    done: set[str] = set()
    failure: Exception | None = None
    offset = None
    for reading in readings(lambda: iter([body]), root, record, charset, len(body) * MOST_GROWTH, done):
        pieces: list[bytes] = []
        try:
            pieces.extend(reading)
            element = parse_strictly(b"".join(pieces))
        except etree.XMLSyntaxError as error:
            failure = error
            offset = places.offset_of(error, b"".join(pieces), body)
            if is_hostile(error):
                break
        except NoRoot:
            return None
        except (Unrepairable, Undecodable) as error:
            failure = error
            offset = _offset_within(b"".join(pieces), body, is_cut_off=isinstance(error, CutOff))
            break
        else:
            return (element, sorted(done)) if local_name(element) == root else None
    assert failure is not None
    refused = refusal(failure, name, url, body)
    refused.offset = offset
    raise refused
