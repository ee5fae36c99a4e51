"""How long the copy expects the source's whole list to be.

That is its own rows plus an offset, which every whole reading of the list sets. The offset stands for what the two
are known to differ in, such as records that are no longer listed and tombstones that the source has forgotten.
"""

from django.db.models import Exists, OuterRef

from datasets.db import aside
from datasets.models import Record
from harvesting.models import Source
from harvestsite.core.db.orm import save_fields


def size(source: Source) -> int:
    return _rows(source) + source.size_offset


def settle(source: Source, listed: int) -> None:
    save_fields(source, size_offset=listed - _rows(source))


def _rows(source: Source) -> int:
    dataset, with_tombstones = source.dataset, source.protocol.counts_tombstones
    stored = Record.objects.filter(key=OuterRef("key"))
    failed = dataset.failed_records.exclude(identifier="")
    if with_tombstones:
        return (
            dataset.record_count + dataset.records.filter(deleted=True).count() + failed.exclude(Exists(stored)).count()
        )
    withheld = aside.newest().filter(dataset=dataset)
    never_stored = failed.exclude(Exists(stored.filter(deleted=False))).exclude(key__in=withheld.values("record__key"))
    return dataset.record_count + withheld.count() + never_stored.count()
