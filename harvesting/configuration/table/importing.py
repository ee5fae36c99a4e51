"""Applies many rows: all of them, or none."""

import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from graphlib import CycleError, TopologicalSorter
from pathlib import Path
from typing import Any

from django.db import transaction

from datasets.models import Dataset
from harvesting.configuration.table import applying, differences, rows
from harvesting.configuration.table.columns import Row
from harvestsite.core import encryption
from harvestsite.core.errors import HarvestsiteError, InvalidInput, Misconfigured
from harvestsite.core.notices import Door
from harvestsite.core.text import count, one_line, printable

TABLE = Door(lambda setting: setting, has_commands=True)
"""A table knows a setting by its column."""


@dataclass
class ImportResult:
    added: list[str] = field(default_factory=list)
    changed: dict[str, differences.Changed] = field(default_factory=dict)
    """By dataset."""
    unchanged: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def import_rows(table: Sequence[Row], *, actor: str, folder: Path | None = None, dry_run: bool = False) -> ImportResult:
    """Datasets that the table lacks are left alone. One `InvalidInput` names every bad row."""
    times = Counter(row["name"] for row in table)
    faults = [f"{one_line(name)}: It has {number} rows." for name, number in times.items() if number > 1]
    outcome = ImportResult()
    with transaction.atomic():
        for row in _inputs_first({row["name"]: row for row in table}):
            try:
                with transaction.atomic():
                    _import(row, outcome, actor, folder)
            except HarvestsiteError as error:
                faults.append(_fault(row, error))
        transaction.set_rollback(dry_run or bool(faults))
    if faults:
        raise InvalidInput("\n".join([f"Nothing was changed, because of {count(len(faults), 'bad row')}.", *faults]))
    return outcome


def change(dataset: Dataset, given: Row, *, actor: str) -> None:
    """Some of one dataset's cells."""
    with transaction.atomic():
        _import(given | {"name": dataset.name}, ImportResult(), actor, None)


def _inputs_first(table: dict[str, Row]) -> list[Row]:
    graph = {name: re.findall(r"[^\s,;]+", row.get("inputs", "")) for name, row in table.items()}
    with suppress(CycleError):  # saving one of its rows then names the fault
        return [table[name] for name in TopologicalSorter(graph).static_order() if name in table]
    return sorted(table.values(), key=lambda row: bool(row.get("inputs")))


def _import(row: Row, outcome: ImportResult, actor: str, folder: Path | None) -> None:
    """In a transaction of its own, which is rolled back if the dataset ends as it began."""
    name = row["name"]
    before, secrets = _state(name)
    outcome.warnings += [f"{name}: {text}" for text in applying.apply(row, before, actor=actor, folder=folder)]
    after, new_secrets = _state(name)
    changed = differences.between(before, after)
    if before and secrets != new_secrets:
        changed["credentials"] = (before["credentials"], "new")
    if not before:
        outcome.added.append(name)
    elif changed:
        outcome.changed[name] = changed
        differences.log(name, changed, actor)
    else:
        outcome.unchanged.append(name)
        transaction.set_rollback(True)


def _state(name: str) -> tuple[Row, list[Any]]:
    dataset = rows.datasets().filter(name=printable(name)).first()
    if dataset is None:
        return {}, []
    stored = [dataset.source.encrypted_credentials] if hasattr(dataset, "source") else []
    stored += dataset.indexes.exclude(credentials="").values_list("credentials", flat=True)
    try:
        return rows.row_of(dataset), list(map(encryption.decrypt, stored))
    except Misconfigured:  # the secret key has changed
        return rows.row_of(dataset), stored


def _fault(row: Row, error: HarvestsiteError) -> str:
    place = one_line(row["name"], 100)
    if isinstance(error, InvalidInput) and error.field in row:
        place += f", column {error.field}"
    return f"{place}: {error.notice.worded(TABLE)}"
