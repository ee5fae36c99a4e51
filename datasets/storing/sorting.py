"""Sorts a page's records into added, changed, unchanged and deleted. `store` writes the outcome."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, field, replace

from datasets.db.bulk import StoredRow
from datasets.models import Dataset
from datasets.records.datestamps import order
from datasets.records.incoming import Incoming, Packed, key_of
from datasets.storing import contradictions
from datasets.storing.contradictions import HarvestContext, Ruling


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
    clashes: list[Incoming] = field(default_factory=list)
    """Records that are not stored, since a different one in the same file or list has their identifier."""
    retaken: list[Incoming] = field(default_factory=list)
    """Records that replace what this very harvest had stored."""
    came_twice: list[str] = field(default_factory=list)
    """Identifiers that one list gave in two forms, without datestamps. Only another reading tells if it was an edit."""


class Sorting:
    def __init__(
        self,
        dataset: Dataset,
        stored: dict[bytes, StoredRow],
        withheld: Collection[bytes],
        context: HarvestContext,
        stored_content: Callable[[str], bytes],
    ) -> None:
        self.dataset_id, self.withheld, self.stored_content = dataset.pk, withheld, stored_content
        self.page_context = self.context = context
        self.stored = stored
        """By key, each row as it will be once the records so far are written."""
        self.tally = Tally()
        self.change = dataset.last_change
        self.live = 0
        """How many live records the dataset gains."""
        self.writes: dict[bytes, tuple[Packed, StoredRow]] = {}
        self.seen: dict[int, int] = {}
        """The list's pass, by the id of each row that was met and is not rewritten."""
        self.refreshed: list[StoredRow] = []
        self.refreshed_aside: list[StoredRow] = []
        self.replaced: list[int] = []
        """The ids of the live rows that are written over."""
        self.copies: dict[bytes, int] = {}
        """By key, how often it has stood on this page before."""

    def add(self, key: bytes, packed: Packed) -> None:
        if packed.record.file is not self.context.file:
            self.context = self.page_context.within(packed.record.file)
        if packed.record.other_identifier:
            key, packed = self._under_a_free_identifier(key, packed)
        context, old = self.context, self.stored.get(key)
        met = old if old and context.harvest and old.seen_in == context.harvest else None
        self.copies[key] = self.copies.get(key, -1) + 1
        if met:
            ruling = self._meet_again(key, met, packed)
        else:
            ruling = contradictions.rule(old, packed, context) if old else Ruling.TAKE
        if met or ruling != Ruling.TAKE:
            self._note_dispute(packed.record, ruling)
        list_pass = contradictions.next_pass(met, packed, context, ruling)
        stays = old if ruling in (Ruling.IGNORE, Ruling.ASK) else None
        if key in self.withheld:
            self.tally.distinct += not met
        else:
            _count(self.tally, old, (stays or packed).digest, context, is_met=bool(met))
        if stays:
            self._keep(key, stays, list_pass)
        else:
            self._take(key, old, packed, list_pass)

    def _under_a_free_identifier(self, key: bytes, packed: Packed) -> tuple[bytes, Packed]:
        old = self.stored.get(key)
        other = packed.record.other_identifier
        if old and old.seen_in == self.context.harvest and old.digest != packed.digest:
            return key_of(self.dataset_id, other), packed._replace(record=replace(packed.record, identifier=other))
        return key, packed

    def _meet_again(self, key: bytes, met: StoredRow, new: Packed) -> Ruling:
        tally, context, record = self.tally, self.context, new.record
        is_repeat = contradictions.is_repeat(met, new, context)
        tally.repeated += is_repeat
        differs = contradictions.are_both_live_and_differ(met, new, context)
        if differs and (rival := self._rival(key, met, new)):
            ruling = contradictions.rule_on_clash(met, new, context)
            tally.clashes.append(rival if ruling == Ruling.TAKE else record)
        else:
            ruling = contradictions.rule(met, new, context)
            tally.twins += filter(None, [contradictions.twin(met, new, context, self.copies[key])])
            if differs and is_repeat and not (record.datestamp or record.file):
                tally.came_twice.append(record.identifier)
        if new.digest not in (b"", met.digest) and ruling in (Ruling.TAKE, Ruling.TAKE_AND_ASK):
            tally.retaken.append(record)
        return ruling

    def _rival(self, key: bytes, met: StoredRow, new: Packed) -> Incoming | None:
        """The record that was met under this identifier, if it is another one."""
        if contradictions.may_be_an_edit(met, new, self.context, is_on_same_page=self.copies[key] > 0):
            return None
        content = self.writes[key][0].record.content if key in self.writes else None
        content = content or self.stored_content(new.record.identifier)
        if content == new.record.content:  # some servers list a record once for each of its sets
            return None
        return Incoming(new.record.identifier, content, met.datestamp, file=new.record.file)

    def _note_dispute(self, record: Incoming, ruling: Ruling) -> None:
        disputed = self.tally.disputed
        if ruling in (Ruling.ASK, Ruling.TAKE_AND_ASK):
            disputed[record.identifier] = record
        elif (claim := disputed.get(record.identifier)) and order(record.datestamp, claim.datestamp) > 0:
            del disputed[record.identifier]

    def _keep(self, key: bytes, old: StoredRow, list_pass: int) -> None:
        self.stored[key] = old._replace(seen_in=self.context.harvest, seen_in_pass=list_pass)
        if key in self.writes:
            self.writes[key] = (self.writes[key][0], self.stored[key])
        else:
            self.seen[old.id] = list_pass

    def _take(self, key: bytes, old: StoredRow | None, packed: Packed, list_pass: int) -> None:
        is_change = old is None or old.digest != packed.digest
        is_withheld = key in self.withheld
        self.change += is_change
        new = self.stored[key] = StoredRow(
            old.id if old else 0,
            packed.digest,
            packed.record.datestamp,
            self.change if is_change or not old else old.change,
            self.context.harvest,
            list_pass,
            packed.about,
        )
        if is_change and old and old.digest and key not in self.writes and not is_withheld:
            self.replaced.append(old.id)
        if is_change or key in self.writes:
            self.live += 0 if is_withheld else bool(packed.digest) - bool(old and old.digest)
            self.writes[key] = (packed, new)
        elif old:
            self.seen[old.id] = list_pass
            if old.datestamp != new.datestamp or old.packed_about != new.packed_about:
                (self.refreshed_aside if is_withheld else self.refreshed).append(new)


def _count(tally: Tally, old: StoredRow | None, becomes: bytes, context: HarvestContext, *, is_met: bool) -> None:
    was = old.digest if old else b""
    if not is_met:
        tally.distinct += 1
    elif old:
        if was == becomes or (was and becomes and old.change > context.first_change):
            return  # counted when it was first met
        if was and old.change <= context.first_change:
            tally.unchanged -= 1  # it was edited at the source during the harvest
    if not becomes:
        tally.deleted += bool(was)
    elif not was:
        tally.added += 1
    elif was != becomes:
        tally.changed += 1
    else:
        tally.unchanged += 1
