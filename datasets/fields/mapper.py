"""Maps a record by the built-in map of its format, and lays a dataset's own fields over that."""

from collections.abc import Mapping

from lxml import etree

from datasets.fields import large
from datasets.fields.fields import Element, Fields, collect, tidy
from datasets.fields.finish import finish
from datasets.fields.maps import choice
from datasets.fields.tree import read_tree
from datasets.fields.xpath import XPathField

TEXT_NODES = etree.XPath("descendant::text()", smart_strings=False)  # three times as fast as itertext


class Mapper:
    def __init__(self, custom_fields: Mapping[str, str] | None = None) -> None:
        self.custom = [XPathField(name, expression) for name, expression in (custom_fields or {}).items()]

    def map(self, content: bytes) -> Fields:
        """The fields that have a value. Only an XPath field can fail, with InvalidInput."""
        root = tree_to_map(content)
        fields = finish(collect(choice.values(root)))
        text = tidy(" ".join(TEXT_NODES(root)))
        if text:
            fields["text"] = [text]
        for field in self.custom:
            fields.pop(field.name, None)
            fields |= collect((field.name, value) for value in field.values(root))
        return fields


def tree_to_map(content: bytes) -> Element:
    return large.abridged_tree(content) if large.is_large(content) else read_tree(content)
