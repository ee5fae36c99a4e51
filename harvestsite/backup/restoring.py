"""Restores a backup into an unused installation. The database comes last, so a restore that broke off can be redone."""

import shutil
import tempfile
from pathlib import Path

from django.conf import settings
from django.core.management import call_command
from django.db import connection

from datasets.models import Index
from datasets.outlets.indexing import targets
from harvestsite.backup import files, objects, postgresql, transfer, vacancy
from harvestsite.backup.label import DATABASES, SECRET_KEY, STORE, WORK, Label, key_check
from harvestsite.core.db.orm import run_sql
from harvestsite.core.errors import Conflict, InvalidInput
from harvestsite.core.text import count
from harvestsite.settings import environment
from harvestsite.stack import home
from harvestsite.stack.schema import create_home
from queues.models.inventory import store
from queues.storage import durable


def restore(folder: Path, *, with_store: bool, report: transfer.Report) -> tuple[Label, list[str]]:
    """Restore a backup, and give its label and any warnings."""
    with files.disk_errors():
        report("Checking the backup")
        label = Label.read(folder)
        with_store = with_store and (folder / STORE).is_dir()
        _check_target(label, with_store=with_store)
        report("Copying the files")
        if (folder / WORK).is_dir():
            settings.INGEST_WORK_DIR.mkdir(parents=True, exist_ok=True)
            for entry in (folder / WORK).iterdir():
                _restore_working_folder(entry, settings.INGEST_WORK_DIR / entry.name)
        warnings = _restore_store(folder / STORE) if with_store else []
        warnings += _restore_key(folder, label)
        report("Restoring the database")
        _restore_database(folder / DATABASES[label.database], label, report)
    # Solr and its like may hold versions that the restored records do not know of.
    targets.start_over(Index.objects.exclude(url=""))
    if label.objects and not store().root.exists():
        warnings.append(f"The database lists {count(label.objects, 'object')}. Put their store at {store().root}.")
    return label, warnings


def _check_target(label: Label, *, with_store: bool) -> None:
    if label.database == "postgresql":
        if connection.vendor != "postgresql":
            raise InvalidInput("This is a backup of PostgreSQL. Set DATABASE_URL to an empty PostgreSQL database.")
        postgresql.require("pg_restore")
    create_home()
    vacancy.require_stopped()
    vacancy.require_unused_database()
    if with_store and store().root.exists() and any(store().root.iterdir()):
        raise Conflict(f"There is a store at {store().root} already. Move it away, or keep it with --without-store.")


def _restore_working_folder(source: Path, target: Path) -> None:
    """Adds only what is missing: a file that is there may be a hard link into the store."""
    target.mkdir(exist_ok=True)
    for entry in source.iterdir():
        if not (target / entry.name).exists():
            draft = target / f"{entry.name}.part"
            files.copy(entry, draft)
            draft.rename(target / entry.name)
    files.flush(target)


def _restore_store(source: Path) -> list[str]:
    with files.appearing_whole(store().root) as draft:
        damaged = objects.copy_store(source, draft)
    return [
        f"{ark} is damaged in this backup. {objects.summary(problems)} Restore it from another, or deposit it again."
        for ark, problems in damaged.items()
    ]


def _restore_key(folder: Path, label: Label) -> list[str]:
    key = environment.text("SECRET_KEY")
    if not key and (folder / SECRET_KEY).exists():
        key = (folder / SECRET_KEY).read_text().strip()
        path = settings.HOME / SECRET_KEY
        path.touch()
        path.chmod(0o600)
        path.write_text(key)
        durable.sync(path)
        home.secret_key.cache_clear()
    if label.key_check in map(key_check, [key or str(settings.SECRET_KEY), *settings.SECRET_KEY_FALLBACKS]):
        return []
    old = f"the key in {folder / SECRET_KEY}" if (folder / SECRET_KEY).exists() else "the earlier key"
    return [
        "The backup was made with another secret key, so stored credentials cannot be read. "
        f"Set HARVESTSITE_SECRET_KEY to {old}, or add that to HARVESTSITE_OLD_SECRET_KEYS."
    ]


def _restore_database(path: Path, label: Label, report: transfer.Report) -> None:
    if label.database != connection.vendor:
        _transfer(path, report)
        return
    if label.database == "sqlite":
        connection.close()
        target = Path(connection.settings_dict["NAME"])
        draft = target.with_suffix(".part")
        draft.touch(0o600)
        shutil.copyfile(path, draft)
        durable.sync(draft)
        for ending in ("-wal", "-shm"):  # SQLite would apply the unused database's log to the restored one
            Path(f"{target}{ending}").unlink(missing_ok=True)
        draft.replace(target)
    else:
        unused = [*connection.introspection.django_table_names(), "django_migrations"]
        run_sql(f"DROP TABLE IF EXISTS {', '.join(unused)} CASCADE")
        postgresql.run(
            "pg_restore", "--single-transaction", "--no-owner", "--no-privileges", "--no-comments", str(path)
        )
        run_sql("ANALYZE")
    call_command("migrate", interactive=False, verbosity=0, skip_checks=True)  # it may be from an earlier release


def _transfer(path: Path, report: transfer.Report) -> None:
    if transfer.is_current(path):
        transfer.transfer(path, report)
        return
    with tempfile.TemporaryDirectory(dir=settings.HOME) as scratch:  # a backup is never changed
        copy = Path(shutil.copyfile(path, Path(scratch, path.name)))
        transfer.migrate_file(copy)
        transfer.transfer(copy, report)
