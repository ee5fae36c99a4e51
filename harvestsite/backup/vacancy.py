"""What must hold before an installation's database is replaced."""

from django.conf import settings
from django.contrib.auth.models import User
from django.db import connection

from datasets.models import Dataset
from harvestsite.core.db.orm import run_sql
from harvestsite.core.errors import Conflict
from harvestsite.core.text import some_of
from harvestsite.core.work import broker
from harvestsite.stack.service import Service


def require_stopped() -> None:
    nodes = broker.live_nodes()
    if nodes:
        raise Conflict(f"Harvestsite is running ({some_of(node.name for node in nodes)}). Stop it on every host first.")
    if Service(settings.HOME, "redis").is_running():
        raise Conflict(f"Harvestsite is running in {settings.HOME}. Stop it first.")


def require_unused_database() -> None:
    """Tables alone do not count: any command creates them."""
    tables = connection.introspection.table_names()
    way_out = "HARVESTSITE_HOME to a new folder" if connection.vendor == "sqlite" else "DATABASE_URL to an empty one"
    for model in (Dataset, User):
        table, things = model._meta.db_table, model._meta.verbose_name_plural
        if table in tables and run_sql(f"SELECT 1 FROM {table} LIMIT 1"):
            raise Conflict(f"The database has {things} already, and nothing is overwritten. Set {way_out}.")
