"""Tells a stored record's format by its root, and makes it fit inside a reply."""

import re
from functools import lru_cache
from typing import NamedTuple
from xml.sax.saxutils import escape

from lxml import etree

from datasets.fields.large import is_large
from datasets.fields.tree import NOT_IN_XML
from datasets.records.uris import is_uri

OAI = "http://www.openarchives.org/OAI/2.0/"
XSI = "http://www.w3.org/2001/XMLSchema-instance"


class MetadataFormat(NamedTuple):
    prefix: str
    namespace: str
    schema: str


OAI_DC = MetadataFormat("oai_dc", f"{OAI}oai_dc/", f"{OAI}oai_dc.xsd")
WRAPPED = MetadataFormat("stored", "urn:harvestsite:stored", "/static/datasets/stored.xsd")
"""For JSON, and for XML without a namespace of its own, which the protocol cannot carry as they are."""
KNOWN = {
    each.namespace: each
    for each in (
        OAI_DC,
        MetadataFormat(
            "marc21", "http://www.loc.gov/MARC21/slim", "http://www.loc.gov/standards/marcxml/schema/MARC21slim.xsd"
        ),
        MetadataFormat("mods", "http://www.loc.gov/mods/v3", "http://www.loc.gov/standards/mods/mods.xsd"),
        MetadataFormat("mets", "http://www.loc.gov/METS/", "http://www.loc.gov/standards/mets/mets.xsd"),
        MetadataFormat("ead", "urn:isbn:1-931666-22-9", "http://www.loc.gov/ead/ead.xsd"),
        MetadataFormat("lido", "http://www.lido-schema.org", "http://www.lido-schema.org/schema/v1.0/lido-v1.0.xsd"),
        MetadataFormat(
            "datacite", "http://datacite.org/schema/kernel-4", "http://schema.datacite.org/meta/kernel-4/metadata.xsd"
        ),
    )
}
PARSER = etree.XMLParser(resolve_entities=False, no_network=True, huge_tree=True, collect_ids=False)
START_TAG = re.compile(rb"""<([^\s/>!?]++)((?>\s++[^\s=/>]++\s*+=\s*+(?:"[^"]*+"|'[^']*+'))*+)\s*+/?>""")
ATTRIBUTE = re.compile(rb"""\s++([^\s=/>]++)\s*+=\s*+(?:"[^"]*+"|'[^']*+')""")
UNPREFIXED = re.compile(rb"<[^\s/>!?:]++[\s/>]")


def bare(content: bytes) -> bytes:
    """The XML without a declaration, or anything else before the root."""
    if START_TAG.match(content) or (root := _parsed(content)) is None:
        return content
    return etree.tostring(root, encoding="utf-8")


def _parsed(content: bytes) -> etree._Element | None:
    try:
        return etree.fromstring(content, PARSER) if content[:1] != b"{" else None
    except etree.XMLSyntaxError:
        return None


def format_of(content: bytes) -> MetadataFormat:
    """Of what `bare` gives, by its first tag alone. The prefix is only a suggestion."""
    start = START_TAG.match(content)
    return _format_of_tag(*start.groups()) if start else WRAPPED


@lru_cache(256)
def _format_of_tag(name: bytes, attributes: bytes) -> MetadataFormat:
    root = _parsed(b"<%b%b/>" % (name, attributes))
    if root is None:
        return WRAPPED
    namespace, _, local = str(root.tag).lstrip("{").rpartition("}")
    if not is_uri(namespace) or namespace in (OAI, WRAPPED.namespace):
        return WRAPPED
    words = root.get(f"{{{XSI}}}schemaLocation", "").split()
    stated = dict(zip(words[::2], words[1::2], strict=False)).get(namespace, "")
    known = KNOWN.get(namespace, MetadataFormat(local.lower(), namespace, namespace))
    return known._replace(schema=stated) if is_uri(stated) and known != OAI_DC else known


def embedded(content: bytes) -> tuple[str, bytes]:
    """A namespace, and the record as one element in it. A record that is not well-formed must not spoil its page."""
    element = bare(content)
    start = START_TAG.match(element)
    if not start or (not is_large(element) and _parsed(element) is None):
        text = escape(NOT_IN_XML.sub(_as_in_json, content.decode(errors="replace")), {"\r": "&#13;"}).encode()
        return WRAPPED.namespace, _wrapped(b"json" if content.lstrip()[:1] in (b"{", b"[") else b"text", text)
    # An element in no namespace would otherwise fall into the protocol's.
    if b"xmlns" not in ATTRIBUTE.findall(start[2]) and UNPREFIXED.search(element):
        element = b'%b xmlns=""%b' % (element[: start.end(1)], element[start.end(1) :])
    namespace = format_of(element).namespace
    is_wrapped_already = start[1].startswith(b"stored:") and WRAPPED.namespace.encode() in start[2]
    return namespace, _wrapped(
        b"xml", element
    ) if namespace == WRAPPED.namespace and not is_wrapped_already else element


def _as_in_json(found: re.Match[str]) -> str:
    return f"\\u{ord(found[0]):04x}"


def _wrapped(name: bytes, inner: bytes) -> bytes:
    return b'<stored:%b xmlns:stored="%b">%b</stored:%b>' % (name, WRAPPED.namespace.encode(), inner, name)
