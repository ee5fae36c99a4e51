"""Reads records a batch at a time, without letting a run of large ones fill the memory."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import zstandard
from django.db.models import BinaryField, Case, F, QuerySet, When
from django.db.models.functions import Length
from django.db.models.lookups import LessThanOrEqual

from datasets.models import Record

LARGEST_IN_A_BATCH = 100_000
"""Bytes, compressed. A larger record takes a query of its own."""


class SizedRows(NamedTuple):
    rows: list[tuple[Any, ...]]
    """The columns that were asked for, and then `packed`."""
    size: int
    """Unpacked."""
    is_all: bool


def packed_if_small() -> Case:
    is_small: LessThanOrEqual[int] = LessThanOrEqual(Length("packed"), LARGEST_IN_A_BATCH)
    return Case(When(is_small, F("packed")), output_field=BinaryField())


def rows_within(records: QuerySet[Record], columns: Sequence[str], most: int, room: int) -> SizedRows:
    """The first `most` records, or those up to the one that fills `room` bytes."""
    found = list(records.values_list("pk", *columns, packed_if_small())[:most])
    rows: list[tuple[Any, ...]] = []
    size = 0
    for pk, *row in found:
        if size >= room:
            return SizedRows(rows, size, is_all=False)
        # A large record that has changed meanwhile may no longer be among those asked for.
        whole = tuple(row) if row[-1] is not None else records.filter(pk=pk).values_list(*columns, "packed").first()
        if whole:
            rows.append(whole)
            size += zstandard.frame_content_size(whole[-1]) if whole[-1] else 0
    return SizedRows(rows, size, is_all=len(found) < most)
