"""The SQL behind `store`. It goes around the ORM, which would spend longer on each record than the database does."""

import json
from collections.abc import Mapping, Sequence
from datetime import datetime
from functools import lru_cache
from typing import Any, NamedTuple

from django.db import connection
from django.db.models import QuerySet

from datasets.models import Fingerprint, Record, RecordVersion, Withholding
from datasets.records.incoming import Packed
from harvestsite.core.db import rows
from harvestsite.core.db.orm import run_sql

TABLE = Record._meta.db_table
MOST_PARAMETERS = 900
FEW_PASSES = 20
# The columns that a change rewrites, then those that only an insert sets, each with its type for binary COPY.
# `sets` goes as bytes, which are already in jsonb's wire format.
CHANGING = {
    "datestamp": "text",
    "sets": "bytea",
    "deleted": "bool",
    "change": "int8",
    "seen_in": "int4",
    "seen_in_pass": "int4",
    "updated_at": "timestamptz",
    "digest": "bytea",
    "packed": "bytea",
    "packed_about": "bytea",
}
COLUMNS = CHANGING | {"dataset_id": "int8", "key": "bytea", "identifier": "text", "created_at": "timestamptz"}
REWRITE = f"UPDATE {TABLE} SET {', '.join(f'{name} = %s' for name in CHANGING)} WHERE id = %s"
# A tombstone stays in its record's sets, or whoever follows one of those would never hear of the deletion.
BURY = REWRITE.replace("sets = %s", "sets = CASE WHEN sets = '[]' THEN %s ELSE sets END")
_KEPT = "dataset_id, change, updated_at, datestamp, sets, digest, packed_about, packed"
KEEP = (
    f"INSERT INTO {RecordVersion._meta.db_table} (until, replaced_in, replaced_at, record_id, {_KEPT}) "
    f"SELECT %s, %s, %s, id, {_KEPT} FROM {TABLE}"
)


class StoredRow(NamedTuple):
    id: int
    """0 until the row is inserted."""
    digest: bytes
    """Empty for a tombstone."""
    datestamp: str
    change: int
    seen_in: int
    seen_in_pass: int
    packed_about: bytes | None


def _run_in(sql: str, values: Sequence[Any], among: Sequence[Any], kind: str) -> list[tuple[Any, ...]]:
    """Run a statement that ends in a column name, for the rows where that column is among some values."""
    if not among:
        return []
    if connection.vendor == "postgresql":  # planned each time: a plan from when the table was small would scan it
        with connection.wrap_database_errors, connection.binding_cursor() as cursor:  # type: ignore[attr-defined]
            cursor.execute(f"{sql} = ANY(%b::{kind}[])", [*values, list(among)], binary=True, prepare=False)
            return list(cursor.fetchall()) if cursor.description else []
    parts = (among[start : start + MOST_PARAMETERS] for start in range(0, len(among), MOST_PARAMETERS))
    return [row for part in parts for row in rows.query(f"{sql} IN ({rows.marks(len(part))})", [*values, *part])]


def find(keys: Sequence[bytes]) -> dict[bytes, StoredRow]:
    found = _run_in(f"SELECT key, {', '.join(StoredRow._fields)} FROM {TABLE} WHERE key", [], keys, "bytea")
    return {row[0]: StoredRow(*row[1:]) for row in found}


def withheld_among(keys: Sequence[bytes]) -> set[bytes]:
    return {key for (key,) in _run_in(f"SELECT key FROM {Withholding._meta.db_table} WHERE key", [], keys, "bytea")}


def fingerprints_among(values: Sequence[bytes]) -> list[int]:
    return [pk for (pk,) in _run_in(f"SELECT id FROM {Fingerprint._meta.db_table} WHERE value", [], values, "bytea")]


def mark_seen(passes: Mapping[int, int], harvest: int) -> None:
    """`passes` has each row's `seen_in_pass`, by its id. A page has one, and a folder one for each file."""
    update = f"UPDATE {TABLE} SET seen_in = %s, seen_in_pass = %s WHERE id"
    numbers = set(passes.values())
    if len(numbers) > FEW_PASSES:
        rows.execute_many(f"{update} = %s", [(harvest, number, row) for row, number in passes.items()])
        return
    for number in numbers:
        _run_in(update, [harvest, number], [row for row, its in passes.items() if its == number], "int8")


def refresh(unchanged: Sequence[StoredRow]) -> None:
    """Write what may differ without being a change."""
    values = [(stored.datestamp, stored.packed_about, stored.id) for stored in unchanged]
    rows.execute_many(f"UPDATE {TABLE} SET datestamp = %s, packed_about = %s WHERE id = %s", values)


def keep_versions(ids: Sequence[int], until: int, harvest: int, when: datetime) -> None:
    """Copy live records as they are, before they are written over."""
    _run_in(f"{KEEP} WHERE id", [until, harvest, rows.moment(when)], ids, "int8")


_as_json = lru_cache(maxsize=256)(json.dumps)


def write(dataset_id: int, records: Mapping[bytes, tuple[Packed, StoredRow]], when: datetime) -> None:
    now = rows.moment(when)
    inserts: list[tuple[Any, ...]] = []
    updates: list[tuple[Any, ...]] = []
    tombstones: list[tuple[Any, ...]] = []
    for key, ((record, digest, frame, about), stored) in records.items():
        sets = _as_json(record.sets)
        seen = (stored.seen_in, stored.seen_in_pass)
        values = (record.datestamp, sets, not digest, stored.change, *seen, now, digest, frame, about)
        if stored.id:
            (updates if digest else tombstones).append((*values, stored.id))
        else:
            inserts.append((*values, dataset_id, key, record.identifier, now))
    rows.execute_many(REWRITE, updates)
    rows.execute_many(BURY, tombstones)
    if connection.vendor != "postgresql":
        rows.execute_many(f"INSERT INTO {TABLE} ({', '.join(COLUMNS)}) VALUES ({rows.marks(len(COLUMNS))})", inserts)
    elif inserts:
        _copy(inserts)


def _copy(inserts: Sequence[tuple[Any, ...]]) -> None:
    """Straight into the table: under the dataset's lock the keys are known to be new, so no upsert is needed."""
    statement = f"COPY {TABLE} ({', '.join(COLUMNS)}) FROM STDIN (FORMAT BINARY)"
    with connection.wrap_database_errors, connection.binding_cursor().copy(statement) as copy:  # type: ignore[attr-defined]
        copy.set_types(list(COLUMNS.values()))
        for datestamp, sets, *rest in inserts:
            copy.write_row((datestamp, b"\x01" + sets.encode(), *rest))


def delete(records: QuerySet[Record], last_change: int, until: int, harvest: int, when: datetime) -> None:
    """Keep the live records as versions, and make each a tombstone with the next change number."""
    chosen, values = records.order_by().values("id").query.sql_with_params()
    now = rows.moment(when)
    run_sql(f"{KEEP} WHERE id IN ({chosen})", [until, harvest, now, *values])
    run_sql(
        f"UPDATE {TABLE} SET deleted = %s, digest = %s, packed = %s, packed_about = NULL, updated_at = %s, "
        f"change = %s + gone.place FROM (SELECT id, ROW_NUMBER() OVER (ORDER BY id) AS place FROM ({chosen}) AS chosen)"
        f" AS gone WHERE {TABLE}.id = gone.id",
        [True, b"", b"", now, last_change, *values],
    )
