from typing import Any

import psycopg
from django.conf import settings
from django.db.backends.postgresql import base

MOST_KEPT_CURSORS = 200


class DatabaseWrapper(base.DatabaseWrapper):
    def binding_cursor(self) -> psycopg.Cursor[Any]:
        """Django's own cursor spells every value out in the statement, so the server plans it anew each time."""
        self.ensure_connection()
        return psycopg.Cursor(self.connection)

    def cursor_for(self, sql: str) -> tuple[psycopg.Cursor[Any], str]:
        """A binding cursor kept for this statement, and the very string that it ran last.

        Given that same string again, psycopg reuses its adapters, which cost more to set up than a short query to run.
        """
        if sql not in self.kept_cursors:
            if len(self.kept_cursors) >= MOST_KEPT_CURSORS:
                self.kept_cursors.clear()
            self.kept_cursors[sql] = (self.binding_cursor(), sql)
        return self.kept_cursors[sql]

    def init_connection_state(self) -> None:
        """Have the server end a transaction whose worker froze or was cut off: its row locks would stop the others."""
        super().init_connection_state()
        self.kept_cursors: dict[str, tuple[psycopg.Cursor[Any], str]] = {}
        milliseconds = int(max(settings.LEASE_SECONDS, 5) * 1000)
        with self.wrap_database_errors:
            self.connection.execute(f"SET idle_in_transaction_session_timeout = {milliseconds}")
            self.connection.commit()
