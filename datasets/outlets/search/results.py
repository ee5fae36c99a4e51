"""Answers a query, best matches first."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

from datasets.fields.fields import Fields
from datasets.fields.preview import fields_of
from datasets.models import Dataset, Record
from datasets.outlets import aliases
from datasets.outlets.search import backend
from datasets.outlets.search.entries import Match
from datasets.outlets.search.query import Query, parse
from datasets.outlets.search.words import MARKS, words_of
from harvestsite.core.text import printable

MOST_RESULTS = 10_000
"""Counting and ranking stop here, which keeps a common word as quick as a rare one."""
MOST_COSTLY_RESULTS = 1000
"""The same for a query that the database finds costly, among more than `LARGE` records."""
LARGE = 100_000
EXCERPT_WORDS = 30


@dataclass(frozen=True)
class Hit:
    record: Record
    """With its dataset loaded."""
    fields: Fields
    excerpt: str
    """Plain text from around the first word that matches."""

    @property
    def title(self) -> str:
        return self.fields.get("title", [self.record.identifier])[0]

    def as_json(self) -> dict[str, Any]:
        fields = {name: values for name, values in self.fields.items() if name != "text"}
        record = {"dataset": self.record.dataset.name, "id": self.record.identifier}
        return record | {"title": self.title, "excerpt": self.excerpt, "fields": fields}


@dataclass(frozen=True)
class Results:
    hits: list[Hit]
    total: int
    more: bool
    """More records match than `total`."""


def search(text: str, dataset: Dataset | None = None, *, limit: int = 20, offset: int = 0) -> Results:
    """Any text is a query. This reads the index as it is: see `indexing.waiting.catch_up`."""
    query = parse(text)
    offset = max(offset, 0)
    # The entries of a dataset that was deleted are removed in the background.
    sizes = dict(Dataset.objects.filter(**{"pk": dataset.pk} if dataset else {}).values_list("pk", "record_count"))
    scope = dataset.pk if dataset else None
    is_costly = bool(query.groups) and sum(sizes.values()) > LARGE and backend.current().is_costly(query, scope)
    most = MOST_COSTLY_RESULTS if is_costly else MOST_RESULTS

    def matches(narrowed: Query) -> list[Match]:
        found = backend.current().matches(narrowed, scope, most + 1)
        return sorted((match for match in found if match[1] in sizes), reverse=True)

    ids, total = _ranked(query, matches, offset + limit)
    named = _named(text.strip(), dataset)
    if named:
        total += len(set(named) - set(ids))
        ids = list(dict.fromkeys(named + ids))
    page = ids[:most][offset : offset + max(limit, 0)]
    # A record that was deleted a moment ago is still in the index.
    records = Record.objects.live().select_related("dataset").in_bulk(page)
    hits = [_hit(records[pk], query) for pk in page if pk in records]
    return Results(hits, min(total, most) - (len(page) - len(hits)), total > most)


def _named(text: str, dataset: Dataset | None) -> list[int]:
    """The records that leave under that identifier, which is in none of their fields."""
    if printable(text) != text or not (":" in text or "-" in text):
        return []
    return [record.pk for record in aliases.records_known_as(text, dataset)]


def _ranked(query: Query, matches: Callable[[Query], list[Match]], needed: int) -> tuple[list[int], int]:
    """Matches in the title, shortest title first; then in title, creator and subject; then the rest."""
    if not query.groups:
        return [], 0
    everywhere = ranked = matches(query)
    if len(everywhere) > 1:
        ranked = sorted(matches(query.within("title")), key=lambda match: match[2])
        if len(ranked) < min(needed, len(everywhere)):
            ranked += matches(query.within(*MARKS)) + everywhere
    return list(dict.fromkeys(match[0] for match in ranked)), len(everywhere)


def _hit(record: Record, query: Query) -> Hit:
    fields = fields_of(record)
    texts = [*fields.get("description", ()), *fields.get("text", ())]
    return Hit(record, fields, _excerpt(texts, query))


def _excerpt(texts: Iterable[str], query: Query) -> str:
    terms = [term for group in query.groups for term in group]
    whole = {term.words[0] for term in terms}
    prefixes = tuple(term.words[0] for term in terms if term.is_prefix)
    for text in texts:
        pieces = text[:50_000].split()
        for place, piece in enumerate(pieces):
            if any(word in whole or word.startswith(prefixes) for word in words_of(piece)):
                start = max(place - EXCERPT_WORDS // 3, 0)
                shown = " ".join(pieces[start : start + EXCERPT_WORDS])[:400]
                return ("… " if start else "") + shown + (" …" if start + EXCERPT_WORDS < len(pieces) else "")
    return ""
