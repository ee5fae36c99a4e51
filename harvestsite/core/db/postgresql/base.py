from typing import Any

import psycopg
from django.conf import settings
from django.db.backends.postgresql import base


class DatabaseWrapper(base.DatabaseWrapper):
    def binding_cursor(self) -> psycopg.Cursor[Any]:
        """Django's own cursor spells every value out in the statement, so the server plans it anew each time."""
        self.ensure_connection()
        return psycopg.Cursor(self.connection)

    def init_connection_state(self) -> None:
        """Have the server end a transaction whose worker froze or was cut off: its row locks would stop the others."""
        super().init_connection_state()
        milliseconds = int(max(settings.LEASE_SECONDS, 5) * 1000)
        with self.wrap_database_errors:
            self.connection.execute(f"SET idle_in_transaction_session_timeout = {milliseconds}")
            self.connection.commit()
