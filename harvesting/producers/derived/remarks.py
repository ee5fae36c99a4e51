"""The remarks on a derived dataset's records. Callers that write hold the harvest's row."""

from collections.abc import Sequence
from typing import Any

from datasets.records.incoming import key_of
from harvesting.models import Harvest, RecordRemark
from harvesting.steps import Item, RemarkKind
from harvestsite.core.notices import Notice
from harvestsite.core.text import count, one_line

SHOWN, LOOKED_AT = 10, 2000


def update(harvest: Harvest, items: Sequence[Item]) -> dict[str, Any]:
    """Put the items' remarks in place of their records' earlier ones. Returns the changes to the harvest's counts."""
    latest = {key_of(harvest.dataset_id, item.identifier): item for item in items}
    counted = 0
    if RecordRemark.objects.filter(dataset_id=harvest.dataset_id).exists():
        earlier = RecordRemark.objects.filter(key__in=latest)
        # A page that is read twice must not count a record twice.
        counted = list(earlier.values_list("seen_in", "kind")).count((harvest.number, RemarkKind.LEFT_OUT))
        earlier.delete()
    who = {"dataset_id": harvest.dataset_id, "seen_in": harvest.number}
    new = RecordRemark.objects.bulk_create(
        RecordRemark(key=key, identifier=item.identifier, **who, **remark._asdict())
        for key, item in latest.items()
        for remark in getattr(item, "remarks", ())
    )
    return {"left_out": harvest.left_out - counted + sum(row.kind == RemarkKind.LEFT_OUT for row in new)}


def drop_earlier(harvest: Harvest) -> None:
    """Delete the remarks of the runs before this one."""
    RecordRemark.objects.filter(dataset_id=harvest.dataset_id, seen_in__lt=harvest.number).delete()


def warnings_of(run: Harvest) -> list[Notice]:
    """A run's warnings: how many records have any, and an example for each of the first rules."""
    warned = RecordRemark.objects.filter(dataset_id=run.dataset_id, seen_in=run.number, kind=RemarkKind.WARNING)
    examples: dict[str, Notice] = {}
    for rule, identifier, message in warned.values_list("rule", "identifier", "message")[:LOOKED_AT]:
        name = one_line(identifier, 120)
        examples.setdefault(rule, Notice(f"{name}: {one_line(message)}", records=(name,)))
    if not examples:
        return []
    records = count(warned.values("key").distinct().count(), "record")
    return [Notice(f"Rules warn of {records}, which the dataset's report lists."), *list(examples.values())[:SHOWN]]
