"""Whether a bag is complete and its files are right. Only that fails it: a flaw of form is a warning."""

import hashlib
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Protocol

from harvestsite.core.errors import InvalidInput
from harvestsite.core.reading.archives import member_path
from harvestsite.core.text import count, one_line
from queues.formats.bagit import tags
from queues.formats.bagit.names import MANIFEST, Names, tidied
from queues.formats.bagit.tags import DECLARATION, FETCH, INFO, PAYLOAD
from queues.formats.digests import Digest

MOST_PROBLEMS_NAMED = 20
LARGEST_INFO = 1024**2
_ALGORITHMS = {name.replace("_", ""): name for name in hashlib.algorithms_guaranteed if "shake" not in name}
_THUMBNAILS = (".DS_Store", "Thumbs.db")
_APPLE_DOUBLE = b"\0\5\26\7"


class Contents(Protocol):
    """A bag's files, by their paths below its folder."""

    @property
    def sizes(self) -> Mapping[str, int]: ...

    def read(self, path: str) -> bytes: ...

    def digest(self, path: str, algorithm: str) -> str: ...


@dataclass(frozen=True)
class Hole:
    """A file that the bag leaves to be fetched."""

    path: str
    url: str
    digest: Digest


@dataclass(frozen=True)
class _Manifest:
    name: str
    algorithm: str
    is_of_tags: bool
    entries: list[tuple[str, str]]


class Bag:
    """A bag to verify.

    Each method raises `InvalidInput` for a bag that is damaged, naming the files. `warnings` grows meanwhile.
    """

    def __init__(self, folder: str, contents: Contents, largest_manifest: int, most_lines: int) -> None:
        self.folder, self.contents, self.largest_manifest = folder, contents, largest_manifest
        self.most_lines = most_lines
        """Of all manifests together."""
        self._flaws: dict[tuple[str, str], None] = {}
        self._stated_sizes: dict[str, int] = {}
        self.declared = tags.Declaration("", "utf-8")
        if DECLARATION in contents.sizes:
            with self._reading(DECLARATION) as flaw:
                self.declared = tags.read_declaration(self._raw(DECLARATION, LARGEST_INFO), flaw)

    @property
    def warnings(self) -> list[str]:
        return [f"{self.folder}{name} {flaw}." for name, flaw in self._flaws]

    def info(self) -> dict[str, list[str]]:
        """What bag-info.txt says, or the package-info.txt of the drafts before 0.96."""
        name = next((name for name in (INFO, "package-info.txt") if name in self.contents.sizes), None)
        if name:
            try:
                return tags.read_info(self._lines(name, LARGEST_INFO), partial(self._flaw, name))
            except InvalidInput as error:
                self._flaw(name, f"was not read. {str(error).rstrip('.')}")
        return {}

    def holes(self) -> list[Hole]:
        """What fetch.txt lists and the bag lacks. Nothing is fetched that no manifest vouches for."""
        if FETCH not in self.contents.sizes:
            return []
        present = Names(self.contents.sizes, self.declared.version)
        holes = {}
        digests = {
            tidied(present.meant(written)).rstrip(" \t"): Digest(manifest.algorithm, value)
            for manifest in self._manifests()
            for written, value in manifest.entries
        }
        listed = Names(digests, self.declared.version)
        with self._reading(FETCH) as flaw:
            for written, url, size in tags.read_fetch(self._lines(FETCH, self.largest_manifest), flaw):
                written = written.removeprefix("/")  # the drafts allow it, and mean the bag's folder
                if present.find(written, flaw):
                    continue
                path = listed.find(written, flaw)
                if not path or not (safe := member_path(path)).startswith(PAYLOAD):
                    raise InvalidInput(f"{one_line(written)!r} is not a file under {PAYLOAD} that a manifest lists.")
                holes[safe] = Hole(safe, url, digests[path])
                self._stated_sizes |= {} if size is None else {safe: size}
        return list(holes.values())

    def verify(self) -> str:
        """Call it once the holes are filled. Returns what was verified, as a sentence."""
        sizes = self.contents.sizes
        manifests = self._manifests()
        names = Names(sizes, self.declared.version)
        problems = list[str]()
        payload = {path for path in sizes if path.startswith(PAYLOAD)}
        if DECLARATION not in sizes:
            problems.append(f"{self._shown(DECLARATION)} is missing.")
        listed = {manifest.name: self._check(manifest, names, problems) for manifest in manifests}
        of_payload = {manifest.name: listed[manifest.name] for manifest in manifests if not manifest.is_of_tags}
        if of_payload:
            problems += self._extras(payload, of_payload)
        else:
            problems.append("It has no manifest of its payload in a known algorithm, such as manifest-sha512.txt.")
        problems = list(dict.fromkeys(problems))
        if problems:
            more = f" And {len(problems) - MOST_PROBLEMS_NAMED:,} more." if len(problems) > MOST_PROBLEMS_NAMED else ""
            raise _damaged(" ".join(problems[:MOST_PROBLEMS_NAMED]) + more)
        self._check_sizes(payload.intersection(set().union(*of_payload.values())))
        kind = f"BagIt {self.declared.version}".rstrip() + (f" in {self.folder}" if self.folder else "")
        return f"{kind}: {count(len(payload), 'file')}, against {', '.join(listed)}."

    def _manifests(self) -> list[_Manifest]:
        manifests, room = [], self.most_lines
        for name in sorted(name for name in self.contents.sizes if MANIFEST.fullmatch(name)):
            kind, _, stated = name.lower().removesuffix(".txt").partition("-")
            algorithm = _ALGORITHMS.get(re.sub("[-_]", "", stated))
            if not algorithm:
                self._flaw(name, "was not checked, since its algorithm is unknown")
                continue
            digits = 2 * hashlib.new(algorithm, usedforsecurity=False).digest_size
            with self._reading(name) as flaw:
                entries = list(tags.read_manifest(self._lines(name, self.largest_manifest), digits, flaw))
                room -= len(entries)
                if room < 0:
                    raise InvalidInput(f"The manifests have more than the limit of {self.most_lines:,} lines.")
            manifests.append(_Manifest(name, algorithm, kind == "tagmanifest", entries))
        return manifests

    def _check(self, manifest: _Manifest, names: Names, problems: list[str]) -> set[str]:
        """Returns the files that the manifest lists."""
        flaw = partial(self._flaw, manifest.name)
        listed = set()
        for written, stated in manifest.entries:
            path = names.find(written, flaw)
            if path is None:
                name = written.rpartition("/")[2]
                if name in _THUMBNAILS:  # archivers leave them out
                    flaw(f"lists a {name} that is not there")
                else:
                    problems.append(f"{self._shown(tidied(names.meant(written)))} is missing.")
                continue
            if path in listed:
                flaw("lists a file twice")
            if path.startswith(PAYLOAD) == manifest.is_of_tags:
                flaw(f"lists files {'under' if manifest.is_of_tags else 'outside'} {PAYLOAD}")
            listed.add(path)
            if path == manifest.name:
                flaw("lists itself")
            elif self.contents.digest(path, manifest.algorithm) != stated:
                problems.append(f"{self._shown(path)} does not match its digest in {manifest.name}.")
        return listed

    def _extras(self, payload: set[str], listed: dict[str, set[str]]) -> Iterator[str]:
        for path in sorted(payload - set.intersection(*listed.values())):
            lacking = [name for name, paths in listed.items() if path not in paths]
            if self._is_apple_double(path):
                self._flaw(lacking[0], "does not list the ._ files that a Mac added when it packed the bag")
            elif len(lacking) == len(listed) or self.declared.version == "1.0":  # the drafts ask for only one
                yield f"{self._shown(path)} is extra: {lacking[0]} does not list it."

    def _is_apple_double(self, path: str) -> bool:
        is_named_so = path.rpartition("/")[2].startswith("._") and self.contents.sizes[path] <= LARGEST_INFO
        return is_named_so and self.contents.read(path).startswith(_APPLE_DOUBLE)

    def _check_sizes(self, payload: set[str]) -> None:
        sizes = self.contents.sizes
        if any(sizes[path] != size for path, size in self._stated_sizes.items()):
            self._flaw(FETCH, "states a wrong size")
        oxum = f"{sum(sizes[path] for path in payload)}.{len(payload)}"
        for stated in self.info().get("payload-oxum", [])[:1]:
            if stated != oxum:
                self._flaw(INFO, f"gives the Payload-Oxum {one_line(stated, 50)}, but the payload's is {oxum}")

    def _lines(self, name: str, largest: int) -> list[str]:
        return tags.lines_of(self._raw(name, largest), self.declared.encoding, partial(self._flaw, name))

    def _raw(self, name: str, largest: int) -> bytes:
        if self.contents.sizes[name] > largest:
            raise InvalidInput(f"It is larger than the limit of {largest / 1024**2:g} MB.")
        return self.contents.read(name)

    @contextmanager
    def _reading(self, name: str) -> Iterator[tags.Flaw]:
        try:
            yield partial(self._flaw, name)
        except InvalidInput as error:
            raise _damaged(f"{self.folder}{name}: {error}") from None

    def _flaw(self, name: str, flaw: str) -> None:
        self._flaws[name, flaw] = None

    def _shown(self, path: str) -> str:
        return repr((self.folder + path)[:300])


def _damaged(problems: str) -> InvalidInput:
    return InvalidInput(f"The bag is damaged. {problems} Mend it or make it anew, and submit it again.")
