"""Pages of a dataset's records. Each is one range of an index, however many records there are."""

import base64
import re
from typing import NamedTuple

from django.db.models import QuerySet

from datasets.models import Dataset, Record
from datasets.records.incoming import key_of
from harvestsite.core.errors import Conflict
from harvestsite.core.web.api.paging import bad_cursor

PAGE_BYTES = 4 * 1024**2
"""Compressed. A page of large records ends early."""
MOST_SCANNED = 20_000
"""So does a page among very many tombstones, which no index leaves out."""


class RecordPage(NamedTuple):
    records: list[Record]
    cursor: str
    more: bool


def live_page(dataset: Dataset, cursor: str, limit: int) -> RecordPage:
    """One page of live records, in the order of identifiers, which never change: a harvest meanwhile neither hides a
    record nor repeats one.
    """
    first = key_of(dataset.pk, "")
    end = key_of(dataset.pk + 1, "")
    try:
        after = base64.b64decode(cursor, b"-_", validate=True) or first
    except ValueError:
        raise bad_cursor() from None
    if not after.startswith(first):
        raise bad_cursor()
    keys = Record.objects.filter(key__gt=after, key__lt=end).order_by("key").values_list("key", flat=True)
    horizon = keys[MOST_SCANNED : MOST_SCANNED + 1].first()
    within = Record.objects.filter(key__gt=after, key__lte=horizon or end).exclude(key=end).live().order_by("key")
    records, more = _take(within, limit)
    last = records[-1].key if more else horizon
    return RecordPage(records, base64.urlsafe_b64encode(last or b"").decode(), last is not None)


def changes_page(dataset: Dataset, cursor: str, limit: int) -> RecordPage:
    """Changes are numbered under the dataset's lock, so none can commit later with a number below the cursor."""
    found = re.fullmatch(r"([0-9]{1,18})\.([0-9]{1,18})", cursor or f"{dataset.pk}.0")
    if not found:
        raise bad_cursor()
    dataset_id, after = map(int, found.groups())
    # Reading on would pass over changes without a word.
    if dataset_id != dataset.pk or after > dataset.last_change:
        raise Conflict(
            f"That cursor is from another dataset, or from before {dataset} was made anew or restored. "
            "Empty your copy, and start without a cursor."
        )
    changed = dataset.records.filter(change__gt=after).order_by("change")
    records, more = _take(changed, limit)
    return RecordPage(records, f"{dataset.pk}.{records[-1].change if records else after}", more)


def _take(found: QuerySet[Record], limit: int) -> tuple[list[Record], bool]:
    records: list[Record] = []
    size = 0
    for record in found[: limit + 1].iterator(chunk_size=50):
        if len(records) == limit or size > PAGE_BYTES:
            return records, True
        records.append(record)
        size += len(record.packed)
    return records, False
