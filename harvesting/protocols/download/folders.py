"""A local folder, read like an archive of its files."""

import hashlib
import os
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

from harvesting.protocols.download.documents import Document
from harvesting.steps import Json
from harvestsite.core.errors import Misconfigured, Temporary
from harvestsite.core.reading.compression import chunks_of
from harvestsite.core.reading.paths import SYSTEM_FILES


class Folder:
    def __init__(self, path: Path, roots: Sequence[Path]) -> None:
        self.path, self.roots = path, roots
        self.left_out: list[str] = []
        """Links that lead nowhere, to a folder or out of the roots; pipes and devices."""
        self.validators = self.state()

    def state(self) -> Json:
        """A fingerprint of the folder. It differs once a file has been added, changed, renamed or removed."""
        digest = hashlib.sha256()
        self.left_out.clear()
        for name in self._names(""):
            try:
                stat = (self.path / name).stat()
            except FileNotFoundError:
                continue
            digest.update(os.fsencode(f"{name}\0{stat.st_size} {stat.st_mtime_ns} {stat.st_ctime_ns}\0"))
        return {"folder": digest.hexdigest()}

    def documents(self, label: str) -> Iterator[Document]:
        self.left_out.clear()
        for name in self._names(""):
            path = self.path / name
            shown = os.fsencode(name).decode(errors="replace")
            yield Document(f"{shown} in {label}", partial(_chunks, path), shown, path.absolute)

    def _names(self, within: str) -> Iterator[str]:
        """In the order of their names, so that of two records with one id the same is always the last."""
        folder = self.path / within
        try:
            with os.scandir(folder) as entries:
                found = sorted((e.name, e.is_symlink(), e.is_dir(), e.is_file()) for e in entries)
        except OSError as error:
            raise Misconfigured(f"Cannot read {folder}: {error.strerror}.") from None
        for name, is_link, is_folder, is_file in found:
            if name.startswith(".") or SYSTEM_FILES.match(name):  # such as what rsync or an editor is still writing
                continue
            if is_folder and not is_link:
                yield from self._names(f"{within}{name}/")
            elif is_file and (not is_link or any(map((folder / name).resolve().is_relative_to, self.roots))):
                yield within + name
            else:
                self.left_out.append(within + name)


def _chunks(path: Path) -> Iterator[bytes]:
    try:
        with path.open("rb") as file:
            yield from chunks_of(file)
    except OSError as error:
        kind = Temporary if isinstance(error, FileNotFoundError) else Misconfigured
        raise kind(f"Cannot read {path}: {error.strerror}.") from None
