"""Copies of the working folders and the OCFL store that agree with a snapshot of the database."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from harvestsite.core.errors import HarvestsiteError
from queues.storage import durable
from queues.storage.ocfl import INVENTORY, SIDECAR, Store

ROOT_FILES = ("0=ocfl_1.1", "ocfl_layout.json", "extensions")


@contextmanager
def appearing_whole(folder: Path) -> Iterator[Path]:
    """A draft that is flushed and takes the folder's name at the end, or else is removed."""
    folder.parent.mkdir(parents=True, exist_ok=True)
    draft = folder.with_name(f".{folder.name}.{secrets.token_hex(4)}.part")
    draft.mkdir()
    try:
        yield draft
        flush(draft)
        draft.rename(folder)
        durable.sync(folder.parent)
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def flush(folder: Path) -> None:
    for path in folder.rglob("*"):
        durable.sync(path)
    durable.sync(folder)


@contextmanager
def disk_errors() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise HarvestsiteError(f"Cannot use {error.filename or 'the disk'}: {error.strerror or error}.") from None


def copy(source: Path, target: Path) -> None:
    """A file or a folder. Unlike `copytree` it stops at the first error, which on a full disk is the one to report."""
    if source.is_dir():
        target.mkdir(parents=True, exist_ok=True)
        for entry in source.iterdir():
            copy(entry, target / entry.name)
    else:
        shutil.copy2(source, target)


def pin_working_files(work: Path, pinned: Path) -> None:
    """Hard links, which take no time or space and keep a file after its job has removed it."""
    for file in (path for pattern in ("bid-*", "jid-*") for path in _files_under(work, pattern)):
        link = pinned / file.relative_to(work)
        link.parent.mkdir(parents=True, exist_ok=True)
        with suppress(FileNotFoundError):  # its job is ending, and needs it no more
            try:
                os.link(file, link)
            except OSError:
                shutil.copy2(file, link)


def _files_under(work: Path, pattern: str) -> Iterator[Path]:
    for folder in work.glob(pattern):
        for parent, _, names in os.walk(folder) if folder.suffix != ".removed" else ():
            yield from (Path(parent, name) for name in names if not name.endswith(".part"))


def copy_root(store: Store, target: Store) -> None:
    target.root.mkdir()
    for name in ROOT_FILES:
        if (store.root / name).exists():
            copy(store.root / name, target.root / name)


def copy_object(store: Store, target: Store, ark: str, head: int) -> list[str]:
    """The object as it was at that version, since later ones belong to jobs that the snapshot will run again.

    Version folders never change, so this is safe beside a writer. Returns the paths that were not there.
    """
    source, folder, missing = store.object_path(ark), target.object_path(ark), []
    folder.mkdir(parents=True)
    parts = {name: name for name in ("0=ocfl_object_1.1", *(f"v{number}" for number in range(1, head + 1)))}
    for name, place in (parts | {name: f"v{head}/{name}" for name in (INVENTORY, SIDECAR)}).items():
        if (source / place).exists():
            copy(source / place, folder / name)
        else:
            missing.append(place)
    if missing:
        return missing
    manifest = store.inventory(ark, head).data["manifest"]
    return [path for paths in manifest.values() for path in paths if not (folder / path).exists()]
