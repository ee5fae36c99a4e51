"""Pages of records, in the order of their positions. A record that changes moves to the end, so no list misses it."""

import time
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from django.conf import settings

from datasets.gate.view import View
from datasets.history.states import State, changed_between
from datasets.models import Dataset, DatasetState, Publication, SetMember
from datasets.outlets.oai import catalogue, stamps
from datasets.outlets.oai.arguments import NotReady, ProtocolError
from datasets.outlets.oai.formats import OAI_DC
from datasets.outlets.oai.tokens import ListPosition

PAGE_BYTES = 8 * 1024**2
MAPPED_PAGE_BYTES = 1024**2
"""A page of large records ends early. By size and not by time, so that a token gives the same page twice."""
PATIENCE_SECONDS, SLICE_SECONDS = 10, 0.1
"""How long a request helps a catalogue that is behind, and how often it looks whether that has filled its page."""
MOST_COUNTED, MOST_COUNTED_IN_SETS = 200_000, 1_500_000
"""Counting more would hold up a list's first page."""


class ListedRecord(NamedTuple):
    id: int
    identifier: str
    datestamp: int
    sets: list[str]
    state: State | None
    content: bytes
    """Empty if the record is deleted, or was read without it."""

    @property
    def is_deleted(self) -> bool:
        return self.state is None


class ResponsePage(NamedTuple):
    entries: list[ListedRecord]
    after: int
    has_more: bool


def entries(
    publication: Publication, view: View, ids: Sequence[int], *, with_content: bool = True
) -> Iterator[ListedRecord]:
    """The records as they have left the dataset, in the order given."""
    datestamps = stamps.Datestamps(publication)
    for pk, position, identifier, sets, state in view.entries(ids, with_content=with_content):
        content = state.content if state and with_content else b""
        yield ListedRecord(pk, identifier, datestamps.of(position), sets, state, content)


def require_catalogue(publication: Publication) -> None:
    is_behind = publication.catalogue.position < publication.dataset.last_position
    if is_behind and not catalogue.catch_up(publication.catalogue, PATIENCE_SECONDS):
        raise NotReady


class RecordList:
    def __init__(self, publication: Publication, place: ListPosition) -> None:
        self.publication, self.place = publication, place
        # A range that reaches the present stays open, since more may yet be stamped with its last second.
        is_closed = place.until is not None and place.until < publication.clock
        self.through = stamps.last_position_by(publication, place.until or 0) if is_closed else None
        self.view = View.of(publication.dataset)
        self.members = SetMember.objects.none()
        if place.set:
            self.members = SetMember.objects.filter(dataset_id=publication.pk, set_id=self._set_id())
        if self.through is not None:
            self.members = self.members.filter(change__lte=self.through)

    def _set_id(self) -> int:
        sets = self.publication.sets
        ids = sets.filter(spec=self.place.set).values_list("pk", flat=True)
        if not ids.exists():
            require_catalogue(self.publication)
        set_id = ids.first()
        if set_id is not None:
            return set_id
        if sets.exists():
            raise ProtocolError("noRecordsMatch", "There is no such set. ListSets names them.")
        raise no_sets()

    def page(self, *, with_content: bool) -> ResponsePage:
        until, after, most = self.place.until, self.place.after, settings.OAI_PAGE_SIZE
        is_mapped = self.place.prefix == OAI_DC.prefix and catalogue.has_mapped_records(self.publication.catalogue)
        while True:
            places = self._members(after, most + 1) if self.place.set else self._places(after, most + 1)
            position_of = {pk: position for position, pk in places[:most]}
            kept = []
            size = 0
            for entry in entries(self.publication, self.view, list(position_of), with_content=with_content):
                after = position_of[entry.id]
                if until is None or entry.datestamp <= until:
                    kept.append(entry)
                size += len(entry.content)
                if size > (MAPPED_PAGE_BYTES if is_mapped else PAGE_BYTES):
                    break
            else:
                after = max(position_of.values(), default=after)
            has_more = bool(places) and places[-1][0] > after
            if kept or not has_more:
                return ResponsePage(kept, after, has_more)

    def _places(self, after: int, most: int) -> list[tuple[int, int]]:
        """Positions and ids."""
        places = self.view.positions(after, most)
        return places if self.through is None else [place for place in places if place[0] <= self.through]

    def _members(self, after: int, most: int) -> list[tuple[int, int]]:
        """The same for a set, whose list may end only once its catalogue has been current."""
        found = self.members.filter(change__gt=after).order_by("change").values_list("change", "record_id")[:most]
        followed = self.publication.catalogue
        deadline = time.monotonic() + PATIENCE_SECONDS
        is_current = followed.position >= self.publication.dataset.last_position
        while len(places := [(position or 0, pk) for position, pk in found.all()]) < most and not is_current:
            if time.monotonic() > deadline:
                raise NotReady
            is_current = catalogue.catch_up(followed, SLICE_SECONDS)
        if places and places[-1][0] > self.view.end:  # the catalogue has seen more than this request had
            self.view = View.read(self.publication.pk)
        return places

    def size(self) -> int | None:
        """Of the whole list, as of its last position. None unless that is cheap to know, and likely to hold."""
        publication, dataset, after = self.publication, self.publication.dataset, self.place.after
        if dataset.state == DatasetState.HARVESTING or dataset.is_holding or publication.former_templates:
            return None
        through = dataset.last_position if self.through is None else min(self.through, dataset.last_position)
        size = None
        if self.place.set:
            if publication.catalogue.position >= dataset.last_position and dataset.record_count <= MOST_COUNTED_IN_SETS:
                size = self.members.filter(change__gt=after).count()
        elif not after and through == dataset.last_position:
            tombstones = dataset.records.filter(deleted=True)[: MOST_COUNTED + 1].count()
            size = dataset.record_count + tombstones if tombstones <= MOST_COUNTED else None
        elif through - after <= MOST_COUNTED:
            size = changed_between(dataset.pk, self.view.change_at(after), self.view.change_at(through)).count()
        return size if Dataset.objects.filter(pk=dataset.pk, last_change=dataset.last_change).exists() else None


def no_sets() -> ProtocolError:
    return ProtocolError("noSetHierarchy", "This repository has no sets.")
