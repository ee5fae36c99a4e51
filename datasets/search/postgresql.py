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
SAMPLE = 200
COMMON_ONE_IN = 4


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


def matches(query: Query, dataset_id: int | None, most: int) -> list[Match]:
    """GIN reads every match before it gives the first, so for a common word it is quicker to read the newest entries.

    The planner cannot be left to choose: it knows neither what a long vector costs to read nor where the matches lie.
    """
    # With = in place of BETWEEN, the planner walks the primary key back through every later dataset.
    only = "WHERE dataset_id BETWEEN %(dataset)s AND %(dataset)s" if dataset_id else ""
    newest = f"(SELECT * FROM datasets_searchentry {only} ORDER BY dataset_id DESC, record_id DESC LIMIT %(read)s) AS n"
    values = {"dataset": dataset_id, "query": _written(query.in_dataset(dataset_id)), "most": most}

    def among(entries: str, read: int = 0) -> list[Match]:
        cursor.execute(
            f"SELECT record_id, dataset_id, title_length FROM {entries} "
            "WHERE words @@ %(query)s::tsquery LIMIT %(most)s",
            values | {"read": read},
        )
        return list(cursor.fetchall())

    with transaction.atomic(), connection.cursor() as cursor:
        # One process and an exact bitmap, so that the same query cuts a long list at the same place for every page.
        cursor.execute(
            "SET LOCAL enable_seqscan = off; SET LOCAL max_parallel_workers_per_gather = 0; "
            "SET LOCAL work_mem = '64MB'; SET LOCAL jit = off"
        )
        is_common = len(among(newest, SAMPLE)) * COMMON_ONE_IN >= SAMPLE
        if is_common and len(found := among(newest, most * (COMMON_ONE_IN + 1))) == most:
            return found
        return among("datasets_searchentry")


def _written(query: Query) -> str:
    return " & ".join([*map(_any_of, query.groups), *([f"!{_any_of(query.excluded)}"] if query.excluded else [])])


def _any_of(terms: Sequence[Term]) -> str:
    # Words hold no punctuation, so nothing in them can end the quotes.
    phrases = (
        " <-> ".join(f"'{word}'" for word in term.marked_words) + (":*" if term.is_prefix else "") for term in terms
    )
    return f"({' | '.join(phrases)})"
