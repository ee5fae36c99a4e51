"""Reads the records of a document of any size, in constant memory."""

from collections.abc import Callable, Iterator, Sequence
from itertools import chain

from lxml import etree

from harvestsite.core.errors import Refused
from harvestsite.core.reading.xml.boundaries import MARK
from harvestsite.core.reading.xml.parsing import OPTIONS, Element, NothingOutside, is_hostile, readings, refusal
from harvestsite.core.reading.xml.pieces import Unrepairable

FEED = 64 * 1024


class NoRecordInSight(Refused):
    """The document may be endless."""


def stream_records(
    chunks: Callable[[], Iterator[bytes]],
    name: str,
    is_record: Callable[[Sequence[Element]], bool],
    *,
    limit: int,
    repairs: set[str],
    record: str = "",
    charset: str = "",
    is_served: bool = True,
    on_other: Callable[[Element], None] = lambda element: None,
) -> Iterator[Element]:
    """Each outermost element for whose path from the root `is_record` holds. It is good until the next is asked for.

    `chunks` starts the document anew, which is needed when it turns out to want repairs; no record is given twice.
    `record` is as for `parse_page`. `limit` bounds the bytes of one record. `on_other` sees the other elements end.
    `charset` and `is_served` are as for `decoding.decode`.
    """
    given = 0
    failure: Exception | None = None
    endless: NoRecordInSight | None = None
    for reading in readings(chunks, "", record, charset, limit, repairs, is_served=is_served):
        try:
            for number, element in enumerate(_records(reading, name, is_record, on_other, limit), 1):
                if number > given:
                    given = number
                    yield element
            return
        except etree.XMLSyntaxError as error:
            failure = error
            if is_hostile(error):
                break
        except NoRecordInSight as error:
            if not (record and given):
                raise
            endless = error  # or one record has left a comment or a CDATA section open
        except Unrepairable as error:
            failure = error
            break
    if endless:
        raise endless
    assert failure is not None
    raise refusal(failure, name)


def _records(
    chunks: Iterator[bytes],
    name: str,
    is_record: Callable[[Sequence[Element]], bool],
    on_other: Callable[[Element], None],
    limit: int,
) -> Iterator[Element]:
    parser = etree.XMLPullParser(("start", "end"), **OPTIONS)
    parser.resolvers.add(NothingOutside())
    path: list[Element] = []
    current, unspent = None, 0
    for chunk in chain(_evened(chunks), [b""]):
        parser.feed(chunk) if chunk else parser.close()
        # An unbound prefix or an unknown entity does not stop libxml2, and its record must not be given out.
        for entry in parser.feed_error_log.filter_from_errors():
            raise etree.XMLSyntaxError(f"{entry.message}, line {entry.line}", entry.type, entry.line, entry.column)
        for event, element in parser.read_events():
            if current is not None and element is not current:
                continue
            if event == "start":
                path.append(element)
                if element.get(MARK) is not None or is_record(path):
                    current = element
                continue
            path.pop()
            if current is None:
                on_other(element)
            else:
                yield element
                current, unspent = None, 0
            element.clear()
            while path and element.getprevious() is not None:
                del path[-1][0]
        unspent += len(chunk)
        if unspent > limit:
            size = f"{limit / 1024**2:g} MB (HARVESTSITE_MAX_PAGE_MB)"
            raise NoRecordInSight(f"{name} goes on for more than {size} without a whole record.")


def _evened(chunks: Iterator[bytes]) -> Iterator[bytes]:
    pending = bytearray()
    for chunk in chunks:
        pending += chunk
        while len(pending) >= FEED:
            yield bytes(pending[:FEED])
            del pending[:FEED]
    if pending:
        yield bytes(pending)
