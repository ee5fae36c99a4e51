"""A stylesheet or a schema with every file that it needs, as one value that can be stored."""

import hashlib
import io
import zipfile
from collections.abc import Mapping
from contextlib import closing
from dataclasses import dataclass
from functools import cached_property

from harvestsite.core.errors import InvalidInput
from harvestsite.core.reading.archives import ArchiveLimits, DamagedArchive, Zip
from harvestsite.core.reading.archives.checks import MIB
from harvestsite.core.reading.paths import PathSet, safe_path

MAX_BYTES, MAX_FILES = 64 * MIB, 5000
MAIN_MARK = "harvestsite-main.txt"
"""Names the main file of a packed bundle. As a file, it survives being unpacked, edited and packed again."""


def check_size(files: int, size: int) -> None:
    advice = "Give the main file, or a folder with only what it needs."
    if files > MAX_FILES:
        raise InvalidInput(f"The bundle has more than the limit of {MAX_FILES:,} files. {advice}")
    if size > MAX_BYTES:
        raise InvalidInput(f"The bundle is larger than the limit of {MAX_BYTES // MIB} MiB. {advice}")


@dataclass(frozen=True)
class Bundle:
    main: str
    files: Mapping[str, bytes]
    """By relative POSIX name."""

    def __post_init__(self) -> None:
        check_size(len(self.files), sum(map(len, self.files.values())))
        paths = PathSet()
        for name in self.files:
            if paths.add(safe_path(name)) != name or name.partition("/")[0] == MAIN_MARK:
                raise InvalidInput(f"A bundle cannot have a file named {name!r}. Use a name such as lookups/types.xml.")
        if self.main not in self.files:
            raise InvalidInput(f"The main file {self.main!r} is not in the bundle.")

    def __hash__(self) -> int:
        return hash(self.digest)

    @cached_property
    def digest(self) -> str:
        summed = hashlib.sha256(self.main.encode() + b"\0")
        for name, content in sorted(self.files.items()):
            summed.update(b"%s\0%d\0" % (name.encode(), len(content)))
            summed.update(content)
        return summed.hexdigest()

    def with_file(self, name: str, content: bytes) -> "Bundle":
        return Bundle(self.main, {**self.files, safe_path(name): content})

    def without(self, name: str) -> "Bundle":
        if name == self.main:
            raise InvalidInput(f"{name} is the main file, and cannot be removed. Make another the main one first.")
        return Bundle(self.main, {other: content for other, content in self.files.items() if other != name})

    def pack(self) -> bytes:
        packed = io.BytesIO()
        with zipfile.ZipFile(packed, "w") as zipped:
            for name, content in [(MAIN_MARK, self.main.encode() + b"\n"), *sorted(self.files.items())]:
                info = zipfile.ZipInfo(name)
                info.create_system = 3
                info.external_attr = 0o100644 << 16
                zipped.writestr(info, content, zipfile.ZIP_DEFLATED)
        return packed.getvalue()

    @classmethod
    def unpack(cls, packed: bytes) -> "Bundle":
        """Takes what `pack` gave. A zip from a person goes to `gathering`."""
        limits = ArchiveLimits(MAX_BYTES + MIB, MAX_FILES + 1)  # with room for the mark
        files = {}
        with closing(Zip(packed, limits)) as zipped:
            for name in zipped.files:
                with zipped.open(name) as stream:
                    files[name] = stream.read()
        if MAIN_MARK not in files:
            raise DamagedArchive("The zip does not say which of its files is the main one.")
        main = files.pop(MAIN_MARK).decode().removesuffix("\n")
        return cls(main, files)
