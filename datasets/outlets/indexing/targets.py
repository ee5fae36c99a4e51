"""Which indexes a dataset should have, and keeping their rows in line with its settings."""

import json
from typing import Any

from django.conf import settings
from django.db import transaction
from django.db.models import Exists, F, OuterRef, Q, QuerySet

from datasets.models import Dataset, Index
from datasets.outlets.solr.address import read_address
from datasets.outlets.solr.layout import Layout

MAPS_VERSION = 3
"""Raise it when a built-in map, the word splitting or the documents change: every dataset is then indexed again."""

HEALTHY: dict[str, Any] = {"paused": False, "failures": 0, "crashes": 0, "message": "", "not_before": None}


def solr_url_of(dataset: Dataset) -> str:
    """The core that the dataset goes to, without credentials; or nothing."""
    return dataset.solr_url or (read_address(settings.SOLR_URL).url if settings.SOLR_URL else "")


def layout_of(dataset: Dataset) -> Layout:
    return Layout(dataset.solr_preset, dataset.solr_names)


def wanted(dataset: Dataset) -> dict[str, dict[str, str]]:
    """For each target, what its row must say for its position to hold."""
    mapping = json.dumps([MAPS_VERSION, dataset.custom_fields], sort_keys=True)
    rows = {Index.Target.BUILT_IN.value: {"mapping": mapping}}
    if url := solr_url_of(dataset):
        mapping = json.dumps([MAPS_VERSION, dataset.custom_fields, *layout_of(dataset).for_mapping], sort_keys=True)
        rows[Index.Target.SOLR.value] = {"mapping": mapping, "url": url, "dataset_name": dataset.name}
    return rows


def holds(index: Index | None, values: dict[str, str]) -> bool:
    return index is not None and all(getattr(index, name) == value for name, value in values.items())


def misaligned() -> list[int]:
    """Settings change behind our back too: by a new SOLR_URL, a new release, or a rename."""
    rows = Index.objects.filter(dataset=OuterRef("pk"), mapping__startswith=f"[{MAPS_VERSION}, ")
    in_solr = rows.filter(target=Index.Target.SOLR, dataset_name=OuterRef("name"))
    wrong = ~Q(Exists(rows.filter(target=Index.Target.BUILT_IN)))
    wrong |= ~Q(solr_url="") & ~Q(Exists(in_solr.filter(url=OuterRef("solr_url"))))
    if settings.SOLR_URL:
        wrong |= Q(solr_url="") & ~Q(Exists(in_solr.filter(url=solr_url_of(Dataset()))))
    return list(Dataset.objects.filter(wrong, last_change__gt=0).order_by("?").values_list("pk", flat=True))


def align(dataset_id: int) -> dict[str, Index]:
    """Create the dataset's missing rows, and start over with those whose settings have changed."""
    rows = {index.target: index for index in Index.objects.filter(dataset=dataset_id).select_related("dataset")}
    if rows and (dataset := next(iter(rows.values())).dataset):
        targets = wanted(dataset)
        if all(holds(rows.get(target), values) for target, values in targets.items()):
            return {target: rows[target] for target in targets}  # as it nearly always is, and that needs no lock
    with transaction.atomic():
        # Read under the lock, or a tick could put back the settings that a person has just replaced.
        dataset = Dataset.objects.select_for_update(no_key=True).filter(pk=dataset_id).first()
        return {target: _align(dataset, target, row) for target, row in wanted(dataset).items()} if dataset else {}


def _align(dataset: Dataset, target: str, values: dict[str, str]) -> Index:
    row = Index.objects.filter(dataset=dataset, target=target)
    index = row.first()
    if index and holds(index, values):
        return index
    credentials = index.credentials if index and index.url == values.get("url") else ""
    if index and _keeps_its_ids(index, values):
        start_over(row, credentials=credentials, **values)
        return row.get()
    if index:  # the old row is left to remove the old documents
        row.update(dataset=None, generation=F("generation") + 1)
    new = {"dataset_name": dataset.name, "credentials": credentials} | values
    return Index.objects.create(dataset=dataset, dataset_number=dataset.pk, target=target, **new)


def _keeps_its_ids(index: Index, values: dict[str, str]) -> bool:
    is_renamed = index.dataset_name != values.get("dataset_name", index.dataset_name)
    is_same_core = index.url == values.get("url", "")  # another core keeps what it has
    is_same_layout = Layout.in_mapping(index.mapping).identity == Layout.in_mapping(values["mapping"]).identity
    return not is_renamed and (is_same_layout or not is_same_core)


def start_over(indexes: QuerySet[Index], **changes: Any) -> None:
    """Every record is pending again. The lease stays, so that a run in flight ends before the next begins."""
    with transaction.atomic():
        indexes.update(position=0, generation=F("generation") + 1, **HEALTHY | changes)
        for index in indexes:
            index.skipped.all().delete()
