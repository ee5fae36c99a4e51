"""Folders that appear whole, and copies of the working folders that agree with a snapshot of the database."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from harvestsite.core.errors import HarvestsiteError
from queues.storage import durable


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
