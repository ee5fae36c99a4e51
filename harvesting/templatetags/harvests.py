"""`harvesting.status`, for templates."""

from typing import Any

from django import template

from datasets.history.changes import KINDS
from datasets.models import Dataset, Record
from harvesting import status
from harvesting.history.renames import Renames
from harvesting.models import Harvest
from harvestsite.core.text import duration
from harvestsite.core.web.admin import markup

register = template.Library()
register.filter(status.progress_line)


@register.filter
def retry(dataset: Dataset) -> dict[str, Any] | None:
    return status.retry_of(dataset.source)


@register.filter
def percent_done(harvest: Harvest) -> int | None:
    progress = status.progress_of(harvest)
    for unit in ("records", "pages"):
        total = progress[f"{unit}_total"]
        if total:
            return int(100 * progress[f"{unit}_done"] / total)
    return None


@register.filter
def changes(harvest: Harvest) -> str:
    counts = ((getattr(harvest, name), name) for name in status.COUNTS if name != "unchanged")
    return ", ".join(f"{number:,} {name}" for number, name in counts if number) or "No changes"


@register.filter
def kind(harvest: Harvest) -> str:
    if harvest.is_undo:
        return f"undo of {harvest.undoes}"
    if harvest.is_rekey:
        return "new ids"
    if harvest.only_failed:
        return "failed records only"
    return "between dates" if harvest.is_bounded else "full" if harvest.is_full else "update"


@register.filter
def badges(harvest: Harvest) -> str:
    doubt = harvest.damage and markup.joined(" ", markup.badge(harvest.review or "suspect"))
    return markup.joined(markup.badge(harvest.state), doubt)


@register.filter
def linked_count(harvest: Harvest, name: str) -> str:
    number = getattr(harvest, name)
    if number and name in KINDS:
        return markup.link(f"{markup.url_of(harvest, 'changes')}?kind={name}", f"{number:,}")
    return f"{number:,}"


@register.filter
def took(harvest: Harvest) -> str:
    return f"took {duration((harvest.finished_at - harvest.started_at).total_seconds())}" if harvest.finished_at else ""


@register.filter
def id_at_source(record: Record) -> str:
    """Nothing if it is the record's own."""
    return Renames.of(record.dataset).source_ids([record.identifier]).get(record.identifier, "")
