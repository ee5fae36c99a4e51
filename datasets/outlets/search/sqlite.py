"""FTS5. Its table keeps no text, and needs an entry's words to remove it, so the entry keeps them compressed."""

from collections.abc import Iterable, Sequence

import zstandard
from django.db import connection

from datasets.outlets.search.entries import IndexedRecord, Match
from datasets.outlets.search.query import Query, Term
from datasets.records.incoming import unpack
from harvestsite.core.db.orm import run_sql

ROOM_FOR_PHRASES = 12 * 1024**2
"""Bytes. FTS5 holds all the words of an entry in memory, and the database's one write lock meanwhile."""
MOST_DISTINCT_WORDS = 1_000_000
SHORT = 100_000


def pack(runs: Iterable[list[str]]) -> tuple[str, bytes]:
    parts: list[str] = []
    seen: set[str] = set()
    size = 0
    for run in runs:
        # Later words are taken once each: they are found, but not as part of a phrase.
        words = run if size < ROOM_FOR_PHRASES else [word for word in dict.fromkeys(run) if word not in seen]
        parts.append(" ".join(words))
        size += len(parts[-1].encode())
        if size > SHORT:
            seen.update(words)
            if len(seen) > MOST_DISTINCT_WORDS:
                break
    seen.clear()
    text = " ".join(parts)
    return text, zstandard.compress(text.encode(), 1)


def add(entries: Sequence[IndexedRecord], *, in_bulk: bool = False) -> None:
    entries = sorted(entries)  # FTS5 writes a new segment each time that the row id falls
    with connection.cursor() as cursor:
        cursor.executemany(
            "INSERT INTO datasets_searchentry (record_id, dataset_id, title_length, words) VALUES (%s, %s, %s, %s)",
            [(*entry[:3], entry.words[1]) for entry in entries],
        )
        cursor.executemany(
            "INSERT INTO datasets_searchwords (rowid, words) VALUES (%s, %s)",
            [(entry.record_id, entry.words[0]) for entry in entries],
        )


def merge(*, wait: bool) -> None:
    """FTS5 merges its segments as it goes."""


def remove(record_ids: Sequence[int]) -> None:
    chosen = f"FROM datasets_searchentry WHERE record_id IN ({', '.join(['%s'] * len(record_ids))})"
    old = run_sql(f"SELECT record_id, words {chosen} ORDER BY record_id", record_ids)
    if old:
        forget = "INSERT INTO datasets_searchwords (datasets_searchwords, rowid, words) VALUES ('delete', %s, %s)"
        with connection.cursor() as cursor:
            for record_id, words in old:  # one at a time, since each may be megabytes
                cursor.execute(forget, [record_id, unpack(words).decode()])
        run_sql(f"DELETE {chosen}", record_ids)


def matches(query: Query, dataset_id: int | None, most: int) -> list[Match]:
    wanted = " AND ".join(_any_of(group) for group in query.in_dataset(dataset_id).groups)
    return run_sql(
        "SELECT record_id, dataset_id, title_length FROM datasets_searchwords "
        "CROSS JOIN datasets_searchentry INDEXED BY datasets_searchrank ON record_id = datasets_searchwords.rowid "
        "WHERE datasets_searchwords MATCH %s ORDER BY datasets_searchwords.rowid DESC LIMIT %s",
        [f"({wanted}) NOT {_any_of(query.excluded)}" if query.excluded else wanted, most],
    )


def is_costly(query: Query, dataset_id: int | None) -> bool:
    return False  # FTS5 has the words' positions in the index itself


def _any_of(terms: Sequence[Term]) -> str:
    # Words hold no punctuation, so nothing in them can end the quotes.
    phrases = (f'"{" ".join(term.marked_words)}"{"*" if term.is_prefix else ""}' for term in terms)
    return f"({' OR '.join(phrases)})"
