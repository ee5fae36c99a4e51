"""The one way in which records are added, changed and deleted. What a write replaces is kept as a version."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from django.db import transaction
from django.db.models import QuerySet
from django.utils import timezone

from datasets import bulk
from datasets.bulk import Held
from datasets.incoming import Incoming, Packed, key_of, pack
from datasets.models import Dataset, Record
from harvestsite.core.db import rows


@dataclass(frozen=True)
class Sighting:
    """Who meets the records, so that a harvest counts each once and knows afterwards which it did not see."""

    harvest: int = 0
    """The harvest's number within its dataset. 0: no harvest."""
    list_pass: int = 0
    first_change: int = 0
    """Changes above this number are this harvest's own."""


@dataclass
class Tally:
    added: int = 0
    changed: int = 0
    unchanged: int = 0
    deleted: int = 0
    distinct: int = 0
    """Identifiers that this harvest had not met before, tombstones included."""
    repeated: int = 0
    """Identifiers that this very pass through the list had met before."""


def save_records(dataset_id: int, records: Iterable[Incoming]) -> Tally:
    """Store records that come from no harvest."""
    packed = pack(records)
    with transaction.atomic():
        return store(Dataset.locked(dataset_id), packed, Sighting())


def store(dataset: Dataset, records: Sequence[Packed], sighting: Sighting) -> Tally:
    """Upsert by identifier. The caller has locked the dataset, so what is read here cannot change before the commit."""
    dataset_id = dataset.pk
    keys = [key_of(dataset_id, packed.record.identifier) for packed in records]
    others = [key_of(dataset.pk, name) for packed in records if (name := packed.record.other_identifier)]
    held, tally, live = bulk.find(keys + others), Tally(), 0
    writes: dict[bytes, tuple[Packed, Held]] = {}
    seen: list[int] = []
    refreshed: list[Held] = []
    replaced: list[int] = []
    change = dataset.last_change

    for key, packed in zip(keys, records, strict=True):
        old = held.get(key)
        if packed.record.other_identifier and old and old.seen_in == sighting.harvest and old.digest != packed.digest:
            packed = packed._replace(record=replace(packed.record, identifier=packed.record.other_identifier))
            key = key_of(dataset.pk, packed.record.identifier)
            old = held.get(key)
        _count(tally, old, packed, sighting)
        is_change = old is None or old.digest != packed.digest
        change += is_change
        new = Held(
            old.id if old else 0,
            packed.digest,
            packed.record.datestamp,
            change if is_change or not old else old.change,
            sighting.harvest,
            sighting.list_pass,
            packed.about,
        )
        held[key] = new
        if is_change and old and old.digest and key not in writes:
            replaced.append(old.id)
        if is_change or key in writes:
            live += bool(packed.digest) - bool(old and old.digest)
            writes[key] = (packed, new)
        elif old:
            seen.append(old.id)
            if old.datestamp != new.datestamp or old.packed_about != new.packed_about:
                refreshed.append(new)

    now = timezone.now()
    bulk.mark_seen(seen, sighting.harvest, sighting.list_pass)
    bulk.refresh(refreshed)
    bulk.keep_versions(replaced, change, sighting.harvest, now)
    bulk.write(dataset.pk, writes, now)
    if writes:
        _advance(dataset, change, live)
    return tally


def _count(tally: Tally, old: Held | None, new: Packed, sighting: Sighting) -> None:
    met = old is not None and sighting.harvest != 0 and old.seen_in == sighting.harvest
    was, becomes = old.digest if old else b"", new.digest
    if not met:
        tally.distinct += 1
    elif old:
        tally.repeated += old.seen_in_pass == sighting.list_pass
        if was == becomes or (was and becomes and old.change > sighting.first_change):
            return  # counted when it was first met
        if was and old.change <= sighting.first_change:
            tally.unchanged -= 1  # it was edited at the source during the harvest
    if not becomes:
        tally.deleted += bool(was)
    elif not was:
        tally.added += 1
    elif was != becomes:
        tally.changed += 1
    else:
        tally.unchanged += 1


def _advance(dataset: Dataset, change: int, live: int) -> None:
    dataset.last_change, dataset.updated_at = change, timezone.now()
    dataset.record_count += live
    changes = {name: getattr(dataset, name) for name in ("last_change", "record_count", "updated_at")}
    rows.update(Dataset, changes, id=dataset.pk)


def not_seen(dataset_id: int, harvest: int, identifiers: Sequence[str]) -> list[str]:
    """Those of the identifiers that the harvest has not met."""
    keys = {key_of(dataset_id, identifier): identifier for identifier in identifiers}
    held = bulk.find(list(keys))
    return [identifier for key, identifier in keys.items() if key not in held or held[key].seen_in != harvest]


def absent(dataset: Dataset, harvest: int) -> QuerySet[Record]:
    """The live records that the harvest has not met."""
    return dataset.records.filter(deleted=False, seen_in__lt=harvest)


def delete(dataset: Dataset, records: QuerySet[Record], harvest: int = 0) -> int:
    """Turn live records of the locked dataset into tombstones."""
    if deleted := records.count():
        until = dataset.last_change + deleted
        bulk.delete(records, dataset.last_change, until, harvest, timezone.now())
        _advance(dataset, until, -deleted)
    return deleted
