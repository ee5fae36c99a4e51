"""A tsvector column under a GIN index. The vectors are written out here, so the server's locale changes nothing."""

import logging
import operator
import threading
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache

from django.db import Error, connection, transaction

from datasets.outlets.search.entries import IndexedRecord, Match
from datasets.outlets.search.query import Query, Term
from harvestsite.core.db.orm import run_sql

logger = logging.getLogger(__name__)

LAST_POSITION = 16_383
ROOM_FOR_WORDS = 900_000
"""Bytes. PostgreSQL refuses a vector of 1 MB."""
SAMPLE = 200
MOST_READ = 50_000
"""Entries. To read more of them one by one takes longer than the index does."""
COMMON = 0.05
NEXT_TO = " <-> "
LONG_PENDING_LIST = "256MB"
"""GIN merges its list of new entries into the tree at 4 MB, and each merge rewrites much of the tree."""
MERGE_MEMORY = "128MB"


@cache
def _positions() -> list[str]:
    return [f":{position} " for position in range(1, LAST_POSITION + 1)]


def pack(runs: Iterable[list[str]]) -> str:
    words: list[str] = []
    # Later words have no position: they are found, but not as part of a phrase.
    later: dict[str, None] = {}
    for run in runs:
        room = LAST_POSITION - len(words)
        if len(run) <= room:
            words += run
            continue
        words += run[:room]
        later |= dict.fromkeys(run[room:])
        if len(later) > ROOM_FOR_WORDS // 4:
            break
    vector = "".join(map(operator.add, words, _positions()))
    if later or len(vector) > ROOM_FOR_WORDS // 4:
        return f"{vector}{' '.join(later)} ".encode()[:ROOM_FOR_WORDS].rpartition(b" ")[0].decode()
    return vector


def add(entries: Sequence[IndexedRecord], *, in_bulk: bool = False) -> None:
    statement = "COPY datasets_searchentry (record_id, dataset_id, title_length, words) FROM STDIN"
    with connection.cursor() as cursor, connection.wrap_database_errors:
        longer = f"; SET LOCAL gin_pending_list_limit = '{LONG_PENDING_LIST}'" if in_bulk else ""
        cursor.execute(f"SET LOCAL work_mem = '{MERGE_MEMORY}'{longer}")
        with cursor.copy(statement) as copy:
            for entry in entries:
                copy.write_row(entry)


def merge(*, wait: bool) -> None:
    """Merging takes the server longer than mapping takes us, so the two go on side by side."""
    if wait:
        _merge("true")
    else:
        threading.Thread(target=_merge_unless_under_way, name="merge", daemon=True).start()


def _merge_unless_under_way() -> None:
    try:
        _merge("pg_try_advisory_xact_lock(oid::bigint)")
    except Error as error:  # the list is still searched, and the next merge takes it
        logger.warning("Could not merge the search index: %s", error)
    finally:
        connection.close()


def _merge(condition: str) -> None:
    with transaction.atomic(), connection.cursor() as cursor:
        cursor.execute(f"SET LOCAL maintenance_work_mem = '{MERGE_MEMORY}'")
        # Only its owner may ask. For another role, the list is merged when it is full, or by autovacuum.
        cursor.execute(
            f"SELECT CASE WHEN {condition} THEN gin_clean_pending_list(oid::regclass) END FROM pg_class "
            "WHERE oid = 'datasets_searchwords'::regclass AND pg_has_role(relowner, 'USAGE')"
        )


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
