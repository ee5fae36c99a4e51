"""Reads any stored content as an XML tree, so that the maps and XPath fields need know only one shape."""

import json
import re
from functools import lru_cache

from lxml import etree

from datasets.fields.fields import Element

PARSER = etree.XMLParser(
    resolve_entities=False, no_network=True, huge_tree=True, remove_comments=True, remove_pis=True, collect_ids=False
)
NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
NOT_IN_NAME = re.compile(r"[^A-Za-z0-9_.-]|^(?![A-Za-z_])")


def read_tree(content: bytes) -> Element:
    """XML as it is. JSON as `<record>` with an element for each key. Anything else as the text of a `<record>`."""
    try:
        if content.lstrip()[:1] != b"{":
            return etree.fromstring(content, PARSER)
        root = etree.Element("record")
        _fill(root, json.loads(content, parse_float=str))
    except (etree.XMLSyntaxError, ValueError, RecursionError):
        root = etree.Element("record")
        _fill(root, content.decode(errors="replace"))
    return root


@lru_cache(1024)
def element_for(key: str) -> tuple[str, dict[str, str]]:
    """A tag and its attributes. A key that is no XML name is kept in `key`."""
    tag = NOT_IN_NAME.sub("_", key)
    return tag, {} if tag == key else {"key": NOT_IN_XML.sub(" ", key)}


def _fill(element: Element, value: object) -> None:
    if isinstance(value, list):
        value = {"item": value}
    if isinstance(value, dict):
        for key, items in value.items():
            for item in items if isinstance(items, list) else [items]:
                _fill(etree.SubElement(element, *element_for(key)), item)
    elif value is not None:
        element.text = NOT_IN_XML.sub(" ", value if isinstance(value, str) else json.dumps(value))
