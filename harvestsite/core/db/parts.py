"""Cuts a long list of values into parts that fit one query."""

from collections.abc import Iterable, Iterator
from itertools import islice
from typing import TypeVar

PART = 250
T = TypeVar("T")


def in_parts(items: Iterable[T]) -> Iterator[list[T]]:
    """The items in parts, in place of `itertools.batched`, which came with Python 3.12."""
    remaining = iter(items)
    while part := list(islice(remaining, PART)):
        yield part
