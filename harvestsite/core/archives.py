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
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any, Self

from harvestsite.core import compression
from harvestsite.core.errors import InvalidInput
from harvestsite.core.paths import PathSet, decode_name, safe_path

ZIP_SIGNATURES = (b"PK\x03\x04", b"PK\x05\x06", b"PK\x07\x08")
_UTF8_FLAG = 0x800
_UNICODE_PATH_FIELD = 0x7075
_TAR_NAME_HEADERS = (tarfile.XHDTYPE, tarfile.XGLTYPE, tarfile.GNUTYPE_LONGNAME, tarfile.GNUTYPE_LONGLINK)
_MIB = 1 << 20
_DEFLATE64 = 9
_ZIP_STREAMS = {93: "zstd", 95: "xz"}


class BadArchive(InvalidInput):
    """The archive is damaged, unsafe or over a limit."""


class DamagedArchive(BadArchive):
    """Another copy of it might be whole."""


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
    """The files of a zip, or of a tar that is plain or packed with gzip, bzip2, xz or zstd, told apart by content."""
    with archive.open("rb") as file:
        is_zip = file.read(4) in ZIP_SIGNATURES
    return (zip_members if is_zip else tar_members)(archive, limits, name_encoding)


def zip_members(archive: Path, limits: Limits, name_encoding: str = "") -> Iterator[Member]:
    """The files of a zip. Every name and size is checked before the first is given out."""
    with closing(Zip(archive, limits, name_encoding)) as zipped:
        for path, info in zipped.files.items():
            with zipped.open(path) as stream:
                yield Member(path, info.file_size, stream)


class Zip:
    """A zip whose names and sizes have been checked, and whose files can be opened in any order."""

    def __init__(self, archive: Path, limits: Limits, name_encoding: str = "") -> None:
        budget = _Budget(limits, archive.stat().st_size)
        self.files: dict[str, zipfile.ZipInfo] = {}
        with _translated(), ExitStack() as cleanup:
            self._zipped = cleanup.enter_context(zipfile.ZipFile(archive))
            for info in self._zipped.infolist():
                name = _zip_name(info, name_encoding)
                if name.endswith(("/", "\\")) and not info.file_size:
                    continue
                if stat.S_ISLNK(info.external_attr >> 16):
                    raise BadArchive(f"{name!r} is a link. Pack the file itself.")
                if info.flag_bits & 1:
                    raise BadArchive(f"{name!r} is encrypted. Pack it without a password.")
                self.files[budget.admit(name, info.file_size)] = info
            cleanup.pop_all()

    def hides_files(self) -> bool:
        """One wrong length in the table of contents makes `zipfile` take the next entry for a comment."""
        return any(b"PK\x01\x02" in info.comment for info in self._zipped.infolist())

    @contextmanager
    def open(self, path: str) -> Iterator[IO[bytes]]:
        info = self.files[path]
        with ExitStack() as cleanup:
            with _translated(path):
                stream = cleanup.enter_context(_open_zipped(self._zipped, info, path))
            yield io.BufferedReader(_Checked(stream, path, info.file_size))

    def close(self) -> None:
        self._zipped.close()


def tar_members(archive: Path, limits: Limits, name_encoding: str = "") -> Iterator[Member]:
    """The files of a tar. Damage may show only after the last, so trust none until the iteration ends."""
    budget = _Budget(limits, archive.stat().st_size)
    with _translated(), _decompressed(archive) as plain, _open_tar(plain) as tar:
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
            yield Member(path, info.size, io.BufferedReader(_Checked(stream, path, info.size)))
        # The checksum of gzip comes last, and is checked only by reading up to it.
        while padding := plain.read(_MIB):
            budget.spend(len(padding))


def streamed_tar(chunks: Iterator[bytes]) -> Iterator[tuple[str, int, IO[bytes] | None]]:
    """Each entry of a plain tar but its folders, for a reader that writes no file by these names and keeps its own
    limits: the name, the size, and a stream unless it is a link, a device or sparse (which no limit would bound)."""
    with _translated(), _open_tar(compression.as_file(chunks)) as tar:
        for name, info in _tar_entries(tar, ""):
            if not info.isdir():
                stream = tar.extractfile(info) if info.isreg() and not info.issparse() else None
                yield name, info.size, stream and io.BufferedReader(_Checked(stream, name, info.size))
        while padding := tar.fileobj.read(_MIB):
            if padding.strip(b"\0"):
                raise DamagedArchive("The archive is damaged: it goes on after the mark of its end.")


def is_tar(head: bytes) -> bool:
    try:
        tarfile.TarInfo.frombuf(head[: tarfile.BLOCKSIZE], "utf-8", "surrogateescape")
    except tarfile.HeaderError:
        return False
    return True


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
            raise DamagedArchive("The archive is damaged: a file has a negative size.")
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
            raise DamagedArchive(f"The archive is damaged at {self.path!r}: it is not of the size that it declares.")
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
                raise BadArchive(
                    "It is not a zip, nor a tar that is plain or packed with gzip, bzip2, xz or zstd."
                ) from None
            raise DamagedArchive(f"The archive is damaged or cut off: {error}.") from None

    def _proc_member(self, tar: tarfile.TarFile) -> Any:
        # These are read into memory whole, before any member is seen.
        if self.type in _TAR_NAME_HEADERS and not 0 <= self.size <= _MIB:
            raise DamagedArchive("The archive is damaged: a header is too large.")
        return super()._proc_member(tar)  # type: ignore[misc]


@contextmanager
def _translated(path: str = "") -> Iterator[None]:
    try:
        yield
    except compression.TooDemanding as error:
        raise BadArchive(f"The archive cannot be unpacked: {error}. Pack it at an ordinary level.") from None
    except (zipfile.BadZipFile, tarfile.TarError, zlib.error, EOFError, ValueError, NotImplementedError, OSError) as e:
        # gzip and bz2 report bad data as an OSError without a number, and a bad offset in a zip gives EINVAL.
        if isinstance(e, OSError) and e.errno not in (None, errno.EINVAL):
            raise
        where = f" at {path!r}" if path else ""
        raise DamagedArchive(f"The archive is damaged or cut off{where}: {str(e) or 'it ends early'}.") from None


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


@contextmanager
def _open_zipped(zipped: zipfile.ZipFile, info: zipfile.ZipInfo, path: str) -> Iterator[IO[bytes] | io.BufferedIOBase]:
    if info.compress_type in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        with zipped.open(info) as stream:
            yield stream
        return
    if info.compress_type not in (zipfile.ZIP_BZIP2, _DEFLATE64, *_ZIP_STREAMS):
        method = "LZMA" if info.compress_type == zipfile.ZIP_LZMA else f"method {info.compress_type}"
        raise BadArchive(f"{path!r} is packed with {method}, which cannot be read. Pack it with Deflate, or as a tar.")
    raw = copy.copy(info)
    raw.compress_type, raw.file_size = zipfile.ZIP_STORED, info.compress_size
    del raw.CRC
    with zipped.open(raw) as packed:
        chunks = compression.chunks_of(packed)
        if info.compress_type == zipfile.ZIP_BZIP2:
            # `zipfile` inflates bzip2 without a bound, so a few bytes could fill memory. It has checksums of its own.
            with bz2.open(packed) as unpacked:
                yield unpacked
        elif info.compress_type == _DEFLATE64:
            yield compression.as_file(_summed(compression.inflate64(chunks), info.CRC))
        else:
            yield compression.as_file(
                _summed(compression.decompress(_ZIP_STREAMS[info.compress_type], chunks), info.CRC)
            )


def _summed(chunks: Iterator[bytes], declared: int) -> Iterator[bytes]:
    crc = 0
    for chunk in chunks:
        crc = zlib.crc32(chunk, crc)
        yield chunk
    if crc != declared:
        raise compression.Damaged("its checksum is wrong")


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
