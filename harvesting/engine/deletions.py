"""Deletion by absence, and what stops it."""

from dataclasses import dataclass

from django.db.models import QuerySet

from datasets.db import aside
from datasets.gate import holding
from datasets.history.damage import is_many
from datasets.models import Record
from datasets.records.incoming import Incoming, pack
from datasets.storing import store
from datasets.storing.contradictions import HarvestContext
from harvesting.engine.failed_records import filing
from harvesting.models import Harvest
from harvesting.steps import Verdict
from harvestsite.core.db.orm import save_fields
from harvestsite.core.notices import Notice, phrase
from harvestsite.core.text import count

AT_ONCE = 500
DELETED_AT_ONCE = 50_000
"""In one transaction, which other writers and the tick may be waiting for."""


@dataclass(frozen=True)
class Absence:
    """What became of the records that a full harvest has not met."""

    kept: int = 0
    objection: Notice | None = None
    """Why they were kept."""
    is_unfinished: bool = False
    """More of them are to be deleted, in another transaction."""


def delete_absent(harvest: Harvest, verdict: Verdict) -> Absence:
    """Delete the records that a full harvest has not met, unless its reading of the list is in doubt."""
    absent = store.absent(harvest.dataset, harvest.number).filter(change__lte=harvest.first_change)
    if harvest.failed:
        absent = absent.exclude(key__in=harvest.failed_records.values("key"))
    number = absent.count() if harvest.records_before else 0
    has_gap = bool(verdict.gaps) or filing.has_nameless(harvest)
    objected = objection(harvest, verdict, number, has_gap=has_gap) if number and not verdict.is_exact else None
    if number and not objected and _delete_some(harvest, absent) < number:
        return Absence(is_unfinished=True)
    is_doubtful = (verdict.doubt or harvest.failed) and not harvest.allow_deletions
    if verdict.is_exact or not (objected or has_gap or is_doubtful):
        _drop_withheld(harvest)
    return Absence(number, objected) if objected else Absence()


def objection(harvest: Harvest, verdict: Verdict, absent: int, *, has_gap: bool) -> Notice | None:
    """Why so many absent records must stay, or None if they may go. A person can overrule all but a known gap."""
    kept = f"{count(absent, 'record')} that the source no longer lists {'was' if absent == 1 else 'were'} not deleted"
    if has_gap:
        return Notice(f"{kept}, because the harvest has a gap.")
    if harvest.allow_deletions:
        return None
    if verdict.doubt or harvest.failed:
        reason = verdict.doubt or "some records failed"
    elif absent == harvest.dataset.record_count:
        reason = "that would empty the dataset"
    elif is_many(absent, harvest.records_before):
        reason = f"that is {absent / harvest.records_before:.0%} of the dataset"
    else:
        return None
    return Notice(f"{kept}, because {reason}.", (phrase("If they should go, harvest with {full} {allow_deletions}."),))


def _delete_some(harvest: Harvest, absent: QuerySet[Record]) -> int:
    """Returns how many. They are held at the gate until the harvest ends, so none leaves before the last has gone."""
    changes = absent.order_by("change").values_list("change", flat=True)
    last = changes[DELETED_AT_ONCE - 1 : DELETED_AT_ONCE].first()
    if last:
        absent = absent.filter(change__lte=last)
    holding.hold(harvest.dataset)
    deleted = store.delete(harvest.dataset, absent, harvest.number)
    save_fields(harvest, deleted=harvest.deleted + deleted)
    return deleted


def _drop_withheld(harvest: Harvest) -> None:
    """Let go of what is kept aside for withheld records that were not met, so that lifting does not bring it back."""
    if not harvest.dataset.withheld_count:
        return
    unseen = aside.newest().filter(dataset=harvest.dataset, record__seen_in__lt=harvest.number)
    unseen = unseen.exclude(record__key__in=harvest.failed_records.values("key"))
    while gone := list(unseen.values_list("record__identifier", "datestamp")[:AT_ONCE]):
        holding.hold(harvest.dataset)
        tombstones = pack(Incoming(name, None, datestamp) for name, datestamp in gone)
        store.store(harvest.dataset, tombstones, HarvestContext())
