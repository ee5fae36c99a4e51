"""Empty folders. OCFL stores only files, so a version lists them in a file, from which a copy makes them again."""

from collections.abc import Iterable, Iterator

from harvestsite.core.reading.paths import spelling

LIST = "system/empty-folders.txt"


def among(folders: Iterable[str], files: Iterable[str]) -> list[str]:
    """The folders that hold nothing, less any whose place a file has taken."""
    by_spelling = {spelling(folder): folder for folder in folders}
    if not by_spelling:
        return []
    taken = set(map(spelling, files))
    parents = {parent for path in (*taken, *by_spelling) for parent in _parents(path)}
    empty = (path for path in by_spelling if path not in parents and taken.isdisjoint([path, *_parents(path)]))
    return sorted(by_spelling[path] for path in empty)


def write(folders: Iterable[str]) -> bytes:
    return "".join(f"{folder}/\n" for folder in folders).encode()


def read(raw: bytes) -> list[str]:
    return raw.decode().split("/\n")[:-1]


def _parents(path: str) -> Iterator[str]:
    while path := path.rpartition("/")[0]:
        yield path
