"""A folder as a payload. It is zipped on its way to the working disk, since a worker may be on another host."""

import itertools
import os
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from django.conf import settings

from harvestsite.core.errors import HarvestsiteError, InvalidInput
from harvestsite.core.reading import compression
from harvestsite.core.reading.archives import member_path
from harvestsite.core.reading.paths import PathSet, decode_name, safe_path
from harvestsite.core.text import some_of
from harvestsite.core.zipstream import zipped_files
from queues.storage import durable


class DepositFolder:
    """Listed and checked at once, so that a folder that cannot be stored is refused before any of it is copied."""

    def __init__(self, root: Path) -> None:
        self.root = root
        self.files: dict[str, tuple[str, os.stat_result]] = {}
        self._empty: list[str] = []
        self._renamed: list[str] = []
        if any(own.is_relative_to(root.resolve()) for own in (settings.INGEST_WORK_DIR, settings.INGEST_STORAGE_DIR)):
            raise InvalidInput(f"{root} holds Harvestsite's own folders. Name a folder that has only the deposit.")
        try:
            self._list()
        except InvalidInput as error:  # not wrong usage: it fails as an archive of these files would
            raise HarvestsiteError(f"{root}: {error}") from None
        except OSError as error:
            raise _unreadable(error) from None

    @property
    def warnings(self) -> list[str]:
        return [f"A backslash separates folders in: {some_of(sorted(self._renamed))}."] if self._renamed else []

    def packed(self) -> IO[bytes]:
        files = ((path, seen.st_size, _content(source, seen)) for path, (source, seen) in sorted(self.files.items()))
        folders = ((f"{path}/", 0, ()) for path in self._empty)
        return compression.as_file(zipped_files(itertools.chain(files, folders)))

    def _list(self) -> None:
        paths = PathSet()
        todo = [(str(self.root), "")]
        while todo:
            folder, prefix = todo.pop()
            with os.scandir(folder) as listing:
                entries = list(listing)
            if prefix and not entries:
                self._empty.append(safe_path(prefix))
            for entry in entries:
                name = prefix + decode_name(os.fsencode(entry.name), settings.INGEST_ARCHIVE_NAME_ENCODING or "cp1252")
                if entry.is_symlink():
                    raise InvalidInput(f"{name!r} is a link. Put the file itself there.")
                if entry.is_dir():
                    todo.append((entry.path, f"{name}/"))
                elif entry.is_file():
                    self.files[paths.add(member_path(name))] = entry.path, entry.stat()
                    self._renamed += [name] if "\\" in name else []
                else:
                    raise InvalidInput(f"{name!r} is not an ordinary file. Move it away.")
            if len(self.files) > settings.INGEST_MAX_FILES:
                raise InvalidInput("It has more files than this site takes (HARVESTSITE_MAX_FILES).")
        if not self.files:
            raise InvalidInput("It has no files.")
        if sum(seen.st_size for _, seen in self.files.values()) > settings.INGEST_MAX_UPLOAD_BYTES:
            raise InvalidInput("It is larger than this site takes (HARVESTSITE_MAX_UPLOAD_GB). Split the folder.")


def _content(source: str, seen: os.stat_result) -> Iterator[bytes]:
    try:
        yield from durable.file_chunks(Path(source))
        now = Path(source).stat()
    except OSError as error:
        raise _unreadable(error) from None
    if (now.st_size, now.st_mtime_ns) != (seen.st_size, seen.st_mtime_ns):
        raise HarvestsiteError(f"{source} changed while the folder was read. Submit it when nothing writes to it.")


def _unreadable(error: OSError) -> HarvestsiteError:
    return HarvestsiteError(f"Cannot read {error.filename or 'the folder'}: {error.strerror}.")
