"""Solr as an outlet, and a dataset's settings for it."""

import logging
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

from django.conf import settings as site
from django.db import connection

from datasets.fields.fields import FIELD_NAMES, LEFT_OUT
from datasets.fields.version import mapping_of, own_fields, rules_of
from datasets.models import Dataset, Index
from datasets.outlets.indexing import targets
from datasets.outlets.indexing.outlet import IndexOutlet, IndexProgress
from datasets.outlets.solr import sending
from datasets.outlets.solr.address import read_address
from datasets.outlets.solr.check import SolrCheck, check_core
from datasets.outlets.solr.layout import Layout
from datasets.outlets.solr.presets import OWN
from datasets.records import public_ids
from harvestsite.core.db.orm import save_fields
from harvestsite.core.declarations.setting import Setting
from harvestsite.core.encryption import encrypt
from harvestsite.core.errors import HarvestsiteError, InvalidInput, blaming
from harvestsite.core.notices import command
from harvestsite.core.work.leases import Lease

logger = logging.getLogger(__name__)

SECONDS = 10
"""How long a run goes on taking batches. It is long because a commit is costly."""
MOST_FAILURES_TO_REMOVE = 300


class SolrOutlet(IndexOutlet):
    name = "solr"
    label = "Solr"
    url_setting = "solr_url"
    check_page = "check_solr"
    settings = (
        Setting(
            "solr_url",
            "Solr core",
            "The core to keep current. A user:password@ in its URL is stored encrypted, and not shown again.",
            when_blank="the site's own core, if it has one",
            section="Solr",
            example="http://localhost:8983/solr/core",
            flag="--solr",
            off_flag="--no-solr",
            metavar="URL",
        ),
        Setting(
            "solr_commits",
            "Commit after sending",
            "Turn it off for a Solr that commits by itself and forbids others to, as SolrCloud often does.",
            True,
            section="Solr",
        ),
        Setting(
            "solr_preset",
            "Field names",
            "Whose field names the documents have.",
            choices={"": "Solr's _default schema", "blacklight": "Blacklight", "vufind": "VuFind"},
            blank_word="default",
            section="Solr",
        ),
        Setting(
            "solr_names",
            "Other names",
            "For a field, its names in Solr in place of the preset's, separated by commas.",
            {},
            blank_word="default",
            section="Solr",
            example="title = title_tesim, title_si:first",
            pair="field = names",
            flag="--solr-name",
            metavar="FIELD=NAMES",
        ),
    )

    def default_url(self) -> str:
        return read_address(site.SOLR_URL).url if site.SOLR_URL else ""

    def mapping(self, dataset: Dataset) -> str:
        return mapping_of(dataset, *_layout_of(dataset).for_mapping)

    def keeps_its_ids(self, old_mapping: str, new_mapping: str) -> bool:
        return Layout.in_mapping(old_mapping).identity == Layout.in_mapping(new_mapping).identity

    def send(self, lease: Lease[Index], *, is_yielding: bool) -> IndexProgress:
        return sending.send(lease.row, 0 if is_yielding else SECONDS, before_each=lease.update)

    def remove(self, index: Index) -> bool:
        if index.failures < MOST_FAILURES_TO_REMOVE:
            sending.remove_all(index)
        else:
            logger.warning("Gave up removing %s. Delete %s there.", index, sending.query_for(index))
        return True

    def configure(self, dataset: Dataset, changes: Mapping[str, Any], actor: str) -> None:
        """Another core or other field names get every record. The old core keeps what it has.

        The same URL without `user:password@` keeps the credentials that are stored.
        """
        credentials = _apply(dataset, changes)
        dataset.save(update_fields=list(changes))
        targets.align(dataset.pk)
        row = dataset.indexes.filter(target=self.name)
        row.update(not_before=None)
        if credentials is not None:
            row.update(credentials=credentials)

    def check(self, dataset: Dataset, changes: Mapping[str, Any], more_fields: Collection[str] = ()) -> SolrCheck:
        """Ping the core and read its schema, as if the changes were saved. They are made in `dataset` alone."""
        # A blank address stands for the saved one here.
        changes = {name: value for name, value in changes.items() if name != "solr_url" or value.strip()}
        given = _apply(dataset, changes, more_fields)
        url = self.url_of(dataset)
        if not url:
            raise InvalidInput("No Solr is set. Give a core's URL.", command("SOLR_URL gives one to every dataset."))
        index = dataset.indexes.filter(url=url).first() if dataset.pk else None
        credentials = given or (index.credentials if index else "")
        return check_core(
            sending.connect(url, credentials), [*_added_fields(dataset), *more_fields], _layout_of(dataset)
        )

    def note_fields(self, dataset: Dataset) -> None:
        known = (*FIELD_NAMES, *OWN, *own_fields(dataset))
        save_fields(dataset, solr_names={name: names for name, names in dataset.solr_names.items() if name in known})

    def take_down(self, dataset: Dataset, identifiers: Sequence[str]) -> str:
        url = self.url_of(dataset)
        if not url or connection.in_atomic_block:  # the caller may yet roll back
            return url
        try:
            targets.align(dataset.pk)
            sending.delete_now(dataset, Index.objects.filter(dataset_number=dataset.pk, target=self.name), identifiers)
        except HarvestsiteError:  # its index gets to them in its turn
            return url
        return ""

    def own_identifiers(self, dataset: Dataset, names: Sequence[str]) -> Iterator[tuple[str, str]]:
        prefix = public_ids.document_id(dataset.name, "")
        yield from ((name, name.removeprefix(prefix)) for name in names if name.startswith(prefix) and name != prefix)
        digests = {name for name in names if public_ids.is_path_safe_id(dataset.name, name)}
        if digests:  # a preset's id has no way back, so every identifier is tried
            for identifier in dataset.records.values_list("identifier", flat=True).iterator():
                name = public_ids.path_safe_id(dataset.name, identifier)
                if name in digests:
                    yield name, identifier

    def effects_of_renaming(self, dataset: Dataset) -> list[str]:
        if dataset.last_change and self.url_of(dataset):
            return ["Its Solr documents get new ids, so all are removed and sent again."]
        return []


def _added_fields(dataset: Dataset) -> list[str]:
    return [*rules_of(dataset).xpaths, *(name for name in own_fields(dataset) if name != LEFT_OUT)]


def _layout_of(dataset: Dataset) -> Layout:
    return Layout(dataset.solr_preset, dataset.solr_names)


def _apply(dataset: Dataset, changes: Mapping[str, Any], more_fields: Collection[str] = ()) -> str | None:
    """Check the changes and make them in the instance. Gives the credentials to store, or None to keep those there."""
    for name, value in changes.items():
        setattr(dataset, name, value)
    with blaming("solr_preset"):
        Layout(dataset.solr_preset).check(())
    with blaming("solr_names"):
        _layout_of(dataset).check([*own_fields(dataset), *more_fields])
    if "solr_url" not in changes:
        return None
    if not changes["solr_url"].strip():
        dataset.solr_url = ""
        return ""
    with blaming("solr_url"):
        address = read_address(changes["solr_url"])
    dataset.solr_url = address.url
    return encrypt({"username": address.username, "password": address.password}) if address.username else None
