"""Statements straight on the driver's connection, with the checks and conversions that Django would make."""

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

from django.db.models import Field

Converter = Callable[[Any, Any, Any], Any]


@lru_cache(maxsize=512)
def _for_sqlite(sql: str) -> str:
    return sql.replace("%s", "?")


def run(connection: Any, sql: str, values: Sequence[Any], *, many: bool = False) -> tuple[int, list[tuple[Any, ...]]]:
    """The number of rows that a statement changed, and the rows that it gave."""
    if connection.connection is None or connection.needs_rollback or not connection.health_check_done:
        connection.validate_no_broken_transaction()
        connection.close_if_health_check_failed()
        connection.ensure_connection()
    with connection.wrap_database_errors:
        if connection.vendor == "sqlite":
            driver = connection.connection
            sql = _for_sqlite(sql)
            cursor = driver.executemany(sql, values) if many else driver.execute(sql, values)
        else:
            cursor, sql = connection.cursor_for(sql)
            cursor.executemany(sql, values) if many else cursor.execute(sql, values)
        # `description` would tell too, but psycopg builds it anew for every column.
        has_rows = connection.vendor == "sqlite" or (cursor.pgresult and cursor.pgresult.nfields)
        found = cursor.fetchall() if has_rows else []
        return cursor.rowcount, found


def converters(connection: Any, field: "Field[Any, Any]") -> list[tuple[Converter, Any]]:
    """The functions that turn the driver's value into the field's, each with the expression that it must be given."""
    column = field.get_col(field.model._meta.db_table)
    functions = connection.ops.get_db_converters(column) + column.get_db_converters(connection)
    return [(function, column) for function in functions]
