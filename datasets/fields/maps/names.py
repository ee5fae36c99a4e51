"""Tables, JSON and flat XML, by the names of their keys. A value that may be something else is left to `text`."""

import re
from collections.abc import Iterator

from datasets.fields.fields import Element, Values, local_name
from datasets.fields.maps.headers import ColumnMeaning, header_for
from datasets.fields.maps.nested import key_of, texts

LAST_RESORT = ("name", "label", "naam", "nom", "nombre")
"""The title, if nothing else is."""
WRAPPERS = ("metadata", "attributes", "fields", "_source", "properties", "links")
"""Keys under which APIs keep the description."""
FLAGS = ("true", "false", "yes", "no")
# With a time of day, which a spreadsheet gives a plain date as midnight, or as seconds since 1970.
TIME_STAMP = re.compile(r"\d[T ](?!00:00)\d\d?:\d\d|^\d{9,13}$")

Found = tuple[ColumnMeaning, str]


def values(root: Element) -> Values:
    in_order = sorted(_keys(root), key=lambda found: (found[0].is_lesser, found[0].has_language))
    found = [(header.field, value) for header, value in in_order]
    if all(name != "title" for name, _ in found):
        named = (child for child in root.iterchildren("{*}*") if local_name(child).lower() in LAST_RESORT)
        found += [("title", text) for child in named for text in texts(child, "title")]
    # Every row has an id, and that alone is no map.
    return found if any(name != "identifier" for name, _ in found) else ()


def _keys(parent: Element, depth: int = 0) -> list[Found]:
    wrapped = [
        (header, text)
        for wrapper in (parent.iterchildren(*WRAPPERS) if depth < 2 else ())
        for header, text in _keys(wrapper, depth + 1)
        if wrapper.tag != "links" or header.field == "link"
    ]
    # Beside the wrapper that describes the work, `type` and `created` are those of the API's record.
    is_envelope = any(header.field == "title" for header, _ in wrapped)
    return wrapped + list(_own_keys(parent, is_envelope))


def _own_keys(parent: Element, is_envelope: bool) -> Iterator[Found]:
    for child in parent.iterchildren("{*}*"):
        key = key_of(child)
        if key == "element_texts":  # Omeka Classic has the name beside each value
            key = child.findtext("element/name", "")
        header = header_for(key)
        if not header or (is_envelope and key.lstrip("_") == "type"):
            continue
        if header.may_be_the_records and (is_envelope or any(map(TIME_STAMP.search, child.itertext()))):
            continue
        for text in texts(child, header.field):
            if text.strip() and _can_be(header.field, text):
                yield header, text


def _can_be(field: str, text: str) -> bool:
    """`published` and `copyright` are often flags, and Omeka S calls every record an `o:Item`."""
    if field == "type" and text.startswith("o:"):
        return False
    if field == "date" and text in ("0", "1"):
        return False
    return field in ("title", "language") or text.lower() not in FLAGS
