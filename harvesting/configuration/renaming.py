"""Giving a dataset another name, and all that carries its name."""

from typing import Any

from django.db import IntegrityError, transaction

from datasets.models import Dataset, DatasetState, Index, Publication
from datasets.outlets.indexing import dispatch, targets
from harvesting.configuration import saving
from harvesting.configuration.drafts import as_invalid_input
from harvesting.models import Harvest, Source
from harvesting.producers.derived import inputs
from harvesting.protocols import derived
from harvestsite.core.db.orm import save_fields
from harvestsite.core.errors import Conflict, InvalidInput
from harvestsite.core.text import printable, some_of


def consequences(dataset: Dataset) -> list[str]:
    """What others would notice of a new name."""
    followers = list(Source.objects.filter(inputs__dataset=dataset).select_related("dataset"))
    renumbered = [str(each) for each in followers if "{dataset}" in each.options["id_template"]]
    said = []
    if Publication.objects.filter(dataset=dataset, is_public=True).exists():
        said.append(f"Its OAI-PMH address changes, and /oai/{dataset} stops answering. Its identifiers stay.")
    if dataset.last_change and targets.solr_url_of(dataset):
        said.append("Its Solr documents get new ids, so all are removed and sent again.")
    if followers:
        said.append(f"It names sets in {some_of(map(str, followers))}, where everything is derived again.")
    if renumbered:
        said.append(f"Its records get new ids in {some_of(renumbered)}, and the old ids are deleted.")
    if hasattr(dataset, "source") and dataset.source.type == "holdings":
        said.append("Its credentialsId in the FOLIO routes changes.")
    return said


def rename(dataset: Dataset, name: str, *, actor: str = "") -> None:
    """Its records, history, settings and schedule stay. `dataset` is brought up to date."""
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
    if running := [each.name for each in (dataset, *followers) if each.state == DatasetState.HARVESTING]:
        raise Conflict(f"{some_of(running)} is being harvested or derived. Wait for the end, or cancel that.")
    save_fields(dataset, name=name)
    dataset.indexes.filter(target=Index.Target.BUILT_IN).update(dataset_name=name)
    targets.align(dataset.pk)
    dataset.log.create(actor=actor, text=f"Renamed from {old} to {name}.")
    for follower in followers:
        source = Source.objects.get(pk=follower.pk)
        source.dataset, source.options = follower, _renamed(source.options, old, name)
        if source.checkpoint:
            source.checkpoint["options"] = _renamed(source.checkpoint["options"], old, name)
        saving.forget_position(source)
        source.save()
        source.inputs.filter(dataset=dataset).exclude(offered=None).update(offered=-1)
        follower.log.create(actor=actor, text=f"Its input {old} was renamed to {name}.")
    # An undo goes back to these inputs, which may no longer be inputs now.
    runs = Harvest.objects.filter(origin__name=derived.ORIGIN, checkpoint__options__inputs__icontains=old)
    for pk, kept in list(runs.values_list("pk", "checkpoint")):
        if kept:
            Harvest.objects.filter(pk=pk).update(checkpoint=kept | {"options": _renamed(kept["options"], old, name)})


def _renamed(options: dict[str, Any], old: str, new: str) -> dict[str, Any]:
    return options | {
        "inputs": ", ".join(sorted(new if each == old else each for each in options["inputs"].split(", ")))
    }
