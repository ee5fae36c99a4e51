"""Pages of records, in the order of their changes. A record that changes moves to the end, so no list misses it."""

import time
from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import NamedTuple

from django.conf import settings
from django.db.models import QuerySet

from datasets import sized
from datasets.incoming import unpack
from datasets.models import Dataset, DatasetState, Publication, Record, SetMember
from datasets.publishing import catalogue, stamps
from datasets.publishing.arguments import NotReady, OaiError
from datasets.publishing.formats import OAI_DC
from datasets.publishing.tokens import Place

PAGE_BYTES, MAPPED_PAGE_BYTES = 8 * 1024**2, 1024**2
"""A page of large records ends early. By size and not by time, so that a token gives the same page twice."""
AT_ONCE = 250
PATIENCE_SECONDS, SLICE_SECONDS = 10, 0.1
"""How long a request helps a catalogue that is behind, and how often it looks whether that has filled its page."""
MOST_COUNTED, MOST_COUNTED_IN_SETS = 200_000, 1_500_000
"""Counting more would hold up a list's first page."""


class Entry(NamedTuple):
    id: int
    identifier: str
    datestamp: int
    sets: list[str]
    is_deleted: bool
    source_datestamp: str
    stored_at: datetime
    packed_about: bytes | None
    content: bytes


class Page(NamedTuple):
    entries: list[Entry]
    after: int
    has_more: bool


def entries(publication: Publication, ids: Sequence[int], *, with_content: bool = True) -> Iterator[Entry]:
    """The records as they are now, in the order given."""
    columns = ("id", "identifier", "change", "stamp", "sets", "deleted", "datestamp", "updated_at", "packed_about")
    records = Record.objects.annotate(stamp=stamps.stamp_of_row(publication))
    for first in range(0, len(ids), AT_ONCE):
        some = ids[first : first + AT_ONCE]
        content = [sized.packed_if_small()] if with_content else []
        found = {row[0]: row for row in records.filter(pk__in=some).values_list(*columns, *content)}
        for row in filter(None, map(found.get, some)):
            if with_content and row[-1] is None:
                row = records.values_list(*columns, "packed").get(pk=row[0])
            pk, identifier, change, stamp, sets, is_deleted, source_datestamp, stored_at, about = row[: len(columns)]
            datestamp, unpacked = stamps.datestamp(publication, change, stamp), unpack(row[-1] if content else b"")
            yield Entry(pk, identifier, datestamp, sets, is_deleted, source_datestamp, stored_at, about, unpacked)


def require_catalogue(publication: Publication) -> None:
    is_behind = publication.catalogue.position < publication.dataset.last_change
    if is_behind and not catalogue.catch_up(publication.catalogue, PATIENCE_SECONDS):
        raise NotReady


class Listing:
    def __init__(self, publication: Publication, place: Place) -> None:
        self.publication, self.place = publication, place
        # A range that reaches the present stays open, since more may yet be stamped with its last second.
        is_closed = place.until is not None and place.until < publication.clock
        self.through = stamps.last_change_by(publication, place.until or 0) if is_closed else None
        self.rows: QuerySet[Record] | QuerySet[SetMember] = Record.objects.filter(dataset_id=publication.pk)
        if place.set:
            self.rows = SetMember.objects.filter(dataset_id=publication.pk, set_id=self._set_id())
        if self.through is not None:
            self.rows = self.rows.filter(change__lte=self.through)

    def _set_id(self) -> int:
        sets = self.publication.sets
        ids = sets.filter(spec=self.place.set).values_list("pk", flat=True)
        if not ids.exists():
            require_catalogue(self.publication)
        if (set_id := ids.first()) is not None:
            return set_id
        if sets.exists():
            raise OaiError("noRecordsMatch", "There is no such set. ListSets names them.")
        raise no_sets()

    def page(self, *, with_content: bool) -> Page:
        until, after, most = self.place.until, self.place.after, settings.OAI_PAGE_SIZE
        is_mapped = self.place.prefix == OAI_DC.prefix and catalogue.has_mapped_records(self.publication.catalogue)
        while True:
            positions = self._positions(after, most + 1)
            change_of, kept, size = dict(positions[:most]), [], 0
            for entry in entries(self.publication, list(change_of), with_content=with_content):
                after = change_of[entry.id]
                if until is None or entry.datestamp <= until:
                    kept.append(entry)
                if (size := size + len(entry.content)) > (MAPPED_PAGE_BYTES if is_mapped else PAGE_BYTES):
                    break
            has_more = bool(positions) and positions[-1][1] > after
            if kept or not has_more:
                return Page(kept, after, has_more)

    def _positions(self, after: int, most: int) -> list[tuple[int, int]]:
        """Ids and changes. A set's list may end only once its catalogue has been current."""
        rows = self.rows.filter(change__gt=after).order_by("change")
        found = rows.values_list("record_id" if self.place.set else "id", "change")[:most]
        followed, deadline = self.publication.catalogue, time.monotonic() + PATIENCE_SECONDS
        is_current = not self.place.set or followed.position >= self.publication.dataset.last_change
        while len(positions := list(found.all())) < most and not is_current:
            if time.monotonic() > deadline:
                raise NotReady
            is_current = catalogue.catch_up(followed, SLICE_SECONDS)
        return positions

    def size(self) -> int | None:
        """Of the whole list, as of the dataset's last change. None unless that is cheap to know, and likely to hold."""
        publication, dataset, after = self.publication, self.publication.dataset, self.place.after
        if dataset.state == DatasetState.HARVESTING or publication.former_templates:
            return None
        through = dataset.last_change if self.through is None else min(self.through, dataset.last_change)
        size = None
        if self.place.set:
            if publication.catalogue.position >= dataset.last_change and dataset.record_count <= MOST_COUNTED_IN_SETS:
                size = self.rows.filter(change__gt=after).count()
        elif not after and through == dataset.last_change:
            tombstones = dataset.records.filter(deleted=True)[: MOST_COUNTED + 1].count()
            size = dataset.record_count + tombstones if tombstones <= MOST_COUNTED else None
        elif through - after <= MOST_COUNTED:
            size = self.rows.filter(change__gt=after).count()
        return size if Dataset.objects.filter(pk=dataset.pk, last_change=dataset.last_change).exists() else None


def no_sets() -> OaiError:
    return OaiError("noSetHierarchy", "This repository has no sets.")
