"""What holds for every archive: the limits, and that a file is as long as it says."""

import errno
import io
import re
import tarfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import IO, Any

from harvestsite.core.errors import InvalidInput
from harvestsite.core.reading import compression
from harvestsite.core.reading.paths import PathSet, safe_path

MIB = 1 << 20
_MAC_ICON = re.compile(r"(?:^|[/\\])(?:\._)?Icon\r\Z")
_GARBLED = (zipfile.BadZipFile, tarfile.TarError, zlib.error, EOFError, ValueError, OverflowError, NotImplementedError)


class BadArchive(InvalidInput):
    """The archive is damaged, unsafe or over a limit."""


class DamagedArchive(BadArchive):
    """Another copy of it might be whole."""


@dataclass(frozen=True)
class ArchiveLimits:
    max_bytes: int
    """Of all members together, unpacked."""
    max_files: int = 200_000
    max_ratio: int = 500
    """Unpacked bytes per packed byte. It applies only beyond `ratio_floor`: small files may pack as they like."""
    ratio_floor: int = 256 * MIB


def member_path(name: str) -> str:
    """A member's path, as `safe_path`, but for the one control character that nobody chose: a Mac ends a folder's icon
    with it.
    """
    return safe_path(name[:-1]) + "\r" if _MAC_ICON.search(name) else safe_path(name)


class Budget:
    """Counts declared sizes against the limits. `Checked` then holds each member to what it declared."""

    def __init__(self, limits: ArchiveLimits, packed: int) -> None:
        self.limits, self.packed = limits, packed
        self.paths = PathSet()
        self.entries = self.unpacked = 0

    def admit(self, name: str, size: int) -> str:
        self.count(size)
        try:
            return self.paths.add(member_path(name))
        except InvalidInput as error:
            raise BadArchive(error.notice) from None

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


class Checked(io.RawIOBase):
    def __init__(self, stream: IO[bytes] | io.BufferedIOBase, path: str, size: int) -> None:
        self.stream, self.path, self.left = stream, path, size

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        with translated(self.path):
            data = self.stream.read(len(buffer))
        self.left -= len(data)
        if self.left < 0 or (self.left and not data):
            raise DamagedArchive(f"The archive is damaged at {self.path!r}: it is not of the size that it declares.")
        buffer[: len(data)] = data
        return len(data)


@contextmanager
def translated(path: str = "") -> Iterator[None]:
    try:
        yield
    except compression.TooDemanding as error:
        raise BadArchive(f"The archive cannot be unpacked: {error}. Pack it at an ordinary level.") from None
    except (*_GARBLED, OSError) as e:
        # A bad offset in a zip gives EINVAL.
        if isinstance(e, OSError) and e.errno != errno.EINVAL:
            raise
        where = f" at {path!r}" if path else ""
        raise DamagedArchive(f"The archive is damaged or cut off{where}: {str(e) or 'it ends early'}.") from None
