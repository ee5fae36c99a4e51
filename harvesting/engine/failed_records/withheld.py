"""Keeps withheld records' text out of the failed records, remarks and warnings, which go into reports and error files.

Callers hold the dataset's row.
"""

import re
from collections.abc import Sequence
from dataclasses import replace

from datasets.db import bulk
from datasets.models import Dataset
from datasets.records.incoming import key_of
from datasets.screening.arrivals import copies_among
from harvesting.models import FailedRecord, Harvest, RecordRemark
from harvesting.steps import BadRecord, Item, Omitted, Remark, Remarked
from harvestsite.core.text import one_line

NOT_SHOWN = "The record is withheld, so what came for it is not shown."
BETWEEN_IDENTIFIERS = re.compile(r"[\s<>\"',;|]+")


def blanked(dataset: Dataset, items: Sequence[Item]) -> Sequence[Item]:
    """The items of a page whose records have been stored, with nothing quoted of withheld ones."""
    if not (dataset.withheld_count or dataset.has_inputs):
        return items
    names = [item.identifier for item in items if isinstance(item, BadRecord) or getattr(item, "remarks", None)]
    withheld = _withheld_among(dataset.pk, names)
    if dataset.has_inputs:
        failed = [(item.identifier, ()) for item in items if isinstance(item, BadRecord)]
        withheld |= {each.identifier for each in copies_among(dataset, failed)} if failed else set()
    return [blank(item) if item.identifier in withheld or _names_withheld(dataset, item) else item for item in items]


def _withheld_among(dataset_id: int, identifiers: Sequence[str]) -> set[str]:
    keys = {key_of(dataset_id, identifier): identifier for identifier in identifiers}
    return {keys[key] for key in bulk.withheld_among(list(keys))}


def _names_withheld(dataset: Dataset, item: Item) -> bool:
    """A record too broken to give its identifier may still have it in its text."""
    if item.identifier or not isinstance(item, BadRecord):
        return False
    return bool(_withheld_among(dataset.pk, list(_words(item.raw))))


def _words(raw: bytes) -> set[str]:
    return set(BETWEEN_IDENTIFIERS.split(raw.decode(errors="replace")))


def blank(item: Item) -> Item:
    if not isinstance(item, BadRecord | Omitted | Remarked):
        return item
    remarks = tuple(Remark(each.kind, each.message and NOT_SHOWN, each.message and NOT_SHOWN) for each in item.remarks)
    item = replace(item, remarks=remarks)
    return replace(item, error=NOT_SHOWN, raw=b"") if isinstance(item, BadRecord) else item


def blank_on_file(dataset_id: int, identifiers: Sequence[str]) -> None:
    """Blank the failed copies of records that have just been withheld."""
    keys = [key_of(dataset_id, identifier) for identifier in identifiers]
    nameless = FailedRecord.objects.filter(dataset=dataset_id, identifier="").values_list("key", "raw")
    keys += [bytes(key) for key, raw in nameless.iterator(20) if _words(bytes(raw)).intersection(identifiers)]
    FailedRecord.objects.filter(key__in=keys).update(error=NOT_SHOWN, raw=b"")
    clashes = FailedRecord.objects.filter(dataset=dataset_id, is_clash=True, identifier__in=identifiers)
    clashes.update(error=NOT_SHOWN, raw=b"")
    RecordRemark.objects.filter(key__in=keys).exclude(message="").update(rule=NOT_SHOWN, message=NOT_SHOWN)
    names = {one_line(identifier, 120) for identifier in identifiers}
    for pk, warnings in Harvest.objects.filter(dataset=dataset_id).exclude(warnings=[]).values_list("pk", "warnings"):
        kept = [warning for warning in warnings if names.isdisjoint(warning.records)]
        if len(kept) < len(warnings):
            Harvest.objects.filter(pk=pk).update(warnings=kept)
