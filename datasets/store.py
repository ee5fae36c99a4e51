"""The one way in which records are added, changed and deleted. What a write replaces is kept as a version."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

from django.db.models import QuerySet
from django.utils import timezone

from datasets import aside, bulk, contradictions
from datasets.bulk import Held
from datasets.contradictions import Ruling, Sighting
from datasets.datestamps import order
from datasets.gate import holding
from datasets.incoming import Incoming, Packed, key_of, unpack
from datasets.models import Dataset, Ground, Record, Withholding
from datasets.models.history import BY_WITHHOLDING
from datasets.screening import arrivals
from datasets.signals import records_withheld
from harvestsite.core.db import rows
from harvestsite.core.parts import in_parts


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
    twins: list[str] = field(default_factory=list)
    """See `contradictions.twin`."""
    disputed: dict[str, Incoming] = field(default_factory=dict)
    """By identifier, the claims that only a request for the record itself can settle."""
    lookalikes: list[str] = field(default_factory=list)
    """The identifiers of new records that were withheld, since they look like withheld ones."""


def store(dataset: Dataset, records: Sequence[Packed], sighting: Sighting) -> Tally:
    """Upsert by identifier. The caller has locked the dataset, so what is read here cannot change before the commit."""
    dataset_id = dataset.pk
    recognised = arrivals.screen(dataset, [packed.record for packed in records])
    take_out(dataset, recognised)
    keys = [key_of(dataset_id, packed.record.identifier) for packed in records]
    others = [key_of(dataset.pk, name) for packed in records if (name := packed.record.other_identifier)]
    (held, withheld), tally, live = aside.find(dataset, keys + others), Tally(), 0
    tally.lookalikes = [each.identifier for each in recognised if each.ground == Ground.LIKENESS]
    writes: dict[bytes, tuple[Packed, Held]] = {}
    seen: dict[int, int] = {}
    copies: dict[bytes, int] = {}
    refreshed: list[Held] = []
    refreshed_aside: list[Held] = []
    replaced: list[int] = []
    change = dataset.last_change

    for key, packed in zip(keys, records, strict=True):
        old = held.get(key)
        if packed.record.other_identifier and old and old.seen_in == sighting.harvest and old.digest != packed.digest:
            packed = packed._replace(record=replace(packed.record, identifier=packed.record.other_identifier))
            key = key_of(dataset.pk, packed.record.identifier)
            old = held.get(key)
        met = old if old and sighting.harvest and old.seen_in == sighting.harvest else None
        ruling = contradictions.rule(old, packed, sighting) if old else Ruling.TAKE
        list_pass = contradictions.next_pass(met, packed, sighting, ruling)
        copies[key] = copies.get(key, -1) + 1
        if met or ruling != Ruling.TAKE:
            _note_contradiction(tally, met, packed, sighting, ruling, copies[key])
        stays = old if ruling in (Ruling.IGNORE, Ruling.ASK) else None
        if key in withheld:
            tally.distinct += not met
        else:
            _count(tally, old, (stays or packed).digest, sighting, is_met=bool(met))
        if old and stays:
            held[key] = old._replace(seen_in=sighting.harvest, seen_in_pass=list_pass)
            if key in writes:
                writes[key] = (writes[key][0], held[key])
            else:
                seen[old.id] = list_pass
            continue
        is_change = old is None or old.digest != packed.digest
        change += is_change
        new = Held(
            old.id if old else 0,
            packed.digest,
            packed.record.datestamp,
            change if is_change or not old else old.change,
            sighting.harvest,
            list_pass,
            packed.about,
        )
        held[key] = new
        if is_change and old and old.digest and key not in writes and key not in withheld:
            replaced.append(old.id)
        if is_change or key in writes:
            live += 0 if key in withheld else bool(packed.digest) - bool(old and old.digest)
            writes[key] = (packed, new)
        elif old:
            seen[old.id] = list_pass
            if old.datestamp != new.datestamp or old.packed_about != new.packed_about:
                (refreshed_aside if key in withheld else refreshed).append(new)

    now = timezone.now()
    if writes and sighting.is_held:
        holding.hold(dataset)
    if dataset.is_holding:
        holding.keep_tombstones(dataset, {row.id for _, row in writes.values() if row.id} - set(replaced))
    for list_pass in set(seen.values()):
        bulk.mark_seen([row for row, number in seen.items() if number == list_pass], sighting.harvest, list_pass)
    bulk.refresh(refreshed)
    aside.refresh(refreshed_aside)
    bulk.keep_versions(replaced, change, sighting.harvest, now)
    kept_out = {key: writes[key] for key in withheld if key in writes}
    bulk.write(dataset.pk, writes | aside.as_tombstones(kept_out) if kept_out else writes, now)
    if kept_out:
        aside.keep(dataset.pk, kept_out, change)
    if writes:
        _advance(dataset, change, live)
    return tally


def _note_contradiction(
    tally: Tally, met: Held | None, new: Packed, sighting: Sighting, ruling: Ruling, copies_on_page: int
) -> None:
    record = new.record
    if met:
        tally.repeated += contradictions.is_repeat(met, new, sighting)
        tally.twins += filter(None, [contradictions.twin(met, new, sighting, copies_on_page)])
    if ruling in (Ruling.ASK, Ruling.TAKE_AND_ASK):
        tally.disputed[record.identifier] = record
    elif (claim := tally.disputed.get(record.identifier)) and order(record.datestamp, claim.datestamp) > 0:
        del tally.disputed[record.identifier]


def _count(tally: Tally, old: Held | None, becomes: bytes, sighting: Sighting, *, is_met: bool) -> None:
    was = old.digest if old else b""
    if not is_met:
        tally.distinct += 1
    elif old:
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
    if not dataset.is_holding:
        dataset.last_position = change + dataset.shift
    changes = {name: getattr(dataset, name) for name in ("last_change", "last_position", "record_count", "updated_at")}
    rows.update(Dataset, changes, id=dataset.pk)


def held_as(dataset_id: int, identifiers: Sequence[str]) -> list[Held | None]:
    """What the dataset has under each identifier, in it or kept aside."""
    keys = [key_of(dataset_id, identifier) for identifier in identifiers]
    held, _ = aside.find(rows.get(Dataset, id=dataset_id), keys)
    return [held.get(key) for key in keys]


def contents_of(dataset_id: int, identifiers: Sequence[str]) -> Iterator[tuple[str, bytes]]:
    """Each identifier with its content, for those records that are live or kept aside."""
    for some in in_parts(identifiers):
        keys = [key_of(dataset_id, identifier) for identifier in some]
        live = Record.objects.live().filter(key__in=keys).values_list("identifier", "packed")
        kept = aside.newest().filter(record__key__in=keys).values_list("record__identifier", "packed")
        yield from ((identifier, unpack(packed)) for identifier, packed in [*live, *kept])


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


def take_out(dataset: Dataset, withholdings: Sequence[Withholding]) -> int:
    """Save new withholdings of the locked dataset, and keep their records aside. Returns how many were live."""
    deleted = 0
    for some in in_parts(withholdings):
        Withholding.objects.bulk_create(some)
        keys = [each.key for each in some]
        ids = list(Record.objects.live().filter(key__in=keys).values_list("pk", flat=True))
        deleted += delete(dataset, Record.objects.filter(pk__in=ids), BY_WITHHOLDING)
        aside.keep_deleted(ids, dataset.last_change)
        holding.let_overtake(dataset, keys)
        rows.save(dataset, withheld_count=dataset.withheld_count + len(some))
        records_withheld.send(Dataset, dataset_id=dataset.pk, identifiers=[each.identifier for each in some])
    return deleted


def bring_back(dataset: Dataset, withholdings: Sequence[Withholding]) -> int:
    """Delete withholdings of the locked dataset, and return how many records that makes live again.

    A harvest that has met their tombstones has met them.
    """
    restored = 0
    for some in in_parts(withholdings):
        Withholding.objects.filter(pk__in=[each.pk for each in some]).delete()
        keys = [bytes(each.key) for each in some]
        kept = aside.kept_for(keys)
        held = bulk.find(list(kept))
        last = dataset.last_change + len(kept)
        numbered = enumerate(kept.items(), dataset.last_change + 1)
        if writes := {key: (packed, held[key]._replace(change=change)) for change, (key, packed) in numbered}:
            bulk.write(dataset.pk, writes, timezone.now())
            aside.end([row.id for row in held.values()], last)
            _advance(dataset, last, len(kept))
        holding.let_overtake(dataset, keys)
        rows.save(dataset, withheld_count=dataset.withheld_count - len(some))
        restored += len(kept)
    return restored
