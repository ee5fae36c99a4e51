"""Two shorthands over Django's own database access, for all that does not run for every page or job step."""

from collections.abc import Sequence
from typing import Any

from django.db import connection
from django.db.models import Model


def save_fields(row: Model, **changes: Any) -> None:
    """Set fields of a row that the caller has locked, and write just those."""
    for name, value in changes.items():
        setattr(row, name, value)
    row.save(update_fields=list(changes))


def run_sql(sql: str, values: Sequence[Any] | None = None) -> list[tuple[Any, ...]]:
    """Run a statement that the ORM has no words for, and give any rows."""
    with connection.cursor() as cursor:
        cursor.execute(sql, values)
        return list(cursor.fetchall()) if cursor.description else []
