"""What people see of indexing. Nothing here writes."""

from collections import Counter
from dataclasses import dataclass
from datetime import datetime
from typing import Any, Literal

from django.db.models import Count, F, Q, QuerySet

from datasets.models import Dataset, Index, Record, SkippedRecord
from datasets.outlets.indexing import targets
from datasets.outlets.indexing.outlet import built_in_names, index_outlets
from harvestsite.core.notices import Notice
from harvestsite.core.text import count


@dataclass(frozen=True)
class IndexStatus:
    """`indexed`, `pending` and `skipped` add up to the live records, plus any deletions that were refused."""

    dataset: str
    target: str
    """The outlet's name."""
    url: str
    state: Literal["current", "indexing", "retrying", "paused"]
    indexed: int
    pending: int
    skipped: int
    pending_deletions: int
    error: Notice | str
    """Why it is retrying or paused."""
    failures: int
    next_attempt_at: datetime | None

    @property
    def label(self) -> str:
        return index_outlets()[self.target].label

    @property
    def warning(self) -> str:
        """What a person should know, or nothing."""
        if self.state != "current":
            waiting = count(self.pending + self.pending_deletions, "change")
            way_out = f"A running `harvestsite up` or `harvestsite index {self.dataset}` catches up."
            lag = f"is paused, {waiting} behind" if self.state == "paused" else f"is {waiting} behind"
            return f"{self.label} {lag}. {self.error} {way_out}" if self.error else f"{self.label} {lag}. {way_out}"
        if self.skipped:
            return f"{self.label} skipped {count(self.skipped, 'record')}. `harvestsite index {self.dataset}` says why."
        return ""

    def as_json(self) -> dict[str, Any]:
        values = {name: value for name, value in vars(self).items() if name != "error"}
        return values | {"message": str(self.error)}


@dataclass(frozen=True)
class RecordState:
    state: Literal["indexed", "pending", "skipped"]
    message: str = ""


def _indexes(dataset: Dataset) -> list[Index]:
    """A row that the tick has yet to create or reset is shown as it will be."""
    rows = {index.target: index for index in dataset.indexes.all()}
    return [
        rows[target] if targets.holds(rows.get(target), values) else Index(target=target, **values)
        for target, values in targets.wanted(dataset).items()
    ]


def statuses(dataset: Dataset) -> list[IndexStatus]:
    """The status of each index of the dataset, in the order of the outlets."""
    dataset = Dataset.objects.get(pk=dataset.pk)
    return [_status(dataset, index) for index in _indexes(dataset)]


def is_searchable(dataset: Dataset) -> bool:
    """True if the built-in index has every change of the dataset."""
    index = _indexes(dataset)[0]
    return index.position >= dataset.last_change and not (index.pk and index.skipped.filter(retry=True).exists())


def backlog() -> list[IndexStatus]:
    """Every index that is behind, paused or has skipped records. One that is current costs no query of its own."""
    with_skips = set(SkippedRecord.objects.values_list("index", flat=True).distinct())
    found = (
        _status(dataset, index)
        for dataset in Dataset.objects.prefetch_related("indexes")
        for index in _indexes(dataset)
        if index.position < index_outlets()[index.target].view(dataset).end or index.pk in with_skips
    )
    return [status for status in found if status.warning]


def _status(dataset: Dataset, index: Index) -> IndexStatus:
    view = index_outlets()[index.target].view(dataset)
    changes, deletions = view.count(index.position) if index.position < view.end else (0, 0)
    live = dataset.record_count if view.change == dataset.last_change else view.count().live
    skips = _valid(SkippedRecord.objects.filter(index_id=index.pk or 0))
    counted = skips.values_list("retry", "record__deleted").annotate(Count("pk"))
    kinds = Counter({(is_retried, is_deleted): number for is_retried, is_deleted, number in counted})
    changes += kinds[True, False]
    deletions += kinds[True, True]
    skipped = kinds[False, False]
    is_behind = index.position < view.end or changes + deletions > 0
    is_failing = is_behind and index.failures > 0
    return IndexStatus(
        dataset=dataset.name,
        target=index.target,
        url=index.url,
        state=("paused" if index.paused else "retrying") if is_failing else "indexing" if is_behind else "current",
        indexed=max(live - changes - skipped, 0),
        pending=changes,
        skipped=skipped + kinds[False, True],
        pending_deletions=deletions,
        error=(index.error or "") if is_failing else "",
        failures=index.failures if is_failing else 0,
        next_attempt_at=index.not_before if is_failing else None,
    )


def _valid(skips: QuerySet[SkippedRecord]) -> QuerySet[SkippedRecord]:
    """A record that has changed is sent again, unless the change is held."""
    is_held = Q(record__change__gt=F("index__dataset__sound_change")) & ~Q(index__target__in=built_in_names())
    return skips.filter(Q(change=F("record__change")) | is_held)


def skipped_records(dataset: Dataset) -> QuerySet[SkippedRecord]:
    """The records that an index refused, with `record`, `index.target`, `message` and `skipped_at`."""
    indexes = [index.pk for index in _indexes(dataset) if index.pk]
    skips = _valid(SkippedRecord.objects.filter(index__in=indexes, retry=False))
    return skips.select_related("index", "record").defer("record__packed").order_by("pk")


def record_states(record: Record) -> dict[str, RecordState]:
    """Whether the record's current content is in each target."""
    states = {}
    for index in _indexes(record.dataset):
        skip = SkippedRecord.objects.filter(index_id=index.pk or 0, record=record, change=record.change).first()
        if index_outlets()[index.target].view(record.dataset).position_of(record.change) > index.position or (
            skip and skip.retry
        ):
            states[index.target] = RecordState("pending")
        else:
            states[index.target] = RecordState("skipped", skip.message) if skip else RecordState("indexed")
    return states
