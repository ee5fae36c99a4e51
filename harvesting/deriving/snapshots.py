"""Reads an input as it stood at one change, whatever has happened to it since."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import zstandard
from django.db.models import Exists, OuterRef, QuerySet

from datasets import bulk
from datasets.history.states import State, changed_between, states_at, versions_at
from datasets.incoming import key_of
from datasets.models import Dataset, Record, RecordVersion
from datasets.sized import rows_within
from harvesting.sources.base import Stale
from harvestsite.core.db import rows

AT_ONCE, MOST_BYTES = 1000, 4 * 1024**2
VERSIONS_AT_ONCE = 25
ANY_BETWEEN = f"SELECT 1 FROM {bulk.TABLE} WHERE key >= %s AND key <= %s ORDER BY key LIMIT 1"


class Entry(NamedTuple):
    identifier: str
    state: State | None
    """None: it was deleted."""


@dataclass(frozen=True)
class Snapshot:
    dataset_id: int
    name: str
    change: int

    def has_moved(self) -> bool:
        """Whether the dataset has changed since, so that some states may be versions by now. Ask after reading rows."""
        found = Dataset.objects.filter(pk=self.dataset_id).values_list("last_change", "history_start").first()
        if found is None or found[1] > self.change:
            raise Stale(f"{self.name} has changed meanwhile, and its state from when the run began is no longer kept.")
        return found[0] > self.change

    def end_of_page(self, after: int, size: int, *, with_deleted: bool = True) -> int:
        """The change at which a range that begins after that one has about so many records."""
        kinds: list[QuerySet[Any]] = [self._current(after, self.change, with_deleted)]
        kinds += [self._replaced(after, self.change)] if self.has_moved() else []
        return min(kind.values_list("change", flat=True)[size - 1 : size].first() or self.change for kind in kinds)

    def _current(self, after: int, through: int, with_deleted: bool) -> QuerySet[Record]:
        records = changed_between(self.dataset_id, after, through)
        return records if with_deleted else records.filter(deleted=False)

    def _replaced(self, after: int, through: int) -> QuerySet[RecordVersion]:
        held = versions_at(self.change).filter(dataset_id=self.dataset_id)
        return held.filter(change__gt=after, change__lte=through).order_by("change")

    def entries(self, after: int, through: int, *, with_deleted: bool = True) -> Iterator[list[Entry]]:
        """In batches, the records whose last change as of the snapshot lies in a range."""
        while after < through:
            current = self._current(after, through, with_deleted)
            read = rows_within(current, ("identifier", *State._fields[:-1]), AT_ONCE, MOST_BYTES)
            found = {row[1]: Entry(row[0], State(*row[1:]) if row[-1] else None) for row in read.rows}
            end = through if read.is_all else max(found, default=after)
            if found:
                yield list(found.values())
            if self.has_moved():
                yield from self._replaced_entries(self._replaced(after, end).exclude(change__in=found))
                if with_deleted and (gone := self._deleted_and_back(after, end)):
                    yield gone
                self.has_moved()  # pruning may have passed meanwhile
            after = end

    def _replaced_entries(self, versions: QuerySet[RecordVersion]) -> Iterator[list[Entry]]:
        ids, batch, size = list(versions.values_list("pk", flat=True)), [], 0
        for first in range(0, len(ids), VERSIONS_AT_ONCE):
            chosen = RecordVersion.objects.filter(pk__in=ids[first : first + VERSIONS_AT_ONCE])
            for identifier, *state in chosen.values_list("record__identifier", *State._fields):
                batch.append(Entry(identifier, State(*state)))
                size += zstandard.frame_content_size(state[-1])
            if len(batch) >= AT_ONCE or size > MOST_BYTES or first + VERSIONS_AT_ONCE >= len(ids):
                yield batch
                batch, size = [], 0

    def _deleted_and_back(self, after: int, through: int) -> list[Entry]:
        """A tombstone that was written over leaves no version. The version before it tells when it was made."""
        ended = RecordVersion.objects.filter(dataset_id=self.dataset_id, until__gt=after, until__lte=through)
        was_live = Exists(versions_at(self.change).filter(record=OuterRef("record")))
        gone = ended.filter(record__change__gt=self.change).exclude(was_live)
        return [Entry(name, None) for name in set(gone.values_list("record__identifier", flat=True))]

    def states_of(self, identifiers: Sequence[str]) -> dict[str, State]:
        """Of those that were live."""
        names = {key_of(self.dataset_id, identifier): identifier for identifier in identifiers}
        # Most inputs' ids lie far from another's, which one step in the index shows.
        if not names or not rows.query(ANY_BETWEEN, [min(names), max(names)]):
            return {}
        ids = {held.id: names[key] for key, held in bulk.find(list(names)).items()}
        if not ids:
            return {}
        states = states_at(list(ids), self.change)
        self.has_moved()
        return {ids[pk]: state for pk, state in states.items()}

    def size(self) -> int:
        """Its live records."""
        current = Record.objects.filter(dataset_id=self.dataset_id, change__lte=self.change)
        live = current.count() - current.filter(deleted=True).count()
        return live + (self._replaced(0, self.change).count() if self.has_moved() else 0)
