"""What a MARC record says of itself, whichever protocol brings it: that it is deleted, and in JSON what its id is."""

import re
from dataclasses import replace
from typing import Any
from xml.sax.saxutils import escape

from lxml import etree

from datasets.records.incoming import Incoming
from harvesting.protocols import dotted
from harvestsite.core.reading import xml
from harvestsite.core.text import printable

NAMESPACE = "http://www.loc.gov/MARC21/slim"
LEADER_LENGTH = 24
FIELD = re.compile(r"([0-9]{3})(?:\$?([a-z0-9]))?")
"""A tag and perhaps a subfield's code, as in 001 or 035$a."""

_MAY_BE_DELETED = re.compile(rb'leader(?:":"|[^<>]{0,500}>)[^<"]{0,100}?(?<![a-z])d')
# MARC inside another format, such as METS, only describes the record, and cannot delete it.
_LEADERS = etree.XPath(
    "(. | self::*[local-name()='collection' or local-name()='metadata']/*"
    " | self::*[local-name()='record']/*[local-name()='metadata' or local-name()='recordData']/*)"
    "[local-name()='record'][*/@tag or contains(namespace-uri(), '/MARC21/')]/*[local-name()='leader']"
)


def obey_leader(record: Incoming) -> Incoming:
    """A tombstone in place of a MARC record whose leader has `d` at position 05. Any other record as it is.

    The tombstone keeps the leader as its `about`, by which an audit knows why the source goes on listing it.
    """
    content = record.content or b""
    last = content.rfind(b"leader")  # far quicker than the pattern
    if last < 0 or not _MAY_BE_DELETED.search(content, 0, last + 100):
        return record
    leader = _leader_in_xml(content) if content.startswith(b"<") else _leader_in_json(content)
    if not _says_deleted(leader):
        return record
    about = f'<about><leader xmlns="{NAMESPACE}">{escape(printable(leader))}</leader></about>'
    return replace(record, content=None, about=(about,))


def field_in_json(record: Any, path: str) -> str:
    """The first value of a field such as 001 or 035$a. Empty if there is none, or the record is no MARC-in-JSON."""
    if not (_is_marc_in_json(record) and (wanted := FIELD.fullmatch(path))):
        return ""
    tag, code = wanted.groups()
    for field in record["fields"]:
        subfields = dotted.find(field, f"{tag}.subfields")
        if code and isinstance(subfields, list):
            texts = [dotted.text_at(subfield, code) for subfield in subfields if isinstance(subfield, dict)]
        else:
            texts = [dotted.text_at(field, tag)]
        text = next(filter(None, texts), "")
        if text:
            return text
    return ""


def _says_deleted(leader: str) -> bool:
    if len(leader) == LEADER_LENGTH:
        return bool(re.match("[^a-z]{5}d", leader))
    return bool(re.match(r"\s*(?:[0-9]{5}d|d....22)", leader))  # it was indented, or a blank length was trimmed


def _leader_in_xml(content: bytes) -> str:
    leaders: Any = _LEADERS(etree.fromstring(content, xml.strict_parser()))
    return (leaders[0].text or "") if len(leaders) == 1 else ""


def _leader_in_json(content: bytes) -> str:
    record = dotted.parse(content)
    return str(record["leader"]) if _is_marc_in_json(record) and "leader" in record else ""


def _is_marc_in_json(record: Any) -> bool:
    return isinstance(record, dict) and isinstance(record.get("fields"), list)
