"""The few statements that run several times for every page, without the cost of building a queryset.

Compiling an ORM query takes about ten times as long as SQLite takes to run it.
"""

from collections.abc import Mapping, Sequence
from datetime import datetime
from functools import cache
from typing import Any, TypeVar

from django.db import DEFAULT_DB_ALIAS, connections
from django.db.models import Field, Model

Row = TypeVar("Row", bound=Model)


def execute(sql: str, values: Sequence[Any] = ()) -> int:
    """Run a statement and return the number of rows that it changed."""
    with connections[DEFAULT_DB_ALIAS].cursor() as cursor:
        cursor.execute(sql, values)
        changed: int = cursor.rowcount
    return changed


def query(sql: str, values: Sequence[Any] = ()) -> list[tuple[Any, ...]]:
    with connections[DEFAULT_DB_ALIAS].cursor() as cursor:
        cursor.execute(sql, values)
        found: list[tuple[Any, ...]] = cursor.fetchall()
    return found


def marks(number: int) -> str:
    return ", ".join(["%s"] * number)


def moment(when: datetime) -> Any:
    return connections[DEFAULT_DB_ALIAS].ops.adapt_datetimefield_value(when)


@cache
def _fields(model: type[Model]) -> dict[str, "Field[Any, Any]"]:
    return {name: field for field in model._meta.concrete_fields for name in (field.name, field.attname)}


def prepare(model: type[Model], name: str, value: Any) -> Any:
    plain = value.pk if isinstance(value, Model) else value
    return _fields(model)[name].get_db_prep_save(plain, connections[DEFAULT_DB_ALIAS])


def _equal(model: type[Model], values: Mapping[str, Any]) -> tuple[list[str], list[Any]]:
    clauses = [f'"{_fields(model)[name].column}" = %s' for name in values]
    return clauses, [prepare(model, name, value) for name, value in values.items()]


def update(model: type[Model], changes: Mapping[str, Any], **where: Any) -> int:
    """`model.objects.filter(**where).update(**changes)`, for conditions of plain equality."""
    if any(hasattr(value, "resolve_expression") for value in changes.values()):
        return model._base_manager.filter(**where).update(**changes)
    (assignments, new), (conditions, old) = _equal(model, changes), _equal(model, where)
    sql = f"UPDATE {model._meta.db_table} SET {', '.join(assignments)} WHERE {' AND '.join(conditions)}"
    return execute(sql, new + old)


@cache
def _reader(model: type[Model], vendor: str) -> tuple[str, list[str], list[tuple[int, Any, Any]]]:
    connection, fields = connections[DEFAULT_DB_ALIAS], model._meta.concrete_fields
    converters = []
    for index, field in enumerate(fields):
        column = field.get_col(model._meta.db_table)
        for convert in connection.ops.get_db_converters(column) + column.get_db_converters(connection):
            converters.append((index, convert, column))
    columns = ", ".join(f'"{field.column}"' for field in fields)
    return f"SELECT {columns} FROM {model._meta.db_table}", [field.attname for field in fields], converters


def get(model: type[Row], *, lock: bool = False, **where: Any) -> Row:
    """`model.objects.get(**where)` on a unique column. `lock` holds the row until the transaction ends."""
    connection = connections[DEFAULT_DB_ALIAS]
    select, names, converters = _reader(model, connection.vendor)
    conditions, values = _equal(model, where)
    # NO KEY lets others go on inserting rows that refer to this one. SQLite's transaction is a lock already.
    locking = " FOR NO KEY UPDATE" if lock and connection.vendor == "postgresql" else ""
    found = query(f"{select} WHERE {' AND '.join(conditions)}{locking}", values)
    if not found:
        raise model.DoesNotExist(f"No {model.__name__} has {where}.")
    row = list(found[0])
    for index, convert, column in converters:
        row[index] = convert(row[index], column, connection)
    return model.from_db(DEFAULT_DB_ALIAS, names, row)


def insert_new(instances: Sequence[Model]) -> int:
    """Insert rows of one model, passing over those that are there already. Returns how many were new."""
    if not instances:
        return 0
    model, connection = type(instances[0]), connections[DEFAULT_DB_ALIAS]
    fields = [field for field in model._meta.concrete_fields if not field.primary_key]
    columns = ", ".join(f'"{field.column}"' for field in fields)
    values = [[field.get_db_prep_save(field.pre_save(row, True), connection) for field in fields] for row in instances]
    with connection.cursor() as cursor:
        sql = f"INSERT INTO {model._meta.db_table} ({columns}) VALUES ({marks(len(fields))}) ON CONFLICT DO NOTHING"
        cursor.execute(sql, values[0]) if len(values) == 1 else cursor.executemany(sql, values)
        inserted: int = cursor.rowcount
    return inserted


def save(row: Model, **changes: Any) -> None:
    """Set fields of a row that the caller has locked, and write just those."""
    for name, value in changes.items():
        setattr(row, name, value)
    if changes:
        update(type(row), changes, **{row._meta.pk.attname: row.pk})
