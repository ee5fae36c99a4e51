"""What a IIIF document is and what it lists, in version 2 or 3."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from harvesting.protocols import dotted

MANIFEST, COLLECTION = "manifest", "collection"
LISTS = {"manifests": MANIFEST, "collections": COLLECTION, "members": "", "items": ""}
"""The keys that hold members, with the kind of one that names no type."""


class CollectionMember(NamedTuple):
    kind: str
    reference: Any
    entry: Any
    is_embedded: bool = False
    """A collection whose members stand in its parent. Its id need not be an address that answers."""


def type_of(value: Any) -> str:
    return dotted.text_at(value, "type") or dotted.text_at(value, "@type")


def kind_of(value: Any) -> str:
    """The document's kind. Empty for anything but a manifest or a collection."""
    name = type_of(value).replace("#", ":").rpartition(":")[2].lower()
    if not name and isinstance(value, dict):
        return MANIFEST if "sequences" in value else COLLECTION if value.keys() & {"manifests", "collections"} else ""
    return {"manifest": MANIFEST, "collection": COLLECTION, "collectionpage": COLLECTION}.get(name, "")


def reference_of(value: Any) -> Any:
    return value.get("id") or value.get("@id") if isinstance(value, dict) else value


def label_of(value: Any) -> str:
    label = value.get("label")
    while isinstance(label, dict | list):
        inner = label if isinstance(label, list) else [label["@value"]] if "@value" in label else label.values()
        label = next(iter(inner), "")
    return label if isinstance(label, str) else ""


def total_of(collection: Any) -> int | None:
    text = dotted.text_at(collection, "total") or dotted.text_at(collection, "totalItems")
    return int(text) if text.isascii() and text.isdigit() and len(text) < 16 else None


def members_of(collection: Any) -> Iterator[CollectionMember]:
    """A collection's members, with those of embedded collections.

    One of no known kind is taken for a manifest, and so fails in sight.
    """
    waiting = [collection]
    while waiting:
        for default, entry in _entries(waiting.pop()):
            kind = kind_of(entry) or default or MANIFEST
            is_embedded = kind == COLLECTION and any(_entries(entry))
            if is_embedded:
                waiting.append(entry)
            yield CollectionMember(kind, reference_of(entry), entry, is_embedded)


def _entries(collection: Any) -> Iterator[tuple[str, Any]]:
    for key, default in LISTS.items() if isinstance(collection, dict) else ():
        entries = collection.get(key) or []
        yield from ((default, entry) for entry in (entries if isinstance(entries, list) else [entries]))
