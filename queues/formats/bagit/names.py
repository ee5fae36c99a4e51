"""Which folders of a deposit are bags, and which file a line of a manifest means."""

import re
from collections.abc import Collection, Iterable, Iterator
from functools import cached_property

from harvestsite.core.reading.paths import spelling
from queues.formats.bagit.tags import DECLARATION, INFO, PAYLOAD, Flaw, decode_path

MANIFEST = re.compile(r"(tag)?manifest-([\w-]{1,30})\.txt", re.IGNORECASE)


def find_bags(paths: Collection[str]) -> list[str]:
    """The folders that are bags, at any depth, each with its closing slash. The top is the empty one."""
    marks: dict[str, set[str]] = {}
    for path in paths:
        name = path.rpartition("/")[2]
        manifest = MANIFEST.fullmatch(name)
        if manifest or name in (DECLARATION, INFO):
            mark = ("tags" if manifest[1] else "manifest") if manifest else name
            marks.setdefault(path.removesuffix(name), set()).add(mark)
    if not marks:
        return []
    with_payload = {path[: found.start()] for path in paths for found in re.finditer(f"(?<![^/]){PAYLOAD}", path)}
    # One mark is not enough: plain folders have a manifest-md5.txt too. Two are, since any one may be what was lost.
    return sorted(
        folder
        for folder, found in marks.items()
        if (DECLARATION in found and (len(found) > 1 or folder in with_payload))
        or ("manifest" in found and len(found) > 1 and folder in with_payload)
    )


class Names:
    """The paths of a bag's files. They are tried as the bag's version writes them, and then as tools do."""

    def __init__(self, paths: Iterable[str], version: str) -> None:
        self.paths = set(paths)
        self.escapes = "25|0A|0D" if version == "1.0" else "0A|0D"

    def meant(self, written: str) -> str:
        """What BagIt says that a line means, whether or not there is such a file."""
        return decode_path(written, self.escapes) if "%" in written else written

    def find(self, written: str, flaw: Flaw) -> str | None:
        path = self.meant(written)
        if path in self.paths:
            return path
        for reading, oddity in self._readings(written):
            if reading in self.paths:
                flaw(oddity)
                return reading
            found = self._by_spelling.get(spelling(reading))
            if found:
                flaw("spells accents in another Unicode form than the files' names")
                return found
        for reading, _ in self._readings(written):
            found = self._by_case.get(spelling(reading).casefold())
            if found:
                flaw("has paths whose capitals differ from the files' names")
                return found
        return None

    def _readings(self, written: str) -> Iterator[tuple[str, str]]:
        escaping = "does not write % and line ends in paths as its version of BagIt does"
        for path, oddity in ((self.meant(written), ""), (written, escaping), (decode_path(written), escaping)):
            yield path, oddity
            plain = tidied(path)
            yield plain, "has paths that begin with * or ./, or have backslashes"
            yield plain.rstrip(), "has spaces after paths"
            yield f"{plain}\r", escaping  # a Mac's icon, whose name's end was taken for the line's

    @cached_property
    def _by_spelling(self) -> dict[str, str]:
        return {spelling(path): path for path in self.paths}

    @cached_property
    def _by_case(self) -> dict[str, str]:
        return {spelling(path).casefold(): path for path in sorted(self.paths)}


def tidied(path: str) -> str:
    """A path without what md5sum, find and Windows add."""
    return path.removeprefix("*").replace("\\", "/").removeprefix("./")
