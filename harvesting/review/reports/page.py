"""The report's figures, and the page that shows them. It needs no other file, so it can be mailed."""

from collections.abc import Callable
from typing import Any

from django.template.loader import render_to_string
from django.utils import timezone

from datasets.models import Dataset
from harvesting.models import Source
from harvesting.producers.derived import inputs
from harvesting.review.reports import rules
from harvesting.review.reports.contents import contents_of
from harvesting.review.reports.flow import flow_of
from harvesting.steps import RemarkKind
from harvestsite.core.web.admin.wording import plain

PERMISSIONS = ("datasets.view_record", "harvesting.view_failedrecord")
WEB_SAMPLE, LARGEST_WEB_SAMPLE = 10_000, 100_000
"""Records that a report reads in one web request: by default, and at most."""


def figures_of(
    dataset: Dataset, sample: int | None = None, on_progress: Callable[[int], object] = lambda read: None
) -> dict[str, Any]:
    source: Source | None = getattr(dataset, "source", None)
    last = source.last_harvest if source else None
    is_derived = bool(source and source.is_derived)
    return {
        "dataset": dataset.name,
        "title": dataset.title,
        "made_at": timezone.now(),
        "source": source and source.address,
        "type": source and source.type,
        "harvest": last and {"number": last.number, "state": last.state, "finished_at": last.finished_at},
        "notes": _notes(source) if source else [],
        "counts": flow_of(dataset),
        "failures": rules.by_rule(dataset, RemarkKind.FAILURE) if is_derived else rules.by_cause(dataset),
        "warnings": rules.by_rule(dataset, RemarkKind.WARNING),
        **contents_of(dataset, sample, on_progress),
    }


def _notes(source: Source) -> list[str]:
    """Why the figures may not be the whole truth."""
    last = source.last_harvest
    notes = inputs.waits(source)
    if last is None:
        notes.append("It has not been harvested yet.")
    elif last.is_running:
        notes.append("A harvest is under way, so the figures are moving.")
    elif last.is_undo:
        notes.append("The dataset has been returned to an earlier state. Failures are known again after the next run.")
    elif last.state in ("failed", "cancelled"):
        notes.append(f"The last harvest did not reach its end. {plain(last.error)}".strip())
    elif last.verdict:
        notes += map(plain, last.verdict.gaps)
    return notes + ([source.suspect_harvest.suspect] if source.suspect_harvest else [])


def page_of(figures: dict[str, Any]) -> bytes:
    return render_to_string("harvesting/report/page.html", figures).encode()
