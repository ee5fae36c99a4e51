"""The settings check: does the core answer, and will its schema take the documents?"""

from collections.abc import Iterable
from dataclasses import dataclass
from fnmatch import fnmatchcase
from typing import Any

from datasets.indexing.solr.client import Solr
from datasets.indexing.solr.documents import solr_fields
from datasets.mapping.fields import FIELD_NAMES
from harvestsite.core.errors import RemoteError
from harvestsite.core.text import some_of

ON_EVERY_DOCUMENT = {"id": "", "dataset_s": "", "index_s": "", "record_id_s": "", "sets_ss": []}


@dataclass(frozen=True)
class SolrCheck:
    url: str
    problems: list[str]

    @property
    def ok(self) -> bool:
        return not self.problems

    @property
    def message(self) -> str:
        return " ".join(self.problems) or f"{self.url} answers, and its schema takes every field."


def check_core(solr: Solr, custom_fields: Iterable[str]) -> SolrCheck:
    try:
        solr.ping()
        return SolrCheck(solr.url, _problems(solr.schema(), custom_fields))
    except RemoteError as error:
        return SolrCheck(solr.url, [str(error)])


def _problems(schema: dict[str, Any], custom_fields: Iterable[str]) -> list[str]:
    sample = ON_EVERY_DOCUMENT | solr_fields({name: ["2000"] for name in (*FIELD_NAMES, *custom_fields)})
    types = {kind["name"]: kind for kind in schema.get("fieldTypes", ())}
    # Solr takes a field's own name first, and then the longest pattern.
    patterns = sorted(schema.get("dynamicFields", ()), key=lambda field: -len(field["name"]))
    declared = [types.get(field.get("type"), {}) | field for field in (*schema.get("fields", ()), *patterns)]
    found = {name: next((field for field in declared if fnmatchcase(name, field["name"])), None) for name in sample}

    problems = []
    if schema.get("uniqueKey") != "id":
        problems.append("The schema's uniqueKey must be id.")
    if missing := [name for name, field in found.items() if not field]:
        problems.append(f"The schema has no field for {some_of(missing)}. Add the dynamic fields of _default.")
    lists = [name for name, value in sample.items() if isinstance(value, list)]
    if single := [name for name in lists if (field := found[name]) and not field.get("multiValued")]:
        problems.append(f"These fields must be multiValued: {some_of(single)}.")
    filled = {*sample, *(copy.get("dest") for copy in schema.get("copyFields", ()))}
    required = [field["name"] for field in declared if field.get("required") and "default" not in field]
    if unfilled := [name for name in required if name not in filled]:
        problems.append(f"The schema requires {some_of(unfilled)}, which the documents lack.")
    return problems
