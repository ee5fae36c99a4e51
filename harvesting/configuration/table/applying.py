"""Makes one dataset what its row says. A column that the row lacks stays as it is."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from datasets.models import Dataset
from datasets.outlets.indexing import controls as indexing
from datasets.outlets.oai import controls as publishing
from harvesting.configuration import derived, drafts, saving
from harvesting.configuration.table import cells, rows
from harvesting.configuration.table.cells import DEPOSITS, Row
from harvesting.crosswalks.recipes import Recipe
from harvesting.models import Source
from harvesting.producers.derived import versions
from harvesting.producers.derived.derived_settings import DerivedSettingsChange
from harvesting.producers.derived.versions import Rules
from harvesting.protocols import PROTOCOLS, TYPES
from harvesting.protocols.derived import TYPE as DERIVED
from harvestsite.core.errors import Conflict, InvalidInput, blaming
from harvestsite.core.reading import files
from harvestsite.core.text import one_line, pairs_in, some_of

OF_A_SERVER = ("url", *drafts.OPTIONS, *cells.RUNNING, *cells.SECRETS)


def apply(row: Row, present: Row, *, actor: str, folder: Path | None) -> list[str]:
    """In a transaction. `present` is empty for a new dataset. Only with a `folder` may it name local files and
    variables, as on the command line. Returns warnings."""
    kind, warnings = _type(row, present, folder), []
    if kind == DEPOSITS:
        _refuse(row, (*OF_A_SERVER, *cells.DERIVING), kind)
        saving.save_dataset(Dataset.objects.filter(name=row["name"]).first() or Dataset(name=row["name"]), row)
    elif kind == DERIVED:
        _refuse(row, (name for name in OF_A_SERVER if name not in drafts.DERIVED_COLUMNS), kind)
        warnings = _derived(row, present, actor)
    else:
        _refuse(row, cells.DERIVING, kind)
        source = saving.configure(row["name"], _source_changes(row, present, kind, folder), actor=actor)
        if row.get("credentials") and not source.encrypted_credentials:
            warnings.append("It had credentials, which the table does not hold. Give them again.")
    changed = {name: text for name, text in row.items() if text != present.get(name, "")}
    dataset = Dataset.objects.get(name=row["name"])
    indexing.configure(dataset, {name: _index_value(name, changed[name]) for name in cells.INDEXING if name in changed})
    if not changed.keys().isdisjoint(cells.PUBLISHING):
        _publishing(dataset, present | row, changed, actor)
    return warnings


def _type(row: Row, present: Row, folder: Path | None) -> str:
    is_file = folder and row.get("url") and not row["url"].lower().startswith(("http://", "https://"))
    usual = DERIVED if row.get("inputs") else "download" if is_file and _path(row["url"], folder) else "oai-pmh"
    kind = row.get("type", "").lower() or present.get("type") or usual
    if kind not in (*TYPES, DEPOSITS):
        raise InvalidInput(f"{one_line(kind, 80)!r} is none of {some_of([*TYPES, DEPOSITS])}.", field="type")
    if present and present["type"] != kind and not {kind, present["type"]} <= PROTOCOLS.keys():
        raise Conflict(f"It is of type {present['type']}, and cannot become {kind}. Choose another name.")
    return kind


def _refuse(row: Row, names: Iterable[str], kind: str) -> None:
    if name := next((name for name in names if row.get(name)), None):
        raise InvalidInput(f"A dataset of type {kind} has no such setting. Leave it blank.", field=name)


def _columns(row: Row, names: Iterable[str]) -> dict[str, Any]:
    values = {name: cells.column_value(name, row[name]) for name in names if name in row}
    return values | ({"title": row["title"]} if "title" in row else {})


def _path(text: str, folder: Path | None) -> Path | None:
    if folder and text.startswith("file:"):
        return files.path_of(text)
    return path if folder and "://" not in text and os.path.exists(path := folder / text) else None  # noqa: PTH110


def _source_changes(row: Row, present: Row, kind: str, folder: Path | None) -> dict[str, Any]:
    changes = _columns(row, cells.RUNNING) | {"type": kind}
    url = row.get("url", present.get("url", ""))
    if not url:
        raise InvalidInput("It needs an address.", field="url")
    changes["url"] = url if url == present.get("url") else _path(url, folder) or url
    pasted = PROTOCOLS[kind].split_url(url)[1]
    for name, option in drafts.OPTIONS.items():
        if row.get(name):
            changes[name] = cells.typed(name, row[name], type(option.default))
        elif name in row and name not in pasted:
            changes[name] = None
    for column, name in cells.SECRETS.items():
        if text := row.get(column):
            changes[name] = text if column == name else os.environ.get(text, "") if folder else ""
            if not changes[name].strip():  # not repeated, since people give the secret itself by mistake
                raise InvalidInput("It must name an environment variable that is set.", field=column)
    return changes


def _derived(row: Row, present: Row, actor: str) -> list[str]:
    name, label, warnings = row["name"], row.get("crosswalk"), []
    base = None if label in (None, present.get("crosswalk", "")) else _rules(name, label or "")
    if base is None and label and label != present.get("crosswalk"):
        warnings.append(f"Its crosswalk {label} is not here. `harvestsite derive {name} --xslt FILE` gives it one.")
    names = row["inputs"].replace(",", " ").replace(";", " ").split() if "inputs" in row else None
    change = DerivedSettingsChange(names, id_template=row.get("id_template"), base=base)
    source = derived.save(name, change, _columns(row, drafts.DERIVED_COLUMNS), actor=actor)
    if source.harvest_count and source.mark is None:
        source.inputs.update(offered=-1)  # so that it follows by itself
    return warnings


def _rules(name: str, label: str) -> Rules | None:
    if not label:
        return Rules()
    if label in versions.SHIPPED:
        return Rules(Recipe(versions.shipped(label)))
    source = Source.objects.filter(dataset__name=name).first()
    known = (each for each in (versions.listed(source) if source else ()) if rows.label_of(each) == label)
    return next(map(versions.rules_in, known), None)


def _index_value(name: str, text: str) -> object:
    with blaming(name):
        if name in ("xpaths", "solr_names"):
            return pairs_in(text.splitlines())
        if name == "solr_commits":
            return cells.typed(name, text or "yes", bool)
        return text.lower() if name == "solr_preset" else text


def _publishing(dataset: Dataset, row: Row, changed: Row, actor: str) -> None:
    if cells.typed("published", row.get("published") or "no", bool):
        prefix, template = changed.get("published_prefix", ""), changed.get("published_id_template", "")
        publishing.publish(dataset, prefix=prefix, id_template=template, actor=actor)
    else:
        publishing.stop(dataset, actor=actor)
