"""Dataclasses that are stored as JSON."""

from dataclasses import fields
from typing import Any, TypeVar

import msgspec

T = TypeVar("T")


def load(shape: type[T], stored: object) -> T:
    """The typed value of stored JSON. Keys that the shape does not know are passed over."""
    return msgspec.convert(stored, shape)


def changed_fields(now: Any, before: Any) -> dict[str, Any]:
    """The fields in which one instance differs from another, as JSON."""
    names = [field.name for field in fields(now) if getattr(now, field.name) != getattr(before, field.name)]
    return {name: msgspec.to_builtins(getattr(now, name)) for name in names}


def dump(value: Any) -> dict[str, Any]:
    """The JSON of a dataclass whose fields all have defaults. Those that keep theirs are left out."""
    return changed_fields(value, type(value)())
