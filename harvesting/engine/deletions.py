"""Deletion by absence, and what stops it."""

from django.db.models import QuerySet

from datasets.gate import holding
from datasets.history.damage import is_many
from datasets.models import Record
from datasets.records import aside
from datasets.records.incoming import Incoming, pack
from datasets.storing import store
from datasets.storing.contradictions import HarvestContext
from harvesting.models import Harvest, Source
from harvesting.steps import Verdict
from harvestsite.core.db.orm import save_fields
from harvestsite.core.text import count

AT_ONCE = 500
DELETED_AT_ONCE = 50_000
"""In one transaction, which other writers and the tick may be waiting for."""


def absent_records(harvest: Harvest) -> QuerySet[Record]:
    unseen = store.absent(harvest.dataset, harvest.number).filter(change__lte=harvest.first_change)
    return unseen.exclude(key__in=harvest.failed_records.values("key")) if harvest.failed else unseen


def delete_some(harvest: Harvest, absent: QuerySet[Record]) -> int:
    """Returns how many. They are held at the gate until the harvest ends, so none leaves before the last has gone."""
    changes = absent.order_by("change").values_list("change", flat=True)
    if last := changes[DELETED_AT_ONCE - 1 : DELETED_AT_ONCE].first():
        absent = absent.filter(change__lte=last)
    holding.hold(harvest.dataset)
    deleted = store.delete(harvest.dataset, absent, harvest.number)
    save_fields(harvest, deleted=harvest.deleted + deleted)
    return deleted


def drop_withheld(source: Source, harvest: Harvest, verdict: Verdict, *, is_refused: bool) -> None:
    """Let go of the withheld records that a full harvest has not met, so that lifting does not bring those back."""
    is_doubtful = (verdict.doubt or harvest.failed) and not harvest.allow_deletions
    is_unproven = (is_refused or verdict.gaps or is_doubtful) and not source.protocol.is_exact
    if is_unproven or not harvest.dataset.withheld_count:
        return
    unseen = aside.newest().filter(dataset=harvest.dataset, record__seen_in__lt=harvest.number)
    unseen = unseen.exclude(record__key__in=harvest.failed_records.values("key"))
    while gone := list(unseen.values_list("record__identifier", "datestamp")[:AT_ONCE]):
        holding.hold(harvest.dataset)
        store.store(
            harvest.dataset, pack(Incoming(name, None, datestamp) for name, datestamp in gone), HarvestContext()
        )


def objection(source: Source, harvest: Harvest, verdict: Verdict, absent: int, *, is_unexplained: bool) -> str:
    """Why the absent records must stay, or empty if they may go. A person can overrule all but a known gap."""
    if not absent or source.protocol.is_exact:
        return ""
    kept = f"{count(absent, 'record')} that the source no longer lists {'was' if absent == 1 else 'were'} not deleted"
    if verdict.gaps or is_unexplained:
        return f"{kept}, because the harvest has a gap."
    if harvest.allow_deletions:
        return ""
    if verdict.doubt or harvest.failed:
        reason = verdict.doubt or "some records failed"
    elif absent == harvest.dataset.record_count:
        reason = "that would empty the dataset"
    elif is_many(absent, harvest.records_before):
        reason = f"that is {absent / harvest.records_before:.0%} of the dataset"
    else:
        return ""
    return f"{kept}, because {reason}. If they should go, harvest with --full --allow-deletions."
