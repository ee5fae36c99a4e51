"""Keeps aside what arrives for withheld records. Callers that write hold the dataset's row.

A withheld record's row is a tombstone that goes on noting the source's datestamp and the harvests that meet it. With
its content from here, harvests and audits judge it as they would any record, and so never miss it.
"""

from collections.abc import Collection, Iterable, Sequence

from django.db.models import Q, QuerySet

from datasets.db import bulk
from datasets.db.bulk import StoredRow
from datasets.models import Dataset, RecordVersion, WithheldVersion
from datasets.records.incoming import Incoming, Packed

Writes = dict[bytes, tuple[Packed, StoredRow]]


def newest() -> QuerySet[WithheldVersion]:
    """One for each withheld record that its source still has."""
    return WithheldVersion.objects.filter(until=None)


def versions_at(change: int) -> QuerySet[WithheldVersion]:
    return WithheldVersion.objects.filter(Q(until=None) | Q(until__gt=change), change__lte=change)


def find(dataset: Dataset, keys: Sequence[bytes]) -> tuple[dict[bytes, StoredRow], set[bytes]]:
    """The rows as they would be if nothing were withheld, and the keys that are."""
    existing = bulk.find(keys)
    if not dataset.withheld_count:
        return existing, set()
    withheld = bulk.withheld_among(keys)
    by_id = {existing[key].id: key for key in withheld if key in existing}
    for pk, digest, about in newest().filter(record_id__in=by_id).values_list("record_id", "digest", "packed_about"):
        existing[by_id[pk]] = existing[by_id[pk]]._replace(
            digest=bytes(digest), packed_about=bytes(about) if about else None
        )
    return existing, withheld


def as_tombstones(writes: Writes) -> Writes:
    return {key: (Packed(packed.record, b"", b""), existing) for key, (packed, existing) in writes.items()}


def keep(dataset_id: int, writes: Writes, until: int) -> None:
    """Once their tombstones are written."""
    rows = bulk.find(list(writes))
    end([row.id for row in rows.values()], until)
    WithheldVersion.objects.bulk_create(
        WithheldVersion(
            dataset_id=dataset_id,
            record_id=rows[key].id,
            change=existing.change,
            datestamp=record.datestamp,
            sets=record.sets,
            digest=digest,
            packed_about=about,
            packed=frame,
        )
        for key, ((record, digest, frame, about), existing) in writes.items()
        if digest
    )


def keep_deleted(record_ids: Collection[int], until: int) -> None:
    """Keep records aside, from the versions that their deletion has just left."""
    columns = ("dataset_id", "record_id", "updated_at", "datestamp", "sets", "digest", "packed_about", "packed")
    for version in RecordVersion.objects.filter(record_id__in=record_ids, until=until).values(*columns).iterator(20):
        WithheldVersion.objects.create(change=until, **version)


def kept_for(keys: Collection[bytes]) -> dict[bytes, Packed]:
    """What lifting would bring back, by key."""
    columns = ("record__key", "record__identifier", "datestamp", "sets", "digest", "packed", "packed_about")
    found = newest().filter(record__key__in=keys).order_by("change").values_list(*columns)
    return {
        bytes(key): Packed(Incoming(identifier, b"", datestamp, tuple(sets)), *stored)
        for key, identifier, datestamp, sets, *stored in found
    }


def end(record_ids: Collection[int], until: int) -> None:
    newest().filter(record_id__in=record_ids).update(until=until)


def refresh(unchanged: Iterable[StoredRow]) -> None:
    for existing in unchanged:
        newest().filter(record_id=existing.id).update(datestamp=existing.datestamp, packed_about=existing.packed_about)
        bulk.refresh([existing._replace(packed_about=None)])
