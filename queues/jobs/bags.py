"""The bags among a job's files."""

import hashlib
from collections.abc import Callable, Iterable

from django.conf import settings

from harvestsite.core.errors import InvalidInput
from harvestsite.core.reading.paths import PathSet
from harvestsite.core.text import some_of
from queues.formats.bagit.names import find_bags
from queues.formats.bagit.verifying import Bag
from queues.formats.checkm import ManifestLine
from queues.formats.description import Description
from queues.storage import durable
from queues.storage.workspace import WorkingFile, Workspace

LINES_PER_FILE = 10


class Bags:
    """The bags at the top of a container, or else in its top folders. `check` raises if the work should stop."""

    def __init__(
        self, workspace: Workspace, files: list[WorkingFile], check: Callable[[], None] = lambda: None
    ) -> None:
        self.paths = [file.path for file in files]
        found = find_bags(self.paths)
        own = [""] if "" in found else [folder for folder in found if folder.count("/") == 1]
        self.contents = {folder: _Contents(workspace, check) for folder in own}
        # A bag within a bag is payload like any other.
        self.too_deep = [folder for folder in found if self._folder_of(folder) not in self.contents]
        self._take(files)
        limits = settings.INGEST_MAX_MANIFEST_BYTES, LINES_PER_FILE * settings.INGEST_MAX_FILES
        self.bags = [Bag(folder, contents, *limits) for folder, contents in self.contents.items()]

    def holes(self) -> list[ManifestLine]:
        """What must be fetched to make them complete."""
        rows = [
            ManifestLine(0, hole.url, bag.folder + hole.path, hole.digest) for bag in self.bags for hole in bag.holes()
        ]
        if len(self.paths) + len(rows) > settings.INGEST_MAX_FILES:
            raise InvalidInput(
                "With what fetch.txt lists, it has more files than this site takes (HARVESTSITE_MAX_FILES)."
            )
        paths = PathSet()
        for path in [*self.paths, *(row.name for row in rows)] if rows else ():
            paths.add(path)
        return rows

    def verify(self, files: list[WorkingFile]) -> list[str]:
        """Takes the files again, with the fetched ones. Returns what was verified."""
        self._take(files)
        return [bag.verify() for bag in self.bags]

    def warnings(self) -> list[str]:
        unverified = f"Not verified, since a bag must be at the top or one folder down: {some_of(self.too_deep)}."
        of_bags = [warning for bag in self.bags for warning in bag.warnings]
        return [unverified, *of_bags] if self.too_deep else of_bags

    def description(self) -> Description:
        """Of several bags, none speaks for the whole."""
        return Description.from_bag_info(self.bags[0].info()) if len(self.bags) == 1 else Description()

    def _folder_of(self, path: str) -> str:
        return "" if "" in self.contents else path[: path.find("/") + 1]

    def _take(self, files: Iterable[WorkingFile]) -> None:
        for file in files if self.contents else ():
            folder = self._folder_of(file.path)
            contents = self.contents.get(folder)
            if contents:
                path = file.path.removeprefix(folder)
                contents.sizes[path], contents.sha512s[path] = file.size, file.sha512


class _Contents:
    def __init__(self, workspace: Workspace, check: Callable[[], None]) -> None:
        self.workspace, self.check = workspace, check
        self.sizes: dict[str, int] = {}
        self.sha512s: dict[str, str] = {}
        self._digests: dict[tuple[str, str], str] = {}

    def read(self, path: str) -> bytes:
        return self.workspace.file(self.sha512s[path]).read_bytes()

    def digest(self, path: str, algorithm: str) -> str:
        self.check()
        sha512 = self.sha512s[path]
        if algorithm == "sha512":
            return sha512
        if (sha512, algorithm) not in self._digests:  # or a manifest could have one large file read for each line
            hasher = hashlib.new(algorithm, usedforsecurity=False)
            for chunk in durable.file_chunks(self.workspace.file(sha512)):
                self.check()
                hasher.update(chunk)
            self._digests[sha512, algorithm] = hasher.hexdigest()
        return self._digests[sha512, algorithm]
