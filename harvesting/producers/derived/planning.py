"""What a run is to read, fixed as it begins."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import msgspec
from django.db.models import Q

from datasets.fields.version import mapping_of
from datasets.gate.view import View
from datasets.models import Dataset
from harvesting.models import Harvest, Input, Review, Source, Trigger
from harvesting.producers.derived import inputs, versions
from harvesting.producers.derived.snapshots import Snapshot
from harvesting.producers.derived.versions import Rules
from harvesting.steps import Json
from harvestsite.core.notices import Notice

DECIDED = Q(review=Review.ACCEPTED) | Q(undoes__isnull=False) | Q(allow_deletions=True)


class InputRange(NamedTuple):
    """An input's positions above `after`, up to `through`."""

    dataset_id: int
    name: str
    after: int
    through: int
    is_reread: bool = False
    """It is read from the start again, because its fields have changed."""

    @property
    def snapshot(self) -> Snapshot:
        return Snapshot(self.dataset_id, self.name, self.through)

    @property
    def with_deleted(self) -> bool:
        """The first reading of an input needs no tombstones."""
        return bool(self.after) or self.is_reread

    def size(self) -> int:
        return self.snapshot.size(self.after, with_deleted=self.with_deleted)


@dataclass(frozen=True)
class RunPlan:
    """A run's facts."""

    ranges: list[InputRange]
    gaps: list[str]
    mappings: dict[str, str] = field(default_factory=dict)
    """By input, what decides its fields, if the crosswalk reads those."""

    @property
    def mark(self) -> Json:
        return {"inputs": {str(each.dataset_id): each.through for each in self.ranges}, "mappings": self.mappings}


def mappings_of(snapshots: Sequence[Snapshot], rules: Rules) -> dict[str, str]:
    if not rules.recipe.wants_fields:
        return {}
    datasets = Dataset.objects.filter(pk__in=[each.dataset_id for each in snapshots]).only("custom_fields")
    return {str(dataset.pk): mapping_of(dataset) for dataset in datasets}


def ranges_from(mark: Json | None, snapshots: Sequence[Snapshot], mappings: dict[str, str]) -> list[InputRange]:
    reached, mapped = (mark["inputs"], mark.get("mappings", {})) if mark else ({}, {})
    ranges = []
    for each in snapshots:
        key = str(each.dataset_id)
        is_reread = key in reached and mapped.get(key) != mappings.get(key)
        after = 0 if is_reread else reached.get(key, 0)
        ranges.append(InputRange(each.dataset_id, each.name, after, each.position, is_reread))
    return ranges


def held_back(ranges: Sequence[InputRange]) -> list[str]:
    """A sentence for each input that has changes beyond its range, or is still getting its first records."""
    waited_for = inputs.held().filter(Q(sound_change__isnull=False) | inputs.IN_FIRST_HARVEST)
    return [inputs.wait_for(dataset) for dataset in waited_for.filter(pk__in=[each.dataset_id for each in ranges])]


def plan(source: Source, run: Harvest, trigger: Trigger) -> RunPlan:
    """Fix what a new run reads, and note that in it. The caller holds the dataset, and saves the run.

    A person wants the dataset to be current, so an input that is waited for leaves their run incomplete.
    """
    snapshots = inputs.snapshots(source.input_names)
    inputs.note_namings(source, snapshots)
    mappings = mappings_of(snapshots, versions.in_force(source))
    ranges = ranges_from(run.mark, snapshots, mappings)
    waits = held_back(ranges)
    is_asked_for = trigger == Trigger.PERSON and not run.only_failed
    planned = RunPlan(ranges, waits if is_asked_for else [], mappings)
    unread = [] if run.only_failed else [each for each in ranges if each.after < each.through]
    run.facts = msgspec.to_builtins(planned)
    run.total = sum(each.size() for each in unread) or None
    run.is_vouched_for = _is_vouched_for(source, run, unread)
    if not is_asked_for:
        run.warnings += map(Notice, waits)
    if not run.only_failed:
        _note_offered(source, ranges)
    return planned


def _note_offered(source: Source, ranges: Sequence[InputRange]) -> None:
    through = {each.dataset_id: each.through for each in ranges}
    behind = [row for row in source.inputs.all() if row.offered != through[row.dataset_id]]
    Input.objects.bulk_update([Input(row.pk, offered=through[row.dataset_id]) for row in behind], ["offered"])


def _is_vouched_for(source: Source, harvest: Harvest, ranges: Sequence[InputRange]) -> bool:
    """Whether it passes on what a person has decided, under the crosswalk that the last sound state was made with.

    They may have taken inputs away, renamed one, changed the ids, or decided on an input's harvest.
    """
    released = source.released_selection
    if not released or released.options["crosswalk"] != source.options["crosswalk"]:
        return False
    if any(each.is_reread for each in ranges):
        return False
    return released != source.selection if harvest.is_full else any(map(_has_decision, ranges))


def _has_decision(input_range: InputRange) -> bool:
    """Whether a person has accepted, undone or allowed some of it, so that it needs no second look here."""
    if not input_range.after:
        return False
    view = View.read(input_range.dataset_id, input_range.through)
    within = Q(last_change__gt=view.change_at(input_range.after), first_change__lt=view.change)
    return Harvest.objects.filter(within & DECIDED, dataset_id=input_range.dataset_id).exists()
