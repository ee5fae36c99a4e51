"""A zip or a tar on disk, as files that could be written under their own names."""

import re
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from harvestsite.core.reading import compression
from harvestsite.core.reading.archives.checks import ArchiveLimits, BadArchive, Budget
from harvestsite.core.reading.archives.tars import BLOCK, is_tar, tar_entries
from harvestsite.core.reading.archives.zips import ZIP_SIGNATURES, Zip
from harvestsite.core.reading.paths import safe_path

_TOP = re.compile(r"[/\\]*+\.?[/\\]*+")


@dataclass(frozen=True)
class Member:
    path: str
    """Relative, with forward slashes, and unique in its archive."""
    size: int
    stream: IO[bytes]
    """Good until the next member is asked for. Reading raises `BadArchive` on damage."""


def is_archive(path: Path) -> bool:
    head = _head(path)
    return head.startswith(ZIP_SIGNATURES) or bool(compression.method_of(head)) or is_tar(head)


@dataclass
class Archive:
    """A zip, or a tar that is plain or packed with gzip, bzip2, xz or zstd, told apart by content."""

    path: Path
    limits: ArchiveLimits
    name_encoding: str = ""

    def __post_init__(self) -> None:
        self._folders: list[str] = []

    def members(self) -> Iterator[Member]:
        """The archive's files. Damage may show only after the last, so trust none until the iteration ends."""
        return self._zip_members() if _head(self.path).startswith(ZIP_SIGNATURES) else self._tar_members()

    def folders(self) -> list[str]:
        """The paths of the folders that it lists, but for its own top. Known once `members` has ended."""
        return [safe_path(name) for name in self._folders if not _TOP.fullmatch(name)]

    def declared_size(self) -> int | None:
        """What a sound zip says it unpacks to. None for anything else, since a tar must be read whole to tell."""
        try:
            with closing(Zip(self.path, self.limits, self.name_encoding)) as zipped:
                return sum(info.file_size for info in zipped.files.values())
        except BadArchive:
            return None

    def _zip_members(self) -> Iterator[Member]:
        with closing(Zip(self.path, self.limits, self.name_encoding)) as zipped:
            self._folders = zipped.folders
            for path, info in zipped.files.items():
                with zipped.open(path) as stream:
                    yield Member(path, info.file_size, stream)

    def _tar_members(self) -> Iterator[Member]:
        budget = Budget(self.limits, self.path.stat().st_size)
        self._folders = []
        with self.path.open("rb") as file:
            chunks = compression.chunks_of(file)
            method = compression.method_of(_head(self.path))
            if method:
                chunks = compression.decompress(method, chunks)
            for entry in tar_entries(chunks, self.name_encoding, on_padding=budget.spend):
                if entry.is_folder:
                    budget.count(0)
                    self._folders.append(entry.name)
                elif entry.is_link:
                    raise BadArchive(f"{entry.name!r} is a link. Pack the file itself.")
                elif entry.stream is None:
                    raise BadArchive(f"{entry.name!r} is not an ordinary file. Leave it out.")
                else:
                    yield Member(budget.admit(entry.name, entry.size), entry.size, entry.stream)


def _head(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(BLOCK)
