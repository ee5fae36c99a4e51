"""What a run is to read, fixed as it begins."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import NamedTuple

from django.db.models import Q

from datasets.history.states import changed_between
from harvesting.deriving import inputs
from harvesting.deriving.snapshots import Snapshot
from harvesting.models import Harvest, Input, Review, Source, Trigger
from harvesting.sources.base import Json
from harvestsite.core.db.orm import save_fields

DECIDED = Q(review=Review.ACCEPTED) | Q(undoes__isnull=False) | Q(allow_deletions=True)


class Stretch(NamedTuple):
    """An input's changes above `after`, up to `through`."""

    dataset_id: int
    name: str
    after: int
    through: int

    @property
    def snapshot(self) -> Snapshot:
        return Snapshot(self.dataset_id, self.name, self.through)

    def size(self) -> int:
        return (
            changed_between(self.dataset_id, self.after, self.through).count() if self.after else self.snapshot.size()
        )


@dataclass(frozen=True)
class Plan:
    """A run's facts."""

    dataset_id: int
    number: int
    stretches: list[Stretch]
    gaps: list[str]

    @classmethod
    def of(cls, facts: Json) -> "Plan":
        return cls(facts["dataset_id"], facts["number"], [Stretch(*each) for each in facts["stretches"]], facts["gaps"])

    @property
    def mark(self) -> Json:
        return {"inputs": {str(each.dataset_id): each.through for each in self.stretches}}


def stretches_from(mark: Json | None, snapshots: Sequence[Snapshot]) -> list[Stretch]:
    reached = inputs.marks_of(mark)
    return [Stretch(each.dataset_id, each.name, reached.get(each.dataset_id, 0), each.change) for each in snapshots]


def held_back(stretches: Sequence[Stretch]) -> list[str]:
    """A sentence for each input that has changes beyond its stretch, and is waited for."""
    through = {each.dataset_id: each.through for each in stretches}
    held = inputs.held().filter(pk__in=through)
    return [inputs.wait_for(dataset) for dataset in held if dataset.last_change > through[dataset.pk]]


def plan(source: Source, harvest: Harvest, trigger: Trigger) -> None:
    """For a harvest that has just been added. The caller holds the dataset.

    A person wants the dataset to be current, so an input that is waited for leaves their run incomplete.
    """
    stretches = stretches_from(harvest.mark, inputs.snapshots(source, source.input_names))
    waits, is_asked_for = held_back(stretches), trigger == Trigger.PERSON and not harvest.only_failed
    unread = [] if harvest.only_failed else [each for each in stretches if each.after < each.through]
    save_fields(
        harvest,
        facts=asdict(Plan(source.pk, harvest.number, stretches, waits if is_asked_for else [])),
        total=sum(each.size() for each in unread) or None,
        warnings=harvest.warnings + ([] if is_asked_for else waits),
        is_vouched_for=any(map(_has_decision, unread)) or _only_drops_records(source, harvest),
    )
    if not harvest.only_failed:
        through, rows = {each.dataset_id: each.through for each in stretches}, list(source.inputs.all())
        news = [Input(row.pk, offered=now) for row in rows if row.offered != (now := through[row.dataset_id])]
        Input.objects.bulk_update(news, ["offered"])


def _has_decision(stretch: Stretch) -> bool:
    """Whether a person has accepted, undone or allowed some of it, so that it needs no second look here."""
    within = Q(dataset_id=stretch.dataset_id, last_change__gt=stretch.after, first_change__lt=stretch.through)
    return bool(stretch.after) and Harvest.objects.filter(within & DECIDED).exists()


def _only_drops_records(source: Source, harvest: Harvest) -> bool:
    """Under the same crosswalk, a person has taken inputs away or changed the ids."""
    before = (harvest.checkpoint or {})["options"]
    return harvest.is_full and before != source.options and before["crosswalk"] == source.options["crosswalk"]
