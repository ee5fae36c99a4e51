"""How long the copy expects the source's whole list to be.

That is its own rows plus an offset, which every whole reading of the list sets. The offset stands for what the two
are known to differ in, such as records that are no longer listed and tombstones that the source has forgotten.
"""

from django.db.models import Exists, OuterRef
from django.utils import timezone

from datasets.models import Record
from harvesting.models import Source
from harvestsite.core.db.orm import save_fields


def size(source: Source) -> int:
    return _rows(source) + source.size_offset


def settle(source: Source, listed: int) -> None:
    save_fields(source, size_offset=listed - _rows(source), audited_at=timezone.now())


def _rows(source: Source) -> int:
    dataset, with_tombstones = source.dataset, source.protocol.counts_tombstones
    stored = Record.objects.filter(key=OuterRef("key"))
    never_stored = dataset.failed_records.exclude(identifier="").exclude(
        Exists(stored if with_tombstones else stored.filter(deleted=False))
    )
    tombstones = dataset.records.filter(deleted=True).count() if with_tombstones else 0
    return dataset.record_count + tombstones + never_stored.count()
