"""A tsvector column under a GIN index. The vectors are written out here, so the server's locale changes nothing."""

import operator
from collections.abc import Sequence
from functools import cache

from django.db import connection, transaction

from datasets.search.backend import Entry, Match
from datasets.search.query import Query, Term
from harvestsite.core.db import rows

LAST_POSITION = 16_383
ROOM_FOR_WORDS = 900_000
"""Bytes. PostgreSQL refuses a vector of 1 MB."""


@cache
def _positions() -> list[str]:
    return [f":{position} " for position in range(1, LAST_POSITION + 1)]


def pack(words: list[str]) -> str:
    vector = "".join(map(operator.add, words, _positions()))
    if len(words) > LAST_POSITION or len(vector) > ROOM_FOR_WORDS // 4:
        # Later words have no position: they are found, but not as part of a phrase.
        rest = " ".join(dict.fromkeys(words[LAST_POSITION:]))
        return f"{vector}{rest} ".encode()[:ROOM_FOR_WORDS].rpartition(b" ")[0].decode()
    return vector


def add(entries: Sequence[Entry]) -> None:
    statement = "COPY datasets_searchentry (record_id, dataset_id, title_length, words) FROM STDIN"
    with connection.cursor() as cursor, connection.wrap_database_errors, cursor.copy(statement) as copy:
        for entry in entries:
            copy.write_row(entry)


def remove(record_ids: Sequence[int]) -> None:
    rows.execute("DELETE FROM datasets_searchentry WHERE record_id = ANY(%s::bigint[])", [list(record_ids)])


def matches(query: Query, most: int) -> list[Match]:
    clauses = [*map(_any_of, query.groups), *([f"!{_any_of(query.excluded)}"] if query.excluded else [])]
    with transaction.atomic():
        # The same query must cut a long list at the same place, or its pages would overlap.
        rows.execute(
            "SET LOCAL synchronize_seqscans = off; SET LOCAL max_parallel_workers_per_gather = 0; SET LOCAL jit = off"
        )
        return rows.query(
            "SELECT record_id, dataset_id, title_length FROM datasets_searchentry WHERE words @@ %s::tsquery LIMIT %s",
            [" & ".join(clauses), most],
        )


def _any_of(terms: Sequence[Term]) -> str:
    # Words hold no punctuation, so nothing in them can end the quotes.
    phrases = (
        " <-> ".join(f"'{word}'" for word in term.marked_words) + (":*" if term.is_prefix else "") for term in terms
    )
    return f"({' | '.join(phrases)})"
