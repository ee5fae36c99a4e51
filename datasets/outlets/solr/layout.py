"""Which Solr fields a dataset's documents have: those of `_default` or of a preset, with any that a person names."""

import json
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache

from datasets.fields.fields import FIELD_NAMES, Fields
from datasets.outlets.search.words import words_of
from datasets.outlets.solr.documents import Document, solr_fields, term, timestamp
from datasets.outlets.solr.presets import OWN, PRESETS
from datasets.records.public_ids import document_id, path_safe_id
from harvestsite.core.errors import InvalidInput
from harvestsite.core.text import one_line, some_of

DEFAULT_OWN = {
    "dataset": "dataset_s:first",
    "index": "index_s:first",
    "record_id": "record_id_s:first",
    "sets": "sets_ss",
}
PROSE = ("text", "description")
"""All other values are cut to the length that a string field takes."""
TARGET = re.compile(r"([A-Za-z_][A-Za-z0-9_]*)(?::(\w+))?")


def _first_date(values: list[str]) -> str:
    return next(filter(None, map(timestamp, values)), "")


WAYS: dict[str, Callable[[list[str]], str | list[str]]] = {
    "": lambda values: values,
    "first": lambda values: values[0],
    "sort": lambda values: term(" ".join(words_of(values[0]))),
    "rest": lambda values: values[1:],
    "joined": " ".join,
    "year": lambda values: _first_date(values)[:4],
    "date": _first_date,
}


@dataclass(frozen=True)
class Layout:
    preset: str = ""
    names: Mapping[str, str] = field(default_factory=dict)

    @classmethod
    def in_mapping(cls, mapping: str) -> "Layout":
        """Of an index's row, which names one only if it is not the default."""
        return cls(*json.loads(mapping)[2:])

    @property
    def for_mapping(self) -> list[object]:
        return [self.preset, self.names] if self.preset or self.names else []

    def check(self, custom: Collection[str]) -> None:
        if self.preset not in ("", *PRESETS):
            raise InvalidInput(f"There is no preset {one_line(self.preset)!r}. Choose {' or '.join(PRESETS)}.")
        known = [*FIELD_NAMES, *OWN, *custom]
        for name, text in self.names.items():
            if name not in known:
                raise InvalidInput(f"There is no field {one_line(name)!r} to name. There are: {some_of(known, 40)}.")
            if any(target == "id" for target, _ in targets_in(text)):
                raise InvalidInput("The Solr field id is the document's own. Choose another name.")
        if not self._targets("index"):
            raise InvalidInput("The field index needs a name: a dataset's documents are removed by it.")

    @property
    def identity(self) -> tuple[bool, str]:
        """What decides the documents' ids.

        If this changes, the documents that were sent are not replaced by the new ones, and must be removed.
        """
        return bool(self.preset), self.index_field

    @property
    def index_field(self) -> str:
        return self._targets("index")[0][0]

    def id_of(self, dataset: str, identifier: str) -> str:
        return path_safe_id(dataset, identifier) if self.preset else document_id(dataset, identifier)

    def document(
        self, dataset: str, token: str, identifier: str, sets: Sequence[str], fields: Fields, custom: Collection[str]
    ) -> Document:
        document: Document = {"id": self.id_of(dataset, identifier)}
        usual = {} if self.preset else {name: values for name, values in fields.items() if name not in self.names}
        document |= solr_fields(usual, custom)
        named = {name: values for name, values in fields.items() if name not in usual}
        named |= {"dataset": [dataset], "index": [token], "record_id": [identifier], "sets": list(sets)}
        for name, values in named.items():
            for target, way in self._targets(name) if values else ():
                value = WAYS[way](values if name in PROSE else list(map(term, values)))
                if value:
                    held = document.get(target, [])
                    document[target] = (
                        held + value if isinstance(held, list) and isinstance(value, list) else held or value
                    )
        return document

    def _targets(self, name: str) -> tuple[tuple[str, str], ...]:
        table = PRESETS.get(self.preset, DEFAULT_OWN)
        return targets_in(self.names.get(name, table.get(name) or table.get("*", "").replace("{}", name)))


@lru_cache(1024)
def targets_in(text: str) -> tuple[tuple[str, str], ...]:
    """A field's names in Solr, from `title_tsim, title_si:first`. No names at all leave the field out."""
    targets = []
    for word in text.replace(",", " ").split():
        found = TARGET.fullmatch(word)
        if not found or (found[2] or "") not in WAYS:
            ways = ", ".join(f":{way}" for way in WAYS if way)
            raise InvalidInput(f"{one_line(word, 80)!r} is not a Solr field's name, alone or with one of {ways}.")
        targets.append((found[1], found[2] or ""))
    return tuple(targets)
