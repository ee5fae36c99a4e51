"""Where each record went, from the inputs or the source to the dataset."""

from typing import Any

from django.db.models import Exists, OuterRef, Q

from datasets.db import aside
from datasets.models import Dataset, Ground, Record
from harvesting.models import Source
from harvesting.producers.derived import inputs
from harvesting.producers.derived.derivation import SHARED_ID
from harvesting.producers.derived.planning import RunPlan
from harvesting.steps import RemarkKind, Stale
from harvestsite.core.stored import load


def flow_of(dataset: Dataset) -> dict[str, Any]:
    """input = passed + failed + left_out + withheld + pending, and output = passed + kept.

    A derived dataset's input is counted in its inputs, so `pending` is 0 only if every record is accounted for. What a
    source has is known only by what it gave.
    """
    source: Source | None = getattr(dataset, "source", None)
    failed = dataset.failed_records.all()
    kept = failed.filter(Exists(Record.objects.live().filter(key=OuterRef("key")))).count()
    withheld = aside.newest().filter(dataset=dataset).exclude(record__key__in=failed.values("key"))
    is_in_input = Q(ground=Ground.COPY, cause__isnull=False) & ~Q(cause__dataset=dataset)  # so the input lacks it
    withheld = withheld.exclude(record__key__in=dataset.withholdings.filter(is_in_input).values("key"))
    shared = dataset.remarks.filter(kind=RemarkKind.FAILURE, rule=SHARED_ID)
    parts = {
        "passed": dataset.record_count - kept,
        "failed": failed.count() + shared.count() - shared.values("key").distinct().count(),
        "left_out": dataset.remarks.filter(kind=RemarkKind.LEFT_OUT).count(),
        "withheld": withheld.count(),
    }
    sizes = _input_sizes(source) if source and source.is_derived else {}
    total = sum(sizes.values()) if sizes else sum(parts.values())
    return {
        "inputs": [{"dataset": name, "records": size} for name, size in sizes.items()],
        "input": total,
        **parts,
        "pending": total - sum(parts.values()),
        "kept": kept,
        "output": dataset.record_count,
    }


def _input_sizes(source: Source) -> dict[str, int]:
    """As the last run saw them, since they may have moved on."""
    last = source.last_harvest
    try:
        if last and not last.is_undo:
            return {each.name: each.snapshot.size() for each in load(RunPlan, last.facts).ranges}
    except Stale:
        pass
    return {each.name: each.size() for each in inputs.snapshots(source.input_names)}
