"""Tar, plain or compressed."""

import bz2
import gzip
import io
import tarfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any, Self

from harvestsite.core import compression
from harvestsite.core.archives.checks import (
    MIB,
    BadArchive,
    Budget,
    Checked,
    DamagedArchive,
    Limits,
    Member,
    translated,
)
from harvestsite.core.paths import decode_name

_TAR_NAME_HEADERS = (tarfile.XHDTYPE, tarfile.XGLTYPE, tarfile.GNUTYPE_LONGNAME, tarfile.GNUTYPE_LONGLINK)


def tar_members(archive: Path, limits: Limits, name_encoding: str = "") -> Iterator[Member]:
    """The files of a tar. Damage may show only after the last, so trust none until the iteration ends."""
    budget = Budget(limits, archive.stat().st_size)
    with translated(), _decompressed(archive) as plain, _open_tar(plain) as tar:
        for name, info in _tar_entries(tar, name_encoding):
            if info.isdir():
                budget.count(info.size)
                continue
            if info.issym() or info.islnk():
                raise BadArchive(f"{name!r} is a link. Pack the file itself.")
            stream = tar.extractfile(info) if info.isreg() else None
            if stream is None:
                raise BadArchive(f"{name!r} is not an ordinary file. Leave it out.")
            path = budget.admit(name, info.size)
            yield Member(path, info.size, io.BufferedReader(Checked(stream, path, info.size)))
        # The checksum of gzip comes last, and is checked only by reading up to it.
        while padding := plain.read(MIB):
            budget.spend(len(padding))


def streamed_tar(chunks: Iterator[bytes]) -> Iterator[tuple[str, int, IO[bytes] | None]]:
    """Each entry of a plain tar but its folders, for a reader that writes no file by these names and keeps its own
    limits: the name, the size, and a stream unless it is a link, a device or sparse (which no limit would bound)."""
    with translated(), _open_tar(compression.as_file(chunks)) as tar:
        for name, info in _tar_entries(tar, ""):
            if not info.isdir():
                stream = tar.extractfile(info) if info.isreg() and not info.issparse() else None
                yield name, info.size, stream and io.BufferedReader(Checked(stream, name, info.size))
        while padding := tar.fileobj.read(MIB):
            if padding.strip(b"\0"):
                raise DamagedArchive("The archive is damaged: it goes on after the mark of its end.")


def is_tar(head: bytes) -> bool:
    try:
        tarfile.TarInfo.frombuf(head[: tarfile.BLOCKSIZE], "utf-8", "surrogateescape")
    except tarfile.HeaderError:
        return False
    return True


class _StrictHeader(tarfile.TarInfo):
    """Left alone, `tarfile` takes a cut-off or garbled header for the archive's end, and drops the rest unsaid."""

    @classmethod
    def fromtarfile(cls, tar: tarfile.TarFile) -> Self:
        try:
            return super().fromtarfile(tar)
        except tarfile.HeaderError as error:
            if type(error).__name__ == "EOFHeaderError":
                raise
            if not tar.offset:
                raise BadArchive(
                    "It is not a zip, nor a tar that is plain or packed with gzip, bzip2, xz or zstd."
                ) from None
            raise DamagedArchive(f"The archive is damaged or cut off: {error}.") from None

    def _proc_member(self, tar: tarfile.TarFile) -> Any:
        # These are read into memory whole, before any member is seen.
        if self.type in _TAR_NAME_HEADERS and not 0 <= self.size <= MIB:
            raise DamagedArchive("The archive is damaged: a header is too large.")
        return super()._proc_member(tar)  # type: ignore[misc]


@contextmanager
def _decompressed(archive: Path) -> Iterator[io.BufferedIOBase]:
    with archive.open("rb") as file:
        method = compression.method_of(file.peek(10))
        if method in ("gzip", "bzip2"):
            with gzip.open(file) if method == "gzip" else bz2.open(file) as plain:
                yield plain
        else:
            yield compression.as_file(compression.decompress(method, compression.chunks_of(file))) if method else file


def _open_tar(plain: io.BufferedIOBase) -> tarfile.TarFile:
    mode: Any = "r:" if plain.seekable() else "r|"
    return tarfile.open(fileobj=plain, mode=mode, tarinfo=_StrictHeader, encoding="utf-8")


def _tar_entries(tar: tarfile.TarFile, name_encoding: str) -> Iterator[tuple[str, tarfile.TarInfo]]:
    while info := tar.next():
        tar.members.clear()  # type: ignore[attr-defined]  # or it keeps every header
        yield decode_name(info.name.encode("utf-8", "surrogateescape"), name_encoding or "cp1252"), info
