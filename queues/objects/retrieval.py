"""Getting a deposit back. Every file is compared with its digest as it is read, and damage raises `DamagedObject`."""

import hashlib
import secrets
import shutil
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

from harvestsite.core.errors import HarvestsiteError
from harvestsite.core.zipstream import zipped_files
from queues.formats.bagit.tags import PAYLOAD
from queues.formats.bagit.writing import tag_files
from queues.formats.description import Description
from queues.formats.listing import ListedFile
from queues.models import StoredObject
from queues.objects import empty_folders, fixity, inventory
from queues.objects.composition import ERC, PRODUCER
from queues.storage import durable
from queues.storage.ocfl import DamagedObject

_CHUNKS_AHEAD = 8


class FileLocation(NamedTuple):
    """The columns of a `StoredFile` that reading it takes."""

    path: str
    size: int
    sha512: str
    content_path: str


class VersionFile(NamedTuple):
    path: str
    """With a closing slash, an empty folder."""
    size: int
    chunks: Iterable[bytes]


class Copy:
    """The depositor's files of one version, by default the newest, as they came or as a bag.

    `report` is called with the bytes read and their total.
    """

    def __init__(
        self,
        stored: StoredObject,
        version: int | None = None,
        *,
        bag: bool = False,
        report: Callable[[int, int], None] | None = None,
    ) -> None:
        self.stored, self.is_bag, self.folder = stored, bag, stored.path
        self.version = stored.head if version is None else version
        # All at once, so that a slow reader holds nothing open in the database.
        files = [FileLocation(*row) for row in inventory.list_files(stored, version).values_list(*FileLocation._fields)]
        self.files = [file for file in files if file.path.startswith(PRODUCER)]
        self.size = sum(file.size for file in self.files)
        self._bytes_read = 0
        self._report = report
        self._system = {file.path: file for file in files if not file.path.startswith(PRODUCER)}

    @property
    def name(self) -> str:
        """The name of a download, without an ending."""
        ark = "".join(letter if letter.isalnum() else "-" for letter in str(self.stored).replace(":/", "/"))
        name = f"{ark[:200]}-v{self.version}"
        return f"{name}-bag" if self.is_bag else name

    def zipped(self, name: str) -> Iterator[bytes]:
        """A bag is in one folder of that name, as is the custom. A zip that damage ends has no table of contents."""
        folder = f"{name}/" if self.is_bag else ""
        return zipped_files((folder + path, size, chunks) for path, size, chunks in self._entries())

    def write_to(self, folder: Path) -> None:
        """Into a folder that is new or empty, and which stays so unless every file is right."""
        is_new = not folder.exists()  # one that is there may be a mount, or somebody's working directory
        draft = (folder.parent if is_new else folder) / f".{folder.name[:50]}.{secrets.token_hex(4)}.part"
        path = ""
        try:
            draft.mkdir(parents=True)
            for path, _, chunks in self._entries():
                (draft / path.rpartition("/")[0]).mkdir(parents=True, exist_ok=True)
                if not path.endswith("/"):
                    with (draft / path).open("xb") as file:  # names that differ only in case may be one file here
                        file.writelines(chunks)
            path = ""
            for source, target in [(draft, folder)] if is_new else [(e, folder / e.name) for e in draft.iterdir()]:
                source.rename(target)
        except OSError as error:
            way_out = " If this disk cannot hold that name, write a .zip." if path else ""
            raise HarvestsiteError(f"Cannot write {folder / path}: {error.strerror}.{way_out}") from None
        finally:
            shutil.rmtree(draft, ignore_errors=True)

    def _entries(self) -> Iterator[VersionFile]:
        for file in self.files:  # what can be known at once should not end an hour's download
            _check_size(self.stored, self.folder, file)
        if self.is_bag:
            payload = [ListedFile(file.path.removeprefix(PRODUCER), file.sha512, file.size, "") for file in self.files]
            description = Description.from_erc(self._read(ERC))
            for name, raw in tag_files(payload, description, self.version).items():
                yield VersionFile(name, len(raw), [raw])
            if not payload:
                yield VersionFile(PAYLOAD, 0, [])
        top = PAYLOAD if self.is_bag else ""
        for file in self.files:
            yield VersionFile(top + file.path.removeprefix(PRODUCER), file.size, self._counted(file))
        if empty_folders.LIST in self._system:
            for folder in empty_folders.read(self._read(empty_folders.LIST)):
                yield VersionFile(f"{top}{folder}/", 0, [])

    def _read(self, path: str) -> bytes:
        return b"".join(checked_chunks(self.stored, self.folder, self._system[path]))

    def _counted(self, file: FileLocation) -> Iterator[bytes]:
        for chunk in checked_chunks(self.stored, self.folder, file):
            self._bytes_read += len(chunk)
            if self._report:
                self._report(self._bytes_read, self.size)
            yield chunk


def checked_chunks(stored: StoredObject, folder: Path, file: FileLocation) -> Iterator[bytes]:
    """The last chunk comes only once the digest is known to be right, so a damaged file never arrives whole."""
    _check_size(stored, folder, file)
    sha512, held = hashlib.sha512(), b""
    try:
        for chunk in _hashed(durable.file_chunks(folder / file.content_path), sha512.update):
            if held:
                yield held
            held = chunk
    except OSError as error:
        raise _damage(stored, file, error) from None
    if sha512.hexdigest() != file.sha512:
        raise _damage(stored, file)
    yield held


def _hashed(chunks: Iterator[bytes], update: Callable[[bytes], None]) -> Iterator[bytes]:
    """Hashing takes as long as all the rest, so beyond a file's first chunk a thread does it meanwhile."""
    first = next(chunks, b"")
    update(first)
    yield first
    with ThreadPoolExecutor(1) as hasher:
        waiting: deque[Future[None]] = deque()
        for chunk in chunks:
            waiting.append(hasher.submit(update, chunk))
            if len(waiting) > _CHUNKS_AHEAD:
                waiting.popleft().result()
            yield chunk


def _check_size(stored: StoredObject, folder: Path, file: FileLocation) -> None:
    try:
        size = (folder / file.content_path).stat().st_size
    except OSError as error:
        raise _damage(stored, file, error) from None
    if size != file.size:
        raise _damage(stored, file)


def _damage(stored: StoredObject, file: FileLocation, error: OSError | None = None) -> DamagedObject:
    fixity.note_damage(stored, fixity.problem_with(file.content_path, error))
    what = f"cannot be read from storage: {error.strerror}" if error else "has changed in storage"
    return DamagedObject(f"{file.path!r} of {stored} {what}. Restore it from a backup, or deposit it again.")
