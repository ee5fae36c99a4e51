"""The file of records that failed. Callers that write hold the harvest's row."""

from collections.abc import Sequence
from typing import Any

from datasets.records.incoming import key_of
from harvesting.engine.failed_records import clashes
from harvesting.models import FailedRecord, Harvest
from harvesting.steps import BadRecord, Item
from harvestsite.core.db.orm import save_fields
from harvestsite.core.notices import Notice, command, phrase
from harvestsite.core.reading.http import Credentials

MOST_RAW_BYTES = 16 * 1024**2
LEAST_TRIED = 100
"""The threshold is judged only once this many records have been tried."""


def update(harvest: Harvest, url: str, items: Sequence[Item], secrets: Credentials) -> dict[str, Any]:
    """File the bad items, and take the good ones off the file. Returns the changes to the harvest's counts."""
    bad = [item for item in items if isinstance(item, BadRecord)]
    forgotten = 0
    if harvest.failed or harvest.had_failed_records:
        forgotten = forget(harvest, [item.identifier for item in items if not isinstance(item, BadRecord)])
    filed = {}
    for item in bad:
        key = key_of(harvest.dataset_id, item.identifier or f"\0{item.position}")
        key = clashes.key_for(harvest.dataset_id, item) if item.clash else key
        raw = secrets.hide_bytes(item.raw[:MOST_RAW_BYTES])
        details = {
            "position": secrets.made_safe(item.position),
            "url": secrets.made_safe(url),
            "error": secrets.made_safe(item.error),
            "raw": raw,
            "header": item.header and item.header.as_header(),
            "is_clash": bool(item.clash),
        }
        filed[key] = FailedRecord(
            dataset_id=harvest.dataset_id, harvest=harvest, key=key, identifier=item.identifier, **details
        )
    if harvest.had_failed_records and (nameless := [key for key, record in filed.items() if not record.identifier]):
        # Such a record is known only by its place, where another may stand now.
        known = FailedRecord.objects.filter(key__in=nameless).exclude(acknowledged_at=None).values_list("key", "raw")
        others = [key for key, raw in known if bytes(raw) != filed[bytes(key)].raw]
        FailedRecord.objects.filter(key__in=others).update(acknowledged_at=None)
    if filed:
        renewed = ["harvest", "position", "url", "error", "raw", "header", "last_failed_at"]
        FailedRecord.objects.bulk_create(
            filed.values(), update_conflicts=True, unique_fields=["key"], update_fields=renewed
        )
    return {"failed": harvest.failed_records.count()} if filed or forgotten else {}


def forget(harvest: Harvest, identifiers: Sequence[str]) -> int:
    return FailedRecord.objects.filter(key__in=[key_of(harvest.dataset_id, name) for name in identifiers]).delete()[0]


def carry_over(harvest: Harvest) -> None:
    """Count the earlier harvests' failed records as this one's, without trying them again."""
    if harvest.dataset.failed_records.exclude(harvest=harvest).update(harvest=harvest):
        save_fields(harvest, failed=harvest.failed_records.count())


def has_nameless(harvest: Harvest) -> bool:
    """Whether a record failed without giving its identifier, so that it could be any record."""
    return bool(harvest.failed) and harvest.failed_records.filter(identifier="").exists()


def not_failed(harvest: Harvest, identifiers: list[str]) -> list[str]:
    """The records that have not failed in this harvest already."""
    if not harvest.failed:
        return identifiers
    keys = [key_of(harvest.dataset_id, identifier) for identifier in identifiers]
    failed = set(harvest.failed_records.filter(key__in=keys).values_list("identifier", flat=True))
    return [identifier for identifier in identifiers if identifier not in failed]


def threshold_breach(harvest: Harvest, percent: float) -> Notice | None:
    """The error for a harvest in which too many have failed. Those that had failed before are not counted."""
    if not (percent and harvest.failed):
        return None
    failed = harvest.failed_records.filter(is_new=True).count()
    return breach(failed, harvest.distinct + harvest.left_out + failed, percent)


def breach(failed: int, tried: int, percent: float) -> Notice | None:
    if not percent or tried < LEAST_TRIED or 100 * failed < percent * tried:
        return None
    cause = f"{failed:,} of {tried:,} records failed, which reaches the error threshold of {percent:g}%."
    remedies = (command("`harvestsite errors` lists them."), phrase("{error_threshold} 0 lifts the limit."))
    return Notice(cause, remedies, code="ErrorThreshold")
