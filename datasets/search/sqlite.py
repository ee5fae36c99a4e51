"""FTS5. Its table keeps no text, and needs an entry's words to remove it, so the entry keeps them compressed."""

from collections.abc import Sequence

import zstandard
from django.db import connection

from datasets.incoming import unpack
from datasets.search.entries import Entry, Match
from datasets.search.query import Query, Term
from harvestsite.core.db.orm import run_sql


def pack(words: list[str]) -> tuple[str, bytes]:
    text = " ".join(words)
    return text, zstandard.compress(text.encode(), 1)


def add(entries: Sequence[Entry]) -> None:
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


def remove(record_ids: Sequence[int]) -> None:
    chosen = f"FROM datasets_searchentry WHERE record_id IN ({', '.join(['%s'] * len(record_ids))})"
    if old := run_sql(f"SELECT record_id, words {chosen} ORDER BY record_id", record_ids):
        with connection.cursor() as cursor:
            cursor.executemany(
                "INSERT INTO datasets_searchwords (datasets_searchwords, rowid, words) VALUES ('delete', %s, %s)",
                [(record_id, unpack(words).decode()) for record_id, words in old],
            )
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
