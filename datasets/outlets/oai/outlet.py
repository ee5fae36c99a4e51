"""The OAI-PMH repository as an outlet. Nothing is sent: clients ask, and get what the gate shows then."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from django.core.exceptions import ObjectDoesNotExist
from django.db.models import F

from datasets.models import Catalogue, Dataset, Publication
from datasets.outlets.base import Outlet
from datasets.outlets.oai import catalogue, controls, stamps
from datasets.outlets.oai.formats import OAI_DC
from datasets.records import public_ids
from harvestsite.core.declarations.setting import Setting
from harvestsite.core.work.messages import Queue
from harvestsite.core.work.ticks import for_a_moment, requeue

PREFIX = Setting(
    "prefix",
    "Prefix",
    "The name by which harvesters ask for the records' own format, such as mods.",
    when_blank="the present one, or else the usual one",
    metavar="P",
)
ID_TEMPLATE = Setting(
    "id_template",
    "Identifier template",
    "For identifiers that are no URIs, such as oai:example.org:{dataset}/{id}. "
    "If it changes, clients are told that the old ones are deleted.",
    metavar="T",
)


class OaiRepository(Outlet):
    name = "oai_pmh"
    label = "OAI-PMH"
    settings = (
        Setting("published", "Published", "Anyone may harvest it, without a login.", False),
        replace(PREFIX, name="published_prefix"),
        replace(ID_TEMPLATE, name="published_id_template"),
    )
    has_own_permission = True
    related = ("publication__catalogue",)

    def values(self, dataset: Dataset) -> dict[str, Any]:
        publication: Publication | None = getattr(dataset, "publication", None)
        if not (publication and publication.is_public):
            return {setting.name: setting.default for setting in self.settings}
        listed = [prefix for prefix in catalogue.formats_of(publication.catalogue) if prefix != OAI_DC.prefix]
        prefix = publication.catalogue.wanted_prefix or (listed[0] if len(listed) == 1 else "")
        return {"published": True, "published_prefix": prefix, "published_id_template": publication.id_template}

    def configure(self, dataset: Dataset, changes: Mapping[str, Any], actor: str) -> None:
        if changes.get("published", _is_public(dataset)):
            prefix = changes.get("published_prefix", "")
            template = changes.get("published_id_template", "")
            controls.publish(dataset, prefix=prefix, id_template=template, actor=actor)
        else:
            controls.stop(dataset, actor=actor)

    def follow(self, dataset_id: int) -> None:
        """Changes are stamped and catalogued soon, so that datestamps are true and no client waits for it."""
        publication = Publication.objects.filter(pk=dataset_id, is_public=True).first()
        if publication:
            _stamp(publication)
            catalogue.dispatch()

    def tick(self) -> None:
        for_a_moment(list(Publication.objects.filter(is_public=True, stamped__lt=F("dataset__last_position"))), _stamp)
        requeue(Catalogue, Queue.INDEX)
        catalogue.dispatch()

    def own_identifiers(self, dataset: Dataset, names: Sequence[str]) -> Iterator[tuple[str, str]]:
        publication: Publication | None = getattr(dataset, "publication", None)
        for template in [publication.id_template, *publication.former_templates] if publication else ():
            for name in names:
                identifier = public_ids.stored_id(name, template)
                if identifier:
                    yield name, identifier

    def effects_of_renaming(self, dataset: Dataset) -> list[str]:
        if _is_public(dataset):
            return [f"Its OAI-PMH address changes, and /oai/{dataset} stops answering. Its identifiers stay."]
        return []

    def before_deletion(self, dataset_id: int) -> None:
        """Lock its rows, or a client's request could add a stamp or a set that would refer to nothing."""
        list(Publication.objects.select_for_update(no_key=True).filter(pk=dataset_id))
        list(Catalogue.objects.select_for_update().filter(publication_id=dataset_id))


def _is_public(dataset: Dataset) -> bool:
    return Publication.objects.filter(dataset=dataset, is_public=True).exists()


def _stamp(publication: Publication) -> None:
    with suppress(ObjectDoesNotExist):
        stamps.advance(publication)
