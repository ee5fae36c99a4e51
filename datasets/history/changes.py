"""The net difference between two states of a dataset: which records, and each one before and after."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from django.db.models import Exists, F, OuterRef, QuerySet

from datasets.history.states import State, changed_between, states_at, versions_at, withheld_states
from datasets.models import Record, RecordVersion, withholding
from harvestsite.core.errors import InvalidInput

ADDED, CHANGED, DELETED = KINDS = ("added", "changed", "deleted")
PAIRS_AT_ONCE = 25
_PRIME, _GOLDEN = 1_000_003, 618_035
"""Ids times the one, modulo the other, are spread evenly, whatever pattern the records follow."""


class Change(NamedTuple):
    record_id: int
    identifier: str
    kind: str
    cursor: str
    """Where a list goes on after this one."""


class Pair(NamedTuple):
    identifier: str
    before: State
    after: State | None


@dataclass(frozen=True)
class Span:
    """The changes of one dataset that are numbered above `after`, up to `through`."""

    dataset_id: int
    after: int
    through: int

    def replaced(self) -> QuerySet[RecordVersion]:
        """One version for each record that was live before, and was changed or deleted."""
        return versions_at(self.after).filter(dataset_id=self.dataset_id, until__lte=self.through)

    def page(self, kinds: tuple[str, ...], cursor: str, limit: int) -> tuple[list[Change], str]:
        """The added and changed records in the order of their changes, then the deleted; and the next cursor."""
        found = re.fullmatch(r"([wd])([0-9]{1,18})", cursor or "w0")
        if not found:
            raise InvalidInput("That cursor is not from this list. Start without one.", field="cursor")
        is_past_written = found[1] == "d"
        position = int(found[2])
        changes = [] if is_past_written or kinds == (DELETED,) else self._written(kinds, position, limit + 1)
        if DELETED in kinds and len(changes) <= limit:
            changes += self._deleted(position if is_past_written else 0, limit + 1 - len(changes))
        return changes[:limit], changes[limit - 1].cursor if len(changes) > limit else ""

    def _written(self, kinds: tuple[str, ...], position: int, most: int) -> list[Change]:
        after = max(position, self.after)
        # The rows first, as in `states_at`. A version keeps its change number, so one that is met twice counts once.
        current = changed_between(self.dataset_id, after, self.through).filter(deleted=False)
        earlier = versions_at(self.through).filter(dataset_id=self.dataset_id, change__gt=after).order_by("change")
        found = {}
        for states, record, identifier in ((current, "pk", "identifier"), (earlier, "record_id", "record__identifier")):
            before = versions_at(self.after).filter(record=OuterRef(record))
            states = states.exclude(Exists(before.filter(digest=OuterRef("digest")))).annotate(was_live=Exists(before))
            if (ADDED in kinds) != (CHANGED in kinds):
                states = states.filter(was_live=CHANGED in kinds)
            for change, pk, name, was_live in states.values_list("change", record, identifier, "was_live")[:most]:
                found[change] = Change(pk, name, CHANGED if was_live else ADDED, f"w{change}")
        return [found[change] for change in sorted(found)[:most]]

    def _deleted(self, position: int, most: int) -> list[Change]:
        """In the order of `until`, which the index has, and of the id among those of one transaction."""
        versions = self.replaced().exclude(Exists(versions_at(self.through).filter(record=OuterRef("record_id"))))
        versions = versions.exclude(record__deleted=False, record__change__lte=self.through)
        until = self.replaced().filter(pk=position).values_list("until", flat=True).first()
        if until:
            versions = versions.filter(until__gte=until).exclude(until=until, pk__lte=position)
        found = versions.order_by("until", "pk").values_list("pk", "record_id", "record__identifier")[:most]
        return [Change(record_id, identifier, DELETED, f"d{pk}") for pk, record_id, identifier in found]

    def pair_of(self, record: Record) -> tuple[State | None, State | None]:
        before, after = (states_at([record.pk], change).get(record.pk) for change in (self.after, self.through))
        return before, after

    def pairs(self, most: int | None = None) -> Iterator[Pair]:
        """Each replaced record before and after. With `most`, an even sample of them, any start of which is one too.

        A withheld record is as its source last gave it, or else unchanged, since a takedown is no harvest's doing.
        """
        versions = self.replaced().order_by("pk" if most is None else F("pk") % _PRIME * _GOLDEN % _PRIME)
        ids = list(versions.values_list("pk", flat=True)[:most])
        for first in range(0, len(ids), PAIRS_AT_ONCE):
            chosen = RecordVersion.objects.filter(pk__in=ids[first : first + PAIRS_AT_ONCE])
            found = list(chosen.values_list("record_id", "record__identifier", *State._fields))
            record_ids = [pk for pk, *_ in found]
            after = withheld_states(record_ids, self.through) | states_at(record_ids, self.through)
            gone = Record.objects.filter(pk__in=set(record_ids) - set(after))
            withheld = set(gone.filter(withholding.is_withheld()).values_list("pk", flat=True))
            for pk, identifier, *state in found:
                before = State(*state)
                yield Pair(identifier, before, before if pk in withheld else after.get(pk))
