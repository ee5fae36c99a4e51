"""The database as it was at one moment, while workers go on writing to it."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from django.db import connection, transaction

from harvestsite.backup import postgresql
from harvestsite.core.db.orm import run_sql
from harvestsite.core.errors import HarvestsiteError
from queues.models import Job


@contextmanager
def jobs_held_still() -> Iterator[None]:
    """Hold the jobs still.

    No job can end its step meanwhile, so none removes a working folder that a snapshot still needs.
    """
    with transaction.atomic():  # on SQLite this is the write lock
        if connection.vendor == "postgresql":
            run_sql("SET LOCAL idle_in_transaction_session_timeout = 0")
            run_sql(f"LOCK TABLE {Job._meta.db_table} IN SHARE MODE")
        yield


class DatabaseSnapshot:
    """A connection of its own, in a transaction that only reads."""

    def __init__(self) -> None:
        self.reader: Any
        if connection.vendor == "sqlite":
            self.reader = sqlite3.connect(connection.settings_dict["NAME"], isolation_level=None, timeout=120)
            self.reader.execute("BEGIN")
            self.query("SELECT COUNT(*) FROM sqlite_master")  # the first read fixes the moment
            return
        import psycopg

        self.reader = psycopg.connect(**connection.get_connection_params(), autocommit=True)
        self.reader.execute("BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY")
        self.reader.execute("SET LOCAL idle_in_transaction_session_timeout = 0")
        [(self.name,)] = self.query("SELECT pg_export_snapshot()")

    def query(self, sql: str) -> list[tuple[Any, ...]]:
        return list(self.reader.execute(sql))

    def save(self, path: Path) -> None:
        if connection.vendor == "postgresql":
            postgresql.run("pg_dump", "--format=custom", "--compress=1", f"--snapshot={self.name}", f"--file={path}")
            return
        try:
            with closing(sqlite3.connect(path)) as copy:
                self.reader.backup(copy)
                copy.execute("PRAGMA journal_mode=DELETE")  # one file, which can be read where nothing can be written
        except sqlite3.Error as error:
            raise HarvestsiteError(f"Could not copy the database: {error}.") from None

    def close(self) -> None:
        self.reader.close()
