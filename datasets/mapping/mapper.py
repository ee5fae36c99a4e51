"""Chooses the built-in map by a record's root, and lays a dataset's own fields over it."""

from collections.abc import Mapping

from lxml import etree

from datasets.mapping import adlib, datacite, dublin_core, kbart, marc, mods
from datasets.mapping.fields import Element, Fields, Values, collect, local_name
from datasets.mapping.tree import read_tree
from datasets.mapping.xpath import XPathField

TEXT_NODES = etree.XPath("descendant::text()", smart_strings=False)  # three times as fast as itertext
ENVELOPES = {
    "oai_datacite": "{*}payload/{*}resource",
    "modsCollection": "{*}mods",
    "collection": "{http://www.loc.gov/MARC21/slim}record",
    "RDF": "{*}Description",
}


class Mapper:
    def __init__(self, custom_fields: Mapping[str, str] | None = None) -> None:
        self.custom = [XPathField(name, expression) for name, expression in (custom_fields or {}).items()]

    def map(self, content: bytes) -> Fields:
        """The fields that have a value. Only an XPath field can fail, with InvalidInput."""
        root = read_tree(content)
        fields = collect(_built_in(root))
        if text := " ".join(" ".join(TEXT_NODES(root)).split()):
            fields["text"] = [text]
        for field in self.custom:
            fields.pop(field.name, None)
            fields |= collect((field.name, value) for value in field.values(root))
        return fields


def _built_in(root: Element) -> Values:
    if (path := ENVELOPES.get(local_name(root))) and (inner := root.find(path)) is not None:
        root = inner
    name = local_name(root)
    if name == "mods":
        return mods.values(root)
    if name == "resource" and root.find("{*}titles") is not None:
        return datacite.values(root)
    if name == "record" and next(root.iterchildren("{*}datafield", "{*}controlfield"), None) is not None:
        return marc.values(root)
    if adlib.is_record(root):
        return adlib.values(root)
    if name == "dc" or dublin_core.holds_terms(root):
        return dublin_core.values(root)
    if kbart.is_row(root):
        return kbart.values(root)
    return ()
