"""A job's working folder.

A file is kept under its own sha512 and never written again. So a depositor's names never touch the disk here, and a
worker that thaws after its job was taken over can only add what is already there.
"""

import json
import os
import threading
import uuid
from collections.abc import Callable, Iterable, Iterator
from dataclasses import astuple, dataclass
from pathlib import Path

from harvestsite.core.errors import InvalidInput
from queues.formats.digests import Digest, Hasher
from queues.storage import durable


@dataclass(frozen=True)
class WorkingFile:
    path: str
    """Below `producer/` in the object."""
    sha512: str
    size: int
    mime_type: str = ""


class Workspace:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        # Each attempt has a journal of its own, since appends from two hosts to one file may overwrite each other.
        self._journal = folder / f"{uuid.uuid4().hex}.journal"
        self._journal_lock = threading.Lock()

    def create(self) -> None:
        self.folder.mkdir(parents=True, exist_ok=True)

    def file(self, sha512: str) -> Path:
        return self.folder / sha512

    def keep(
        self, path: str, content: Iterable[bytes], digest: Digest | None = None, size: int | None = None
    ) -> WorkingFile:
        """Stores content, unless it differs from the digest or the size that was stated for it."""
        second = Hasher(digest.algorithm) if digest and digest.algorithm != "sha512" else None

        def watched() -> Iterator[bytes]:
            seen = 0
            for chunk in content:
                seen += len(chunk)
                if size is not None and seen > size:
                    raise InvalidInput(f"{path!r} is larger than the stated size of {size} bytes.")
                if second:
                    second.update(chunk)
                yield chunk

        draft = self.folder / f"{uuid.uuid4().hex}.part"
        sha512, found = durable.write_new(draft, watched())
        try:
            if size is not None and found != size:
                raise InvalidInput(f"{path!r} has {found} bytes, not the stated size of {size}.")
            if digest:
                digest.check(second.hexdigest() if second else sha512, path)
        except InvalidInput:
            draft.unlink()
            raise
        draft.replace(self.file(sha512))
        return WorkingFile(path, sha512, found)

    def adopt(self, source: Path, sha512: str) -> None:
        """Takes in an upload without copying it, where the file system has hard links."""
        try:
            os.link(source, self.file(sha512))
        except FileExistsError:
            pass
        except OSError:
            self.keep(source.name, durable.file_chunks(source), Digest("sha512", sha512))

    def note(self, key: str, file: WorkingFile) -> None:
        """Records a finished download, so that no later attempt repeats it."""
        with self._journal_lock, self._journal.open("a") as journal:
            journal.write(json.dumps([key, *astuple(file)]) + "\n")

    def drop_unfinished(self, check_lease: Callable[[], None]) -> None:
        """Frees the space of files that earlier attempts left half written."""
        parts = list(self.folder.glob("*.part"))
        if parts:
            check_lease()  # after the listing, so that a thawed worker cannot take its successor's files for those
            for part in parts:
                part.unlink(missing_ok=True)

    def noted(self) -> dict[str, WorkingFile]:
        """The finished downloads of all attempts."""
        found = {}
        for journal in self.folder.glob("*.journal"):
            for line in journal.read_bytes().splitlines():
                try:
                    key, *values = json.loads(line)
                except ValueError:
                    continue  # cut short by a kill: that file is fetched again
                found[key] = WorkingFile(*values)
        return {key: file for key, file in found.items() if self.file(file.sha512).exists()}

    def note_empty_folders(self, folders: list[str]) -> None:
        if folders:
            durable.replace(self.folder / "empty-folders.json", json.dumps(folders).encode())

    def empty_folders(self) -> list[str]:
        try:
            return list(json.loads((self.folder / "empty-folders.json").read_bytes()))
        except FileNotFoundError:
            return []

    def seal(self, files: Iterable[WorkingFile]) -> None:
        """Records that these files, all flushed, are the whole deposit."""
        durable.replace(self.folder / "deposit.json", json.dumps([astuple(file) for file in files]).encode())
        durable.sync(self.folder.parent)

    def sealed(self) -> list[WorkingFile] | None:
        try:
            return [WorkingFile(*values) for values in json.loads((self.folder / "deposit.json").read_bytes())]
        except FileNotFoundError:
            return None

    def remove(self) -> None:
        durable.remove_tree(self.folder)
