"""Moves a home from its embedded database to PostgreSQL. Its files and its secret key stay where they are."""

from pathlib import Path

from django.conf import settings
from django.db import connection

from harvestsite.backup import transfer, vacancy
from harvestsite.core.errors import InvalidInput
from harvestsite.stack.schema import create_home


def embedded_database() -> Path:
    return Path(settings.HOME, "harvestsite.sqlite3")


def move_to_postgresql(report: transfer.Report) -> int:
    """Copy the embedded database into PostgreSQL, and give the number of rows."""
    if connection.vendor != "postgresql":
        raise InvalidInput("Set DATABASE_URL to the new database, such as postgresql://USER:PASSWORD@HOST/NAME.")
    path = embedded_database()
    if not path.is_file():
        raise InvalidInput(f"There is no {path}. Set HARVESTSITE_HOME to the home that is to move.")
    create_home()  # a home that was copied here may lack the folder of its locks
    vacancy.require_stopped()
    vacancy.require_unused_database()
    if not transfer.is_current(path):
        transfer.migrate_file(path)
    return transfer.transfer(path, report)
