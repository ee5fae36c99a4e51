"""What a person can do about indexing. Each call saves the wish and returns; workers carry it out."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from django.db import transaction
from django.db.models import QuerySet

from datasets.fields.fields import FIELD_NAMES
from datasets.models import Dataset, Index, SkippedRecord
from datasets.outlets.indexing import dispatch, targets
from datasets.outlets.solr.address import read_address
from datasets.outlets.solr.layout import Layout
from datasets.outlets.solr.presets import OWN
from datasets.signals import fields_changed
from harvestsite.core.db.orm import save_fields
from harvestsite.core.encryption import encrypt
from harvestsite.core.errors import InvalidInput, blaming

if TYPE_CHECKING:
    from datasets.outlets.solr.check import SolrCheck

SETTINGS = ("xpaths", "solr_url", "solr_commits", "solr_preset", "solr_names")
"""In the order in which they are saved: Solr's names may be for XPath fields, and are checked against the preset."""


def configure(dataset: Dataset, changes: Mapping[str, Any]) -> None:
    """Save those of the SETTINGS that are named. An error says which one it is about."""
    for name in (name for name in SETTINGS if name in changes):
        with blaming(name):
            if name == "xpaths":
                set_custom_fields(dataset, changes[name])
            elif name == "solr_url":
                set_solr_url(dataset, changes[name])
            else:
                set_solr_options(dataset, **{name.removeprefix("solr_"): changes[name]})


def set_solr_url(dataset: Dataset, url: str) -> None:
    """Blank means the installation's SOLR_URL, if any. Another core gets every record; the old one keeps its own.

    `user:password@` is taken out of the URL and stored encrypted. The same URL without it keeps what is stored.
    """
    address = read_address(url) if url.strip() else None
    dataset.solr_url = address.url if address else ""
    with transaction.atomic():
        dataset.save(update_fields=["solr_url"])
        targets.align(dataset.pk)
        row = dataset.indexes.filter(target=Index.Target.SOLR)
        if not address:
            row.update(credentials="")
        elif address.username:
            row.update(credentials=encrypt({"username": address.username, "password": address.password}))
        row.update(not_before=None)
    dispatch.dispatch()


def set_solr_options(
    dataset: Dataset, *, commits: bool | None = None, preset: str | None = None, names: Mapping[str, str] | None = None
) -> None:
    """What is None stays as it is. Other field names have every record sent again."""
    given = {"solr_commits": commits, "solr_preset": preset, "solr_names": None if names is None else dict(names)}
    changes = {name: value for name, value in given.items() if value not in (None, getattr(dataset, name))}
    if not changes:
        return
    layout = Layout(dataset.solr_preset if preset is None else preset, names or {})
    layout.check(dataset.custom_fields)
    with transaction.atomic():
        save_fields(dataset, **changes)
        targets.align(dataset.pk)
        dataset.indexes.filter(target=Index.Target.SOLR).update(not_before=None)
    dispatch.dispatch()


def set_custom_fields(dataset: Dataset, fields: Mapping[str, str]) -> None:
    """Replace the dataset's XPath fields. If that changes them, every record is indexed again."""
    from datasets.fields.preview import validate_fields

    dataset.custom_fields = validate_fields(dataset, fields)
    known = (*FIELD_NAMES, *OWN, *dataset.custom_fields)
    dataset.solr_names = {name: names for name, names in dataset.solr_names.items() if name in known}
    with transaction.atomic():
        dataset.save(update_fields=["custom_fields", "solr_names"])
        targets.align(dataset.pk)
        fields_changed.send(Dataset, dataset_id=dataset.pk)
    dispatch.dispatch()


def reindex(dataset: Dataset, target: str | None = None) -> None:
    """Send every record again. What is in the index stays searchable meanwhile."""
    with transaction.atomic():
        targets.start_over(_indexes(dataset, target))
    dispatch.dispatch()


def retry_skipped(dataset: Dataset, target: str | None = None) -> int:
    """Gives the number of records that are pending again."""
    from datasets.outlets.indexing.status import skipped_records

    with transaction.atomic():
        skips = skipped_records(dataset).filter(index__in=_indexes(dataset, target)).values("pk")
        retried = SkippedRecord.objects.filter(pk__in=skips).update(retry=True)
    resume(dataset, target)
    return retried


def resume(dataset: Dataset, target: str | None = None) -> None:
    """End a pause or a back-off now. The count of 500s stays, so that a document which causes them is still found."""
    with transaction.atomic():
        _indexes(dataset, target).update(paused=False, failures=0, message="", not_before=None)
    dispatch.dispatch()


def check_solr(dataset: Dataset | None = None, url: str = "") -> "SolrCheck":
    """Ping a core and read its schema: that at `url`, else the dataset's, else the installation's. Stores nothing."""
    from datasets.outlets.solr.check import check_core
    from datasets.outlets.solr.sending import connect

    if not (chosen := url.strip() or targets.solr_url_of(dataset or Dataset())):
        raise InvalidInput("No Solr is set. Give a core's URL, for the dataset or in SOLR_URL.")
    address = read_address(chosen)
    index = dataset.indexes.filter(url=address.url).first() if dataset and dataset.pk else None
    credentials = index.credentials if index else ""
    if address.username:
        credentials = encrypt({"username": address.username, "password": address.password})
    dataset = dataset or Dataset()
    return check_core(connect(address.url, credentials), dataset.custom_fields, targets.layout_of(dataset))


def _indexes(dataset: Dataset, target: str | None) -> QuerySet[Index]:
    indexes = targets.align(dataset.pk)
    if target and target not in indexes:
        raise InvalidInput(f"{dataset.name} has no index {target!r}. It has {' and '.join(indexes)}.")
    return Index.objects.filter(pk__in=[index.pk for name, index in indexes.items() if target in (None, "", name)])
