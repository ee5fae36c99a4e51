"""A record reduced to its format and the text of each element or key, which is what two versions are compared by."""

import json
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from datasets.fields.fields import Element
from datasets.fields.tree import read_tree

LARGEST = 8 * 1024**2
"""A larger record is not parsed. It is compared by its size and its bytes."""
NAMING = ("tag", "code", "element", "qualifier", "name")
"""Attributes that say which field an element is, as in MARCXML, dim and xoai."""
NO_CONTENT = ("{http://www.w3.org/2001/XMLSchema-instance}", "{http://www.w3.org/XML/1998/namespace}")


@dataclass(frozen=True)
class Outline:
    format: str
    """JSON, or the root element's namespace and name. Empty for a record that is too large to parse."""
    fields: dict[str, list[str]]
    """By path below the root. Only those that hold something."""
    size: int
    """Characters of text."""


def outline_of(content: bytes) -> Outline:
    if len(content) > LARGEST:
        return Outline("", {}, len(content))
    try:
        format = "JSON"
        values = list(_keys(json.loads(content, parse_float=str), ""))
    except (ValueError, RecursionError):
        root = read_tree(content)
        format = str(root.tag)
        values = list(_elements(root))
    fields = defaultdict(list)
    for path, text, qualifiers in values:
        fields[path].append(text + qualifiers)
    return Outline(format, dict(fields), sum(len(text) for _, text, _ in values))


def _keys(value: Any, path: str) -> Iterator[tuple[str, str, str]]:
    if isinstance(value, dict):
        for key, inner in value.items():
            yield from _keys(inner, f"{path}.{key}" if path else key)
    elif isinstance(value, list):
        for inner in value:
            yield from _keys(inner, path)
    elif value is not None and (text := str(value).strip()):
        yield path, text, ""


def _elements(root: Element) -> Iterator[tuple[str, str, str]]:
    """Each path with its text, and the attributes that qualify that. Where there is no text, they are the content."""
    waiting = [(root, "")]
    while waiting:
        element, path = waiting.pop()
        text = " ".join("".join([element.text or "", *(child.tail or "" for child in element)]).split())
        attributes = {
            str(name): str(value)
            for name, value in element.items()
            if not (str(name).startswith(NO_CONTENT) or (path and name in NAMING))
        }
        if text:
            yield path or _name(root), text, "".join(f" {name}={value}" for name, value in sorted(attributes.items()))
        elif not len(element):
            for name, value in attributes.items():
                if value.strip():
                    yield f"{path}/@{name.rpartition('}')[2]}".lstrip("/"), value, ""
        for child in reversed(element):
            if isinstance(child.tag, str):
                waiting.append((child, f"{path[-500:]}/{_name(child)}".lstrip("/")))


def _name(element: Element) -> str:
    which = ".".join(filter(None, map(element.get, NAMING)))
    return str(element.tag).rpartition("}")[2] + (f"[{which}]" if which else "")
