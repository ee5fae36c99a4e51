"""A tsvector column under a GIN index. The vectors are written out here, so the server's locale changes nothing."""

import operator
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache

from django.db import connection, transaction

from datasets.search.entries import Entry, Match
from datasets.search.query import Query, Term
from harvestsite.core.db.orm import run_sql

LAST_POSITION = 16_383
ROOM_FOR_WORDS = 900_000
"""Bytes. PostgreSQL refuses a vector of 1 MB."""
SAMPLE = 200
MOST_READ = 50_000
"""Entries. To read more of them one by one takes longer than the index does."""
COMMON = 0.05
NEXT_TO = " <-> "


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
    run_sql("DELETE FROM datasets_searchentry WHERE record_id = ANY(%s::bigint[])", [list(record_ids)])


def matches(query: Query, dataset_id: int | None, most: int) -> list[Match]:
    """GIN reads every match before it gives the first, so for a common word it is quicker to read the newest entries.

    The planner cannot be left to choose: it knows neither what a long vector costs to read nor where the matches lie.
    """
    written = _written(query.in_dataset(dataset_id))
    with _steered():
        expected = len(_among(written, dataset_id, SAMPLE, newest=SAMPLE)) * MOST_READ / SAMPLE
        if expected >= 1.2 * most and len(found := _among(written, dataset_id, most, newest=MOST_READ)) == most:
            return found
        return _among(written, dataset_id, most)


def is_costly(query: Query, dataset_id: int | None) -> bool:
    """GIN holds no positions, so a phrase is checked against every entry that has its words."""
    written = _written(query.in_dataset(dataset_id))
    if NEXT_TO not in written:
        return False
    with _steered():
        return len(_among(written.replace(NEXT_TO, " & "), dataset_id, SAMPLE, newest=SAMPLE)) >= COMMON * SAMPLE


@contextmanager
def _steered() -> Iterator[None]:
    with transaction.atomic(), connection.cursor() as cursor:
        # One process and an exact bitmap, so that the same query cuts a long list at the same place for every page.
        cursor.execute(
            "SET LOCAL enable_seqscan = off; SET LOCAL max_parallel_workers_per_gather = 0; "
            "SET LOCAL work_mem = '64MB'; SET LOCAL jit = off"
        )
        yield


def _among(written: str, dataset_id: int | None, most: int, *, newest: int = 0) -> list[Match]:
    """Among that many of the newest entries, or else among all, by the index."""
    entries = "datasets_searchentry"
    if newest:
        # With = in place of BETWEEN, the planner walks the primary key back through every later dataset.
        only = "WHERE dataset_id BETWEEN %(dataset)s AND %(dataset)s" if dataset_id else ""
        entries = f"(SELECT * FROM {entries} {only} ORDER BY dataset_id DESC, record_id DESC LIMIT %(newest)s) AS n"
    with connection.cursor() as cursor:
        cursor.execute(
            f"SELECT record_id, dataset_id, title_length FROM {entries} "
            "WHERE words @@ %(query)s::tsquery LIMIT %(most)s",
            {"dataset": dataset_id, "query": written, "most": most, "newest": newest},
        )
        return list(cursor.fetchall())


def _written(query: Query) -> str:
    return " & ".join([*map(_any_of, query.groups), *([f"!{_any_of(query.excluded)}"] if query.excluded else [])])


def _any_of(terms: Sequence[Term]) -> str:
    # Words hold no punctuation, so nothing in them can end the quotes.
    phrases = (
        NEXT_TO.join(f"'{word}'" for word in term.marked_words) + (":*" if term.is_prefix else "") for term in terms
    )
    return f"({' | '.join(phrases)})"
