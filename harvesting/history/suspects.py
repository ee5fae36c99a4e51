"""Suspect harvests: those whose changes look like damage, until a person accepts or undoes them.

Callers hold the dataset's row.
"""

from collections.abc import Sequence

from django.db.models import QuerySet

from datasets.history.damage import damage_in, is_many
from harvesting.history.spans import span_so_far
from harvesting.models import Harvest, Review, Source
from harvestsite.core.db.orm import save_fields

WARNING = "This harvest is suspect."


def judge(source: Source, harvest: Harvest) -> bool:
    """As an attempt ends, however it does. True if that makes the harvest suspect."""
    if harvest.last_change == source.dataset.last_change:
        return False
    was_suspect = bool(harvest.suspect)
    harvest.dataset = source.dataset
    save_fields(harvest, last_change=source.dataset.last_change)
    damage = ""
    if not harvest.is_undo and is_many(harvest.changed + harvest.deleted, harvest.records_before):
        damage = damage_in(span_so_far(harvest), harvest.records_before, counts_deletions=not harvest.allow_deletions)
    if damage != harvest.damage:
        _set(harvest, damage=damage, review=Review.ACCEPTED if damage and harvest.is_vouched_for else "")
        _point_at_first(source)
    return bool(harvest.suspect) and not was_suspect


def ways_out(harvest: Harvest) -> str:
    name, which = harvest.dataset.name, f"--harvest {harvest.number}"
    return (
        f"`harvestsite changes {name} {which}` shows what it did, `harvestsite undo {name} {which}` takes it back, "
        f"and `harvestsite accept {name}` keeps it."
    )


def suspects_of(source: Source) -> QuerySet[Harvest]:
    return source.dataset.harvests.filter(review="").exclude(damage="").order_by("number")


def accept(source: Source) -> list[Harvest]:
    accepted = list(suspects_of(source))
    for harvest in accepted:
        _set(harvest, review=Review.ACCEPTED)
    _point_at_first(source)
    return accepted


def note_undo(source: Source, first_undone: int, suspect_then: Sequence[int]) -> None:
    """Undoing an undo brings the damage back, and so the doubt."""
    for harvest in suspects_of(source).filter(number__gte=first_undone):
        _set(harvest, review=Review.UNDONE)
    for harvest in source.dataset.harvests.filter(number__in=suspect_then, review=Review.UNDONE):
        _set(harvest, review="")
    _point_at_first(source)


def _set(harvest: Harvest, **changes: str) -> None:
    save_fields(harvest, **changes)
    warnings = [warning for warning in harvest.warnings if not warning.startswith(WARNING)]
    own = [f"{WARNING} {harvest.suspect} {ways_out(harvest)}"] if harvest.suspect else []
    save_fields(harvest, warnings=warnings + own)


def _point_at_first(source: Source) -> None:
    save_fields(source, suspect_harvest=suspects_of(source).first())
