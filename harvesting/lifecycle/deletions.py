"""Deletion by absence, and what stops it."""

from django.db.models import QuerySet

from datasets import store
from datasets.history.damage import is_many
from datasets.models import Record
from harvesting.models import Harvest
from harvesting.sources.base import Verdict
from harvestsite.core.text import count


def absent_records(harvest: Harvest) -> QuerySet[Record]:
    unseen = store.absent(harvest.dataset, harvest.number).filter(change__lte=harvest.first_change)
    return unseen.exclude(key__in=harvest.failed_records.values("key")) if harvest.failed else unseen


def objection(harvest: Harvest, verdict: Verdict, absent: int, *, is_unexplained: bool) -> str:
    """Why the absent records must stay, or empty if they may go. A person can overrule all but a known gap."""
    if not absent:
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
