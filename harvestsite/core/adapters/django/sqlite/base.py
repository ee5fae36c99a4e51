import fcntl
import sqlite3
from pathlib import Path
from typing import IO, Any

from django.db.backends.sqlite3 import base

from harvestsite.core.errors import HarvestsiteError


class DatabaseWrapper(base.DatabaseWrapper):
    """SQLite in WAL mode, with transactions queueing on a file lock.

    SQLite's own busy handler polls at growing intervals, so the write lock stands idle while writers sleep, and an
    unlucky writer can starve. The kernel hands a file lock over at once.
    """

    turnstile: IO[bytes] | None = None

    def check_database_version_supported(self) -> None:
        if sqlite3.sqlite_version_info < (3, 35):  # for RETURNING
            raise HarvestsiteError(
                f"This Python has SQLite {sqlite3.sqlite_version}, and 3.35 is needed. Use another, or DATABASE_URL."
            )

    def get_new_connection(self, conn_params: dict[str, Any]) -> sqlite3.Connection:
        connection: sqlite3.Connection = super().get_new_connection(conn_params)
        if not self.is_in_memory_db():
            self.turnstile = Path(f"{self.settings_dict['NAME']}-lock").open("ab")  # noqa: SIM115
            if connection.execute("PRAGMA journal_mode").fetchone()[0] != "wal":
                self._lock(fcntl.LOCK_EX)  # changing the mode ignores the busy timeout
                connection.execute("PRAGMA journal_mode=WAL")
                self._lock(fcntl.LOCK_UN)
        return connection

    def _lock(self, operation: int) -> None:
        if self.turnstile:
            fcntl.flock(self.turnstile, operation)

    def _start_transaction_under_autocommit(self) -> None:
        self._lock(fcntl.LOCK_EX)
        try:
            super()._start_transaction_under_autocommit()  # type: ignore[misc]
        except BaseException:
            self._lock(fcntl.LOCK_UN)
            raise

    def _commit(self) -> None:
        super()._commit()  # type: ignore[misc]
        self._lock(fcntl.LOCK_UN)

    def _rollback(self) -> None:
        try:
            super()._rollback()  # type: ignore[misc]
        finally:
            self._lock(fcntl.LOCK_UN)

    def _close(self) -> None:
        super()._close()  # type: ignore[misc]
        if self.turnstile:
            self.turnstile.close()
            self.turnstile = None
