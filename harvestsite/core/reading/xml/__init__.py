"""XML from any source: parsed strictly, and after a few named repairs if that fails. Never with lxml's `recover`."""

from harvestsite.core.reading.xml.boundaries import BrokenRecord, broken_record
from harvestsite.core.reading.xml.describing import describe
from harvestsite.core.reading.xml.parsing import (
    Element,
    MalformedXml,
    local_name,
    parse_page,
    serialise,
    strict_parser,
    text_of,
)
from harvestsite.core.reading.xml.streaming import NoRecordInSight, stream_records

__all__ = [
    "BrokenRecord",
    "Element",
    "MalformedXml",
    "NoRecordInSight",
    "broken_record",
    "describe",
    "local_name",
    "parse_page",
    "serialise",
    "stream_records",
    "strict_parser",
    "text_of",
]
