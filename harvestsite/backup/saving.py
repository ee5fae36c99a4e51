"""Makes a backup. The installation may be running."""

import secrets
import shutil
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

from django.conf import settings
from django.db import connection
from django.utils import timezone

from datasets.models import Dataset
from harvestsite.backup import files, objects, postgresql
from harvestsite.backup.label import DATABASES, SECRET_KEY, WORK, Label, key_check, measure, sha256_of
from harvestsite.backup.snapshot import DatabaseSnapshot, jobs_held_still
from harvestsite.core.errors import InvalidInput
from harvestsite.core.text import count
from harvestsite.core.version import VERSION
from harvestsite.settings import environment
from queues.models import Job
from queues.models.inventory import store
from queues.objects import fixity
from queues.storage.ocfl import Store

Report = Callable[[str], None]
# From the jobs, since one that has stored its version may not have written the inventory's rows yet.
HEADS = f"SELECT ark, MAX(version) FROM {Job._meta.db_table} WHERE version IS NOT NULL GROUP BY ark"
TOTALS = f"SELECT COUNT(*), COALESCE(SUM(record_count), 0) FROM {Dataset._meta.db_table}"


def back_up(folder: Path, *, with_store: bool, report: Report) -> tuple[Label, list[str]]:
    """Make a backup.

    Gives its label, and a warning for each object that is damaged in the store and so in the backup.
    """
    with files.disk_errors():
        _check_destination(folder)
        with files.appearing_whole(folder) as draft, ExitStack() as cleanup:
            draft.chmod(0o700)
            snapshot, pinned = _take_snapshot(cleanup)
            created_at = timezone.now()
            heads = dict(snapshot.query(HEADS))
            [(datasets, records)] = snapshot.query(TOTALS)
            report("Copying the database")
            database = draft / DATABASES[connection.vendor]
            snapshot.save(database)
            snapshot.close()  # or the database could reclaim no space for as long as the files take
            report("Copying the files of unfinished deposits")
            files.copy(pinned, draft / WORK)
            warnings = _copy_store(heads, Store(draft), report) if with_store and heads else []
            if not environment.text("SECRET_KEY"):
                (draft / SECRET_KEY).touch(0o600)
                (draft / SECRET_KEY).write_text(str(settings.SECRET_KEY))
            file_count, size = measure(draft)
            label = Label(
                release=VERSION,
                created_at=created_at.isoformat(timespec="seconds"),
                database=connection.vendor,
                database_sha256=sha256_of(database),
                key_check=key_check(str(settings.SECRET_KEY)),
                has_store=with_store,
                datasets=datasets,
                records=int(records),
                objects=len(heads),
                files=file_count,
                size=size,
            )
            label.write(draft)
    return label, warnings


def _check_destination(folder: Path) -> None:
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InvalidInput(f"{folder} exists already. Name a new folder, so that no earlier backup is lost.")
    if folder.is_mount() or folder == Path.cwd():
        raise InvalidInput(f"A backup needs a folder of its own. Name a new one, such as {folder / 'backup'}.")
    if folder.is_relative_to(store().root):
        raise InvalidInput(f"{folder} is inside the store, which may hold only objects. Name a folder elsewhere.")
    if connection.vendor == "postgresql":
        postgresql.require("pg_dump")


def _take_snapshot(cleanup: ExitStack) -> tuple[DatabaseSnapshot, Path]:
    """The database at one moment, and the working files that belong to that moment."""
    # Named as an upload, so that the hourly sweep removes it if this process is killed.
    pinned = settings.INGEST_WORK_DIR / f"upload-backup-{secrets.token_hex(8)}"
    pinned.mkdir(parents=True)
    cleanup.callback(shutil.rmtree, pinned, ignore_errors=True)
    with jobs_held_still():
        snapshot = DatabaseSnapshot()
        cleanup.callback(snapshot.close)
        files.pin_working_files(settings.INGEST_WORK_DIR, pinned)
    return snapshot, pinned


def _copy_store(heads: dict[str, int], target: Store, report: Report) -> list[str]:
    objects.copy_root(store(), target)
    warnings = []
    for done, (ark, head) in enumerate(heads.items()):
        report(f"Copying the store: {done:,} of {count(len(heads), 'object')}")
        problems = objects.copy_object(store(), target, ark, head)
        if problems:
            fixity.suspect(ark)
            warnings.append(
                f"{ark} is damaged in the store, and so in this backup. {objects.summary(problems)} "
                "Keep your earlier backups, and restore it from one."
            )
    return warnings
