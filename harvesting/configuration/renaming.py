"""Giving a dataset another name, and all that carries its name."""

from django.db import IntegrityError, transaction

from datasets import outlets
from datasets.models import Dataset, DatasetState
from datasets.outlets.indexing import dispatch, targets
from harvesting.configuration import saving
from harvesting.configuration.drafts import as_invalid_input
from harvesting.models import Source
from harvesting.producers.derived import inputs
from harvestsite.core.db.orm import save_fields
from harvestsite.core.errors import Conflict, InvalidInput
from harvestsite.core.text import printable, some_of


def consequences(dataset: Dataset) -> list[str]:
    """What others would notice of a new name."""
    followers = list(Source.objects.filter(inputs__dataset=dataset).select_related("dataset"))
    renumbered = [str(each) for each in followers if "{dataset}" in each.options["id_template"]]
    said = [effect for outlet in outlets.every().values() for effect in outlet.effects_of_renaming(dataset)]
    if followers:
        said.append(f"It names sets in {some_of(map(str, followers))}, where everything is derived again.")
    if renumbered:
        said.append(f"Its records get new ids in {some_of(renumbered)}, and the old ids are deleted.")
    if hasattr(dataset, "source") and dataset.source.type == "holdings":
        said.append("Its credentialsId in the FOLIO routes changes.")
    return said


def rename(dataset: Dataset, name: str, *, actor: str = "") -> None:
    """Give a dataset another name.

    Its records, history, settings and schedule stay. `dataset` is brought up to date.
    """
    name = printable(name).strip()
    with as_invalid_input():
        Dataset(name=name).clean_fields(exclude=[field.name for field in Dataset._meta.fields if field.name != "name"])
    try:
        with transaction.atomic():
            _rename(Dataset.locked(dataset.pk), name, actor)
    except IntegrityError:
        raise InvalidInput(f"A dataset named {name!r} exists already.", field="name") from None
    dataset.name = name
    dispatch.dispatch()


def _rename(dataset: Dataset, name: str, actor: str) -> None:
    old = dataset.name
    if old == name:
        raise InvalidInput(f"It is named {name!r} already.", field="name")
    followers = [Dataset.locked(pk) for pk in dataset.followers.order_by("source").values_list("source", flat=True)]
    inputs.lock()
    if dataset.followers.count() != len(followers):
        raise Conflict(f"Someone has just made {old} an input. Try again.")
    running = [each.name for each in (dataset, *followers) if each.state == DatasetState.HARVESTING]
    if running:
        raise Conflict(f"{some_of(running)} is being harvested or derived. Wait for the end, or cancel that.")
    save_fields(dataset, name=name)
    dataset.indexes.filter(url="").update(dataset_name=name)
    targets.align(dataset.pk)
    dataset.log.create(actor=actor, text=f"Renamed from {old} to {name}.")
    for follower in followers:
        source = Source.objects.get(pk=follower.pk)
        source.dataset = follower
        saving.forget_position(source)
        source.save()
        source.inputs.filter(dataset=dataset).exclude(offered=None).update(offered=-1)
        follower.log.create(actor=actor, text=f"Its input {old} was renamed to {name}.")
