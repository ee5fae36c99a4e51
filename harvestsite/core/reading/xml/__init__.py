"""XML from any source: parsed strictly, and after a few named repairs if that fails. Never with lxml's `recover`."""

from harvestsite.core.reading.xml.boundaries import BrokenRecord, broken_record
from harvestsite.core.reading.xml.describing import sniff
from harvestsite.core.reading.xml.parsing import (
    Element,
    ExplodingXml,
    MalformedXml,
    TextAfterRoot,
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
    "ExplodingXml",
    "MalformedXml",
    "NoRecordInSight",
    "TextAfterRoot",
    "broken_record",
    "local_name",
    "parse_page",
    "serialise",
    "sniff",
    "stream_records",
    "strict_parser",
    "text_of",
]
