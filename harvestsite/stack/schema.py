"""Makes the database ready for a command."""

import pkgutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from django.apps import apps
from django.conf import settings
from django.core.management import call_command
from django.db import connection

from harvestsite.core.db.orm import run_sql
from harvestsite.core.errors import Conflict
from harvestsite.stack.home import private_folder
from harvestsite.stack.locks import holding

MIGRATION_LOCK = 0x48617276


def create_home() -> None:
    private_folder(settings.HOME)
    private_folder(settings.HOME / "run")
    if connection.vendor == "sqlite" and not (file := Path(connection.settings_dict["NAME"])).exists():
        file.touch(mode=0o600)  # the home may be an existing folder that others can read


def prepare_database() -> None:
    """SQLite and an empty server are migrated here. Upgrading a server that other hosts use is a person's step."""
    create_home()
    if _shipped() <= _applied():
        return
    with _alone():
        applied = _applied()
        if _shipped() <= applied:
            return
        if applied and connection.vendor != "sqlite":
            raise Conflict("The database is older than this release. Stop the workers, then run `harvestsite migrate`.")
        call_command("migrate", interactive=False, verbosity=0, skip_checks=True)


def _shipped() -> set[tuple[str, str]]:
    """By file name, since loading the migration graph would add a fifth of a second to every command."""
    return {
        (app.label, module.name)
        for app in apps.get_app_configs()
        for module in pkgutil.iter_modules([f"{app.path}/migrations"])
        if not module.name.startswith("_")  # a helper, as Django has it
    }


def _applied() -> set[tuple[str, str]]:
    if "django_migrations" not in connection.introspection.table_names():
        return set()
    return set(run_sql("SELECT app, name FROM django_migrations"))


@contextmanager
def _alone() -> Iterator[None]:
    if connection.vendor == "sqlite":
        with holding(settings.HOME / "run" / "migrate.lock"):
            yield
        return
    run_sql("SELECT pg_advisory_lock(%s)", [MIGRATION_LOCK])
    try:
        yield
    finally:
        run_sql("SELECT pg_advisory_unlock(%s)", [MIGRATION_LOCK])
