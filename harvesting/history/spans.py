"""A harvest's place in its dataset's history, and how much of that history must be kept."""

import math

from django.conf import settings
from django.db import transaction
from django.db.models import Min, Q

from datasets.history import pruning
from datasets.history.changes import Span
from datasets.models import Dataset
from harvesting.models import Harvest, HarvestState, ProducerName, Source
from harvesting.models.harvest import SUSPECT
from harvestsite.core.errors import Conflict, NotFound


def numbered(dataset: Dataset, number: int | None = None) -> Harvest:
    """That harvest or undo of the dataset. Without a number, the last that changed something."""
    harvests = dataset.harvests.order_by("-number")
    if number is None:
        has_changed = Q(added__gt=0) | Q(changed__gt=0) | Q(deleted__gt=0) | Q(producer=ProducerName.REKEY)
        found = harvests.filter(has_changed).first()
        if found:
            return found
        raise Conflict(f"No harvest has changed anything in {dataset}.")
    found = harvests.filter(number=number).first()
    if found:
        return found
    last = harvests.values_list("number", flat=True).first()
    raise NotFound(f"{dataset} has no harvest {number}. " + (f"Its last is {last}." if last else "It has none yet."))


def _end_of(harvest: Harvest) -> int:
    return harvest.dataset.last_change if harvest.is_running or harvest.last_change is None else harvest.last_change


def span_so_far(harvest: Harvest) -> Span:
    return Span(harvest.dataset_id, harvest.first_change, _end_of(harvest))


def why_unknown(harvest: Harvest) -> str:
    """Why the harvest's changes can be neither shown nor undone, or nothing if they can."""
    if harvest.first_change >= harvest.dataset.history_start:
        return ""
    return (
        f"The history of harvest {harvest.number} of {harvest.dataset} has been pruned, or is from before the upgrade "
        f"that brought history. Versions are kept for {settings.KEEP_VERSIONS_DAYS:g} days "
        "(HARVESTSITE_KEEP_VERSIONS_DAYS)."
    )


def is_taken_back(harvest: Harvest) -> bool:
    """By an undo that has ended, and has not been undone in turn. An undo takes back all since the one it names."""
    later = harvest.dataset.harvests.filter(number__gt=harvest.number, state=HarvestState.COMPLETED)
    back_to = math.inf
    for number, undoes in later.exclude(undoes=None).order_by("-number").values_list("number", "undoes"):
        if undoes and number < back_to:
            back_to = undoes
    return back_to <= harvest.number


def span_of(harvest: Harvest) -> Span:
    reason = why_unknown(harvest)
    if reason:
        raise Conflict(reason)
    return span_so_far(harvest)


def is_state_known(harvest: Harvest) -> bool:
    return not harvest.is_running and _end_of(harvest) >= harvest.dataset.history_start


def change_after(harvest: Harvest) -> int:
    """The change number for reading the dataset as it stood after the harvest."""
    if not is_state_known(harvest):
        raise Conflict(f"{harvest} is still running." if harvest.is_running else why_unknown(harvest))
    return _end_of(harvest)


def prune_versions() -> bool:
    """Delete one batch of old versions, and say whether there may be more."""
    for pk in list(pruning.with_old_versions().values_list("pk", flat=True)):
        with transaction.atomic():
            dataset = Dataset.objects.select_for_update(no_key=True).filter(pk=pk).first()
            if dataset and pruning.prune(dataset, _needed(dataset)):
                return True
    return False


def _needed(dataset: Dataset) -> int:
    """The earliest state to keep: the sound one, an undo's goal, or that before a held or unfinished harvest."""
    needs = Q(is_held=True) | SUSPECT
    last = dataset.harvests.order_by("-number").first()
    if last and last.is_resumable and last.state != HarvestState.CANCELLED:
        needs |= Q(number__gte=last.undoes or last.number)
    first: int | None = dataset.harvests.filter(needs).aggregate(first=Min("first_change"))["first"]
    return min(change for change in (first, dataset.sound_change, dataset.last_change) if change is not None)


def goal_of_undo(source: Source, number: int | None) -> Harvest:
    """The harvest that an undo goes back before. Asked for again, one that was cut short is finished, not reversed."""
    last = source.last_harvest
    if number is None and last and last.is_undo and last.state != HarvestState.COMPLETED:
        number = last.undoes
    return numbered(source.dataset, number)
