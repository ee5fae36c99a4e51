"""Reads the records that an index has yet to take, and notes how far it has come."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from django.db.models import QuerySet

from datasets.models import Dataset, Index, Record, SkippedRecord
from datasets.sized import rows_within
from harvestsite.core.text import one_line

BATCH_RECORDS = 1000
BATCH_BYTES = 8 * 1024**2
"""Unpacked. A batch of large records ends early, to bound memory and the size of a request."""
READ_RECORDS = 250


class Version(NamedTuple):
    """A record as it was when it was read."""

    id: int
    change: int
    identifier: str
    sets: list[str]
    packed: bytes
    """Empty for a tombstone."""


def versions(records: QuerySet[Record], most: int) -> list[Version]:
    """Fewer, if they are large."""
    return [Version(*row) for row in rows_within(records, Version._fields[:-1], most, BATCH_BYTES).rows]


@dataclass
class Progress:
    """What a run has read, and which of it was refused."""

    position: int
    left: int = 0
    """Changes beyond the position, when it last moved."""
    record_ids: list[int] = field(default_factory=list)
    refused: dict[int, tuple[int, str]] = field(default_factory=dict)

    def refuse(self, version: Version, message: str) -> None:
        self.refused[version.id] = (max(version.change, self.refused.get(version.id, (0,))[0]), message)


def batches(index: Index, progress: Progress, most: int) -> Iterator[list[Version]]:
    """First the skipped records that a person wants retried, then the changes in order. Moves `progress` along."""
    retries = list(index.skipped.filter(retry=True).values_list("record_id", flat=True)[:READ_RECORDS])
    if retries:
        chosen = Record.objects.filter(pk__in=retries, change__lte=index.position).order_by("pk")
        read = rows_within(chosen, Version._fields[:-1], READ_RECORDS + 1, BATCH_BYTES)
        progress.record_ids += retries if read.is_all else [row[0] for row in read.rows]
        yield [Version(*row) for row in read.rows]
    while batch := _next_batch(index.dataset_number, progress, most):
        progress.record_ids += [version.id for version in batch]
        yield batch


def _next_batch(dataset_id: int, progress: Progress, most: int) -> list[Version]:
    # Read before the records: changes commit in order, so none up to this one can turn up later.
    last_change = Dataset.objects.filter(pk=dataset_id).values_list("last_change", flat=True).first() or 0
    records = Record.objects.filter(dataset_id=dataset_id, change__lte=last_change).order_by("change")
    batch: list[Version] = []
    size, at_once = 0, min(most, READ_RECORDS)
    while progress.position < last_change and len(batch) < most and size < BATCH_BYTES:
        ahead = records.filter(change__gt=progress.position)
        read = rows_within(ahead, Version._fields[:-1], at_once, BATCH_BYTES - size)
        batch += [Version(*row) for row in read.rows]
        size += read.size
        if read.is_all or read.rows:
            progress.position = last_change if read.is_all else batch[-1].change
    progress.left = last_change - progress.position
    return batch


def advance(index: Index, progress: Progress) -> bool:
    """In a transaction: mark what was read as done. False if the index was reset or moved on meanwhile."""
    start = {"id": index.pk, "generation": index.generation, "position": index.position}
    if not Index.objects.filter(**start).update(position=progress.position):
        return False
    index.position = progress.position
    if index.skipped.exists():
        _forget_skips(index, progress.record_ids)
    SkippedRecord.objects.bulk_create(
        SkippedRecord(index=index, record_id=record_id, change=change, message=one_line(message, 1000))
        for record_id, (change, message) in progress.refused.items()
    )
    return True


def _forget_skips(index: Index, record_ids: Sequence[int]) -> None:
    for start in range(0, len(record_ids), BATCH_RECORDS):
        index.skipped.filter(record_id__in=record_ids[start : start + BATCH_RECORDS]).delete()
