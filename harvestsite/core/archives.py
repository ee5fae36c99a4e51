"""Reads zip and tar archives as streams, refusing what is unsafe, damaged or too large. Nothing here writes a file."""

import bz2
import copy
import errno
import gzip
import io
import stat
import struct
import tarfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any, Self

from harvestsite.core.errors import InvalidInput
from harvestsite.core.paths import PathSet, decode_name, safe_path

ZIP_SIGNATURES = (b"PK\x03\x04", b"PK\x05\x06", b"PK\x07\x08")
_UTF8_FLAG = 0x800
_UNICODE_PATH_FIELD = 0x7075
_TAR_NAME_HEADERS = (tarfile.XHDTYPE, tarfile.XGLTYPE, tarfile.GNUTYPE_LONGNAME, tarfile.GNUTYPE_LONGLINK)
_MIB = 1 << 20


class BadArchive(InvalidInput):
    """The archive is damaged, unsafe or over a limit."""


@dataclass(frozen=True)
class Limits:
    max_bytes: int
    """Of all members together, unpacked."""
    max_files: int = 200_000
    max_ratio: int = 500
    """Unpacked bytes per packed byte. It applies only beyond `ratio_floor`: small files may pack as they like."""
    ratio_floor: int = 256 * _MIB


@dataclass(frozen=True)
class Member:
    path: str
    """Relative, with forward slashes, and unique in its archive."""
    size: int
    stream: IO[bytes]
    """Good until the next member is asked for. Reading raises `BadArchive` on damage."""


def members(archive: Path, limits: Limits, name_encoding: str = "") -> Iterator[Member]:
    """The files of a zip, or of a tar that is plain or packed with gzip or bzip2, told apart by content."""
    with archive.open("rb") as file:
        is_zip = file.read(4) in ZIP_SIGNATURES
    return (zip_members if is_zip else tar_members)(archive, limits, name_encoding)


def zip_members(archive: Path, limits: Limits, name_encoding: str = "") -> Iterator[Member]:
    """The files of a zip. Every name and size is checked before the first is given out."""
    budget = _Budget(limits, archive.stat().st_size)
    with _translated(), zipfile.ZipFile(archive) as zipped:
        files = []
        for info in zipped.infolist():
            name = _zip_name(info, name_encoding)
            if name.endswith(("/", "\\")) and not info.file_size:
                continue
            if stat.S_ISLNK(info.external_attr >> 16):
                raise BadArchive(f"{name!r} is a link. Pack the file itself.")
            if info.flag_bits & 1:
                raise BadArchive(f"{name!r} is encrypted. Pack it without a password.")
            files.append((budget.admit(name, info.file_size), info))
        for path, info in files:
            with _translated(path), _open_zipped(zipped, info, path) as stream:
                yield Member(path, info.file_size, io.BufferedReader(_Checked(stream, path, info.file_size)))


def tar_members(archive: Path, limits: Limits, name_encoding: str = "") -> Iterator[Member]:
    """The files of a tar. Damage may show only after the last, so trust none until the iteration ends."""
    budget = _Budget(limits, archive.stat().st_size)
    with (
        _translated(),
        _decompressed(archive) as plain,
        tarfile.open(fileobj=plain, mode="r:", tarinfo=_StrictHeader, encoding="utf-8") as tar,
    ):
        for info in tar:
            name = decode_name(info.name.encode("utf-8", "surrogateescape"), name_encoding or "cp1252")
            if info.isdir():
                budget.count(info.size)
                continue
            if info.issym() or info.islnk():
                raise BadArchive(f"{name!r} is a link. Pack the file itself.")
            stream = tar.extractfile(info) if info.isreg() else None
            if stream is None:
                raise BadArchive(f"{name!r} is not an ordinary file. Leave it out.")
            path = budget.admit(name, info.size)
            yield Member(path, info.size, io.BufferedReader(_Checked(stream, path, info.size)))
        # The checksum of gzip comes last, and is checked only by reading up to it.
        while padding := plain.read(_MIB):
            budget.spend(len(padding))


def declared_size(archive: Path) -> int | None:
    """What a zip says it unpacks to. None for anything else, since a tar must be read whole to tell."""
    try:
        with zipfile.ZipFile(archive) as zipped:
            return sum(info.file_size for info in zipped.infolist())
    except (zipfile.BadZipFile, ValueError, NotImplementedError):
        return None


class _Budget:
    """Counts declared sizes against the limits. `_Checked` then holds each member to what it declared."""

    def __init__(self, limits: Limits, packed: int) -> None:
        self.limits, self.packed = limits, packed
        self.paths = PathSet()
        self.entries = self.unpacked = 0

    def admit(self, name: str, size: int) -> str:
        self.count(size)
        try:
            return self.paths.add(safe_path(name))
        except InvalidInput as error:
            raise BadArchive(str(error)) from None

    def count(self, size: int) -> None:
        self.entries += 1
        if self.entries > self.limits.max_files:
            raise BadArchive(f"The archive has more than the limit of {self.limits.max_files:,} files.")
        self.spend(size)

    def spend(self, size: int) -> None:
        if size < 0:
            raise BadArchive("The archive is damaged: a file has a negative size.")
        self.unpacked += size
        if self.unpacked > self.limits.max_bytes:
            raise BadArchive(f"The archive unpacks to more than the limit of {self.limits.max_bytes:,} bytes.")
        if self.unpacked > max(self.limits.ratio_floor, self.packed * self.limits.max_ratio):
            raise BadArchive(
                f"The archive unpacks to more than the limit of {self.limits.max_ratio} times its size, "
                "as a zip bomb does."
            )


class _Checked(io.RawIOBase):
    def __init__(self, stream: IO[bytes] | io.BufferedIOBase, path: str, size: int) -> None:
        self.stream, self.path, self.left = stream, path, size

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        with _translated(self.path):
            data = self.stream.read(len(buffer))
        self.left -= len(data)
        if self.left < 0 or (self.left and not data):
            raise BadArchive(f"The archive is damaged at {self.path!r}: it is not of the size that it declares.")
        buffer[: len(data)] = data
        return len(data)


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
                raise BadArchive("It is not a zip, nor a tar that is plain or packed with gzip or bzip2.") from None
            raise BadArchive(f"The archive is damaged or cut off: {error}.") from None

    def _proc_member(self, tar: tarfile.TarFile) -> Any:
        # These are read into memory whole, before any member is seen.
        if self.type in _TAR_NAME_HEADERS and not 0 <= self.size <= _MIB:
            raise BadArchive("The archive is damaged: a header is too large.")
        return super()._proc_member(tar)  # type: ignore[misc]


@contextmanager
def _translated(path: str = "") -> Iterator[None]:
    try:
        yield
    except (zipfile.BadZipFile, tarfile.TarError, zlib.error, EOFError, ValueError, NotImplementedError, OSError) as e:
        # gzip and bz2 report bad data as an OSError without a number, and a bad offset in a zip gives EINVAL.
        if isinstance(e, OSError) and e.errno not in (None, errno.EINVAL):
            raise
        where = f" at {path!r}" if path else ""
        raise BadArchive(f"The archive is damaged or cut off{where}: {str(e) or 'it ends early'}.") from None


def _decompressed(archive: Path) -> io.BufferedIOBase:
    with archive.open("rb") as file:
        start = file.read(10)
    if start.startswith(b"\x1f\x8b"):
        return gzip.open(archive)
    if start.startswith(b"BZh") and start.endswith(b"1AY&SY"):
        return bz2.open(archive)
    return archive.open("rb")


@contextmanager
def _open_zipped(zipped: zipfile.ZipFile, info: zipfile.ZipInfo, path: str) -> Iterator[IO[bytes] | io.BufferedIOBase]:
    if info.compress_type in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        with zipped.open(info) as stream:
            yield stream
    elif info.compress_type == zipfile.ZIP_BZIP2:
        # `zipfile` inflates bzip2 without a bound, so a few bytes could fill memory. bzip2 has checksums of its own.
        raw = copy.copy(info)
        raw.compress_type, raw.file_size = zipfile.ZIP_STORED, info.compress_size
        del raw.CRC
        with zipped.open(raw) as packed, bz2.open(packed) as unpacked:
            yield unpacked
    else:
        method = {9: "Deflate64", 14: "LZMA", 93: "Zstandard"}.get(info.compress_type, f"method {info.compress_type}")
        raise BadArchive(f"{path!r} is packed with {method}, which cannot be read. Pack it with Deflate, or as a tar.")


def _zip_name(info: zipfile.ZipInfo, name_encoding: str) -> str:
    if info.flag_bits & _UTF8_FLAG:
        return info.orig_filename
    raw = info.orig_filename.encode("cp437")
    extra = info.extra
    while len(extra) >= 4:
        kind, length = struct.unpack_from("<HH", extra)
        field, extra = extra[4 : 4 + length], extra[4 + length :]
        # The checksum is of the name that the field was made for: a later rename makes it stale.
        if kind == _UNICODE_PATH_FIELD and field[1:5] == struct.pack("<I", zlib.crc32(raw)) and field[5:]:
            return decode_name(field[5:])
    return decode_name(raw, name_encoding)
