"""Copies an SQLite database into PostgreSQL: every row with its id, in one transaction and in constant memory."""

import os
import sqlite3
import subprocess
import sys
from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from urllib.parse import quote

from django.apps import apps
from django.db import DataError, IntegrityError, connection, transaction
from django.db.models import AutoField, Model

from datasets.models import Index, SearchEntry
from datasets.outlets.indexing import targets
from harvestsite.core.db.orm import run_sql
from harvestsite.core.errors import HarvestsiteError
from harvestsite.core.text import one_line
from harvestsite.stack.schema import prepare_database

Report = Callable[[str], None]
BATCH = 2000
MIGRATIONS = "SELECT app, name FROM django_migrations"


def is_current(path: Path) -> bool:
    """Whether the file has had every migration that the server has."""
    prepare_database()
    with closing(_open(path)) as source:
        return set(run_sql(MIGRATIONS)) <= set(source.execute(MIGRATIONS))


def migrate_file(path: Path) -> None:
    """Migrate an SQLite file, in a process of its own, since this one's settings name the server."""
    command = [sys.executable, "-c", "from harvestsite.cli import main; main()", "migrate", "--skip-checks"]
    environment = os.environ | {
        "DATABASE_URL": f"sqlite:///{quote(str(path))}",
        "PYTHONPATH": os.pathsep.join(sys.path),
    }
    result = subprocess.run(command, env=environment, capture_output=True, text=True, check=False)
    if result.returncode:
        raise HarvestsiteError(f"Could not bring {path} up to this release: {one_line(result.stderr[-1000:], 1000)}")


def transfer(path: Path, report: Report) -> int:
    """Copy every row, and give their number.

    The built-in search index is left to be rebuilt: its form differs between the two databases.
    """
    models = [
        model
        for model in apps.get_models(include_auto_created=True)
        if model._meta.managed and not model._meta.proxy and model is not SearchEntry
    ]
    with closing(_open(path)) as source, transaction.atomic():
        source.execute("BEGIN")
        run_sql("SET LOCAL idle_in_transaction_session_timeout = 0")
        # Migrating made permissions and content types, with ids that may differ from the source's.
        run_sql(f"TRUNCATE {', '.join(model._meta.db_table for model in models)}")
        try:
            copied = sum(_copy_table(source, model, report) for model in models)
            connection.check_constraints()
        except (DataError, IntegrityError) as error:
            raise HarvestsiteError(f"PostgreSQL refused a row, so nothing was copied: {one_line(str(error))}") from None
        except sqlite3.Error as error:
            raise HarvestsiteError(f"Cannot read {path}, so nothing was copied: {error}.") from None
        targets.start_over(Index.objects.filter(url=""))
    run_sql("ANALYZE")
    return copied


def _open(path: Path) -> sqlite3.Connection:
    try:
        source = sqlite3.connect(f"{path.as_uri()}?mode=ro", uri=True, isolation_level=None)
        source.execute(MIGRATIONS).close()
    except sqlite3.Error as error:
        raise HarvestsiteError(f"{path} is not a Harvestsite database that can be read: {error}.") from None
    return source


def _copy_table(source: sqlite3.Connection, model: type[Model], report: Report) -> int:
    """As text, in which PostgreSQL reads SQLite's times, booleans, UUIDs and JSON as they are."""
    table, fields = model._meta.db_table, model._meta.concrete_fields
    columns = ", ".join(f'"{field.column}"' for field in fields)
    copied = 0
    reader = source.execute(f"SELECT {columns} FROM {table}")
    while batch := reader.fetchmany(BATCH):
        statement = f"COPY {table} ({columns}) FROM STDIN"
        with connection.cursor() as cursor, connection.wrap_database_errors, cursor.copy(statement) as copy:
            for row in batch:
                copy.write_row(row)
        copied += len(batch)
        report(f"Copying {model._meta.verbose_name_plural}: {copied:,}")
    key = model._meta.pk
    if isinstance(key, AutoField):
        # The highest id ever given, not the highest in use: a deleted dataset's may still be in an index.
        for (last,) in source.execute("SELECT seq FROM sqlite_sequence WHERE name = ? AND seq > 0", [table]):
            run_sql("SELECT setval(pg_get_serial_sequence(%s, %s), %s)", [table, key.column, last])
    return copied
