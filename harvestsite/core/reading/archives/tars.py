"""Tar, read as a stream."""

import io
import tarfile
from collections.abc import Callable, Iterator
from typing import IO, Any, NamedTuple, Self

from harvestsite.core.reading import compression
from harvestsite.core.reading.archives.checks import MIB, BadArchive, Checked, DamagedArchive, translated
from harvestsite.core.reading.paths import decode_name

BLOCK = tarfile.BLOCKSIZE
_BUFFER = 64 * 1024
_TAR_NAME_HEADERS = (tarfile.XHDTYPE, tarfile.XGLTYPE, tarfile.GNUTYPE_LONGNAME, tarfile.GNUTYPE_LONGLINK)


class TarEntry(NamedTuple):
    name: str
    """As it is written, so neither safe nor unique."""
    size: int
    stream: IO[bytes] | None
    """Only a file has one. It is good until the next entry is asked for."""
    is_folder: bool
    is_link: bool
    is_sparse: bool
    """Then its size is not bounded by the archive's."""


def tar_entries(
    chunks: Iterator[bytes], name_encoding: str = "", on_padding: Callable[[int], None] = lambda size: None
) -> Iterator[TarEntry]:
    """The entries of a plain tar. The caller keeps the limits: `on_padding` is told of the bytes after its end."""
    plain = compression.as_file(chunks)
    with translated(), tarfile.open(None, "r|", plain, _BUFFER, tarinfo=_StrictHeader, encoding="utf-8") as tar:
        while info := tar.next():
            tar.members.clear()  # type: ignore[attr-defined]  # or it keeps every header
            name = decode_name(info.name.encode("utf-8", "surrogateescape"), name_encoding or "cp1252")
            content = tar.extractfile(info) if info.isreg() else None
            stream = content and io.BufferedReader(Checked(content, name, info.size))
            yield TarEntry(name, info.size, stream, info.isdir(), info.issym() or info.islnk(), info.issparse())
        # `tarfile` stops at the first blank block. Reading on also reaches the checksum of a compressed tar.
        while padding := tar.fileobj.read(MIB):
            on_padding(len(padding))
            if padding.strip(b"\0"):
                raise DamagedArchive(
                    "The archive goes on after the mark of its end: a part of it is blank, or two archives were "
                    "joined. Pack the files again, as one archive."
                )


def is_tar(head: bytes) -> bool:
    try:
        tarfile.TarInfo.frombuf(head[:BLOCK], "utf-8", "surrogateescape")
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
