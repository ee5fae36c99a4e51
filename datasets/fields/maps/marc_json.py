"""MARC-in-JSON, as `tree` reads it, in the shape of MARCXML, so that the maps of MARC 21 and UNIMARC serve it."""

from lxml import etree

from datasets.fields.fields import Element
from datasets.fields.maps.nested import key_of


def is_record(root: Element) -> bool:
    """Whether this is MARC in JSON: each of its `fields` is an object whose one key is a tag."""
    field = root.find("fields")
    if field is None or len(field) != 1 or len(tag := key_of(field[0])) != 3:
        return False
    return tag.isdecimal() or root.find("leader") is not None


def as_marcxml(root: Element) -> Element:
    record = etree.Element("record")
    etree.SubElement(record, "leader").text = root.findtext("leader")
    for field in root.iterfind("fields/*"):
        if not len(field):
            etree.SubElement(record, "controlfield", tag=key_of(field)).text = field.text
            continue
        data = etree.SubElement(record, "datafield", tag=key_of(field), ind2=field.findtext("ind2", ""))
        for subfield in field.iterfind("subfields/*"):
            etree.SubElement(data, "subfield", code=key_of(subfield)).text = subfield.text
    return record
