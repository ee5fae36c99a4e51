"""Makes a bundle of what a person gives: a main file, a folder or an archive."""

import os
import posixpath
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import BinaryIO

from harvesting.crosswalks import lookup_files, references, schematron, standard
from harvesting.crosswalks.bundles import MAIN_MARK, MAX_BYTES, MAX_FILES, Bundle, check_size
from harvesting.crosswalks.expressions import expressions
from harvesting.crosswalks.references import FileRole
from harvesting.crosswalks.resolvers import BundleResolver, DiskResolver, lies_in
from harvestsite.core.errors import InvalidInput
from harvestsite.core.notices import Phrase, phrase
from harvestsite.core.reading import archives
from harvestsite.core.reading.compression import chunks_of
from harvestsite.core.reading.paths import SYSTEM_FILES, PathSet, safe_path
from harvestsite.core.reading.xml import Element
from harvestsite.core.text import some_of

__all__ = ["FileRole", "from_files", "from_path", "from_upload"]

_MOST_LISTED = 60


def from_path(path: Path, kind: FileRole, main: str = "") -> Bundle:
    path = Path(os.path.abspath(path.expanduser()))  # noqa: PTH100 (a link keeps its own name and neighbours)
    try:
        if path.is_dir():
            return _from_files(_in_folder(path), path.name, kind, main)
        if not path.is_file():  # a pipe can be read only once, and has no neighbours
            with path.open("rb") as file:
                return from_upload(path.name, file, kind, main)
        if archives.is_archive(path):
            return _from_files(_in_archive(path), path.name, kind, main)
        return _from_main(path, kind)
    except OSError as error:
        raise InvalidInput(f"{error.filename or path} cannot be read: {error.strerror}.") from None


def from_upload(name: str, file: BinaryIO, kind: FileRole, main: str = "") -> Bundle:
    name = safe_path(name.replace("\\", "/").rpartition("/")[2])
    with tempfile.NamedTemporaryFile() as copy:
        for chunk in chunks_of(file):
            check_size(1, copy.tell() + len(chunk))
            copy.write(chunk)
        copy.flush()
        path = Path(copy.name)
        if archives.is_archive(path):
            return _from_files(_in_archive(path), name, kind, main)
        return _linked(Bundle(name, {name: path.read_bytes()}), kind)


def from_files(files: Mapping[str, bytes], kind: FileRole, main: str = "") -> Bundle:
    paths = PathSet()
    named = {paths.add(safe_path(name)): content for name, content in files.items()}
    return _from_files(named, "The bundle", kind, main)


def _is_wanted(name: str) -> bool:
    return "/." not in "/" + name and not SYSTEM_FILES.search(name)


def _linked(bundle: Bundle, kind: FileRole) -> Bundle:
    references.modules(BundleResolver(bundle), bundle.main, kind)
    return bundle


def _in_archive(path: Path) -> dict[str, bytes]:
    # macOS packs a second, hidden file for each one.
    archive = archives.Archive(path, archives.ArchiveLimits(MAX_BYTES + MAX_FILES * 1024, max_files=3 * MAX_FILES))
    files = {member.path: member.stream.read() for member in archive.members() if _is_wanted(member.path)}
    tops = {name.partition("/")[:2] for name in files}
    if len(tops) == 1 and tops.pop()[1]:  # a packed folder is the same bundle as the folder
        return {name.partition("/")[2]: content for name, content in files.items()}
    return files


def _in_folder(folder: Path) -> dict[str, bytes]:
    def refuse(error: OSError) -> None:
        raise error

    resolver = DiskResolver(folder)
    for parent, folders, names in os.walk(folder, onerror=refuse):
        folders[:] = [name for name in folders if _is_wanted(name)]
        for name in names:
            path = Path(parent, name)
            if _is_wanted(name) and path.is_file() and lies_in(str(path), folder):
                resolver.read(str(path))
    return {os.path.relpath(name, folder): content for name, content in resolver.files.items()}


def _from_files(files: dict[str, bytes], label: str, kind: FileRole, main: str) -> Bundle:
    marked = files.pop(MAIN_MARK, b"").decode("utf-8-sig", "replace").strip()
    if not files:
        raise InvalidInput(f"{label} has no files.")
    if main or marked in files:
        return _linked(Bundle(_meant(main or marked, files, label), files), kind)
    candidates = _candidates(BundleResolver(Bundle(min(files), files)), kind)
    if not candidates:
        raise InvalidInput(f"{label} has no {kind.value}, such as a file that ends in {kind.suffixes[0]}.")
    if len(candidates) > 1:
        raise InvalidInput(f"{label} has several that could be the main {kind.value}.", _choose(candidates))
    return _linked(Bundle(candidates[0], files), kind)


def _choose(names: list[str]) -> Phrase:
    return phrase("Name one with {main}: {names}.", names=some_of(sorted(names), _MOST_LISTED))


def _meant(main: str, files: dict[str, bytes], label: str) -> str:
    """People give the name with more folders before it, or with fewer."""
    main = "/" + posixpath.normpath(main.replace("\\", "/"))
    ends = [name for name in files if main.endswith("/" + name)]
    if ends:
        return max(ends, key=len)
    alike = [name for name in files if name.endswith(main)]
    if len(alike) == 1:
        return alike[0]
    raise InvalidInput(
        f"{label} has {'several files' if alike else 'no file'} named {main[1:]}.", _choose(alike or [*files])
    )


def _candidates(resolver: BundleResolver, kind: FileRole) -> list[str]:
    """The files that no other includes."""
    roots: dict[str, Element] = {}
    for name in resolver.files:
        if name.lower().endswith((*kind.suffixes, ".xml")) or "." not in name:
            try:
                roots[name] = resolver.parse(name)
            except InvalidInput as error:
                if name.lower().endswith(kind.suffixes) and not name.lower().endswith(".rnc"):
                    raise InvalidInput(error.notice, phrase("Mend it, or name another file with {main}.")) from None
    used = {
        resolver.locate(element.get(attribute, ""), name)
        for name, root in roots.items()
        for element, attribute in references.includes(root)
    }
    fitting = [name for name, root in roots.items() if kind.fits(root)]
    free = [name for name in fitting if name not in used and roots[name].get("targetNamespace") not in standard.SPACES]
    return free or fitting or [name for name in resolver.files if name.lower().endswith(kind.suffixes)]


def _from_main(path: Path, kind: FileRole) -> Bundle:
    resolver = DiskResolver(path.parent)
    modules = references.modules(resolver, str(path), kind)
    if kind is FileRole.STYLESHEET:
        found = [expression for root in modules.values() for expression in expressions(root)]
    else:
        found = [expression for root in modules.values() for expression in schematron.expressions(root)]
    lookup_files.take(resolver, modules, found)
    top = os.path.commonpath([posixpath.dirname(name) for name in resolver.files])
    files = {os.path.relpath(name, top): content for name, content in resolver.files.items()}
    return Bundle(os.path.relpath(path, top), files)
