"""File names that others chose: how they are decoded, and which are safe."""

import re
import unicodedata

from harvestsite.core.errors import InvalidInput

MAX_PATH_LENGTH, MAX_FOLDERS = 2000, 200
SYSTEM_FILES = re.compile(
    r"(^|/)(\._|\.~lock\.|~\$|(__MACOSX|@eaDir|\$RECYCLE\.BIN|System Volume Information|lost\+found|PaxHeaders?"
    r"|\.git|\.svn|\.Trash(es|-\d+)?|\.Spotlight-V100|\.fseventsd|\.DS_Store|(eh)?Thumbs\.db|desktop\.ini)(/|$))",
    re.I,
)
_WESTERN_CODE_PAGES = ("cp437", "cp850", "cp1252")
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f\ud800-\udfff]")


def safe_path(name: str) -> str:
    """The name as a relative path with forward slashes. Refuses one that could leave its folder on any system."""
    path = name.replace("\\", "/")
    parts = [part for part in path.split("/") if part not in ("", ".")]
    if path.startswith("/") or re.match(r"[A-Za-z]:/", path) or ".." in parts:
        raise InvalidInput(f"The path {name!r} leads outside its folder. Use a relative path without '..'.")
    if not parts:
        raise InvalidInput(f"The path {name!r} names no file.")
    if _UNPRINTABLE.search(path):
        raise InvalidInput(f"The path {name!r} has a control character. Rename the file.")
    if len(path) > MAX_PATH_LENGTH:
        raise InvalidInput(f"The path {name[:80]!r}… is longer than {MAX_PATH_LENGTH} characters.")
    if len(parts) > MAX_FOLDERS + 1:
        raise InvalidInput(f"The path {name[:80]!r}… is more than {MAX_FOLDERS} folders deep. Use fewer folders.")
    return "/".join(parts)


def spelling(path: str) -> str:
    """What two paths are compared by: macOS writes é as two code points, other systems as one."""
    return unicodedata.normalize("NFC", path)


class PathSet:
    """Paths that can all exist in one folder tree."""

    def __init__(self) -> None:
        self._files: set[str] = set()
        self._folders: set[str] = set()

    def add(self, path: str) -> str:
        key = spelling(path)
        if key in self._files:
            raise InvalidInput(f"Two files have the name {path!r}.")
        if key in self._folders:
            raise InvalidInput(f"{path!r} is the name of both a file and a folder.")
        folder = key
        while (folder := folder.rpartition("/")[0]) and folder not in self._folders:
            if folder in self._files:
                raise InvalidInput(f"{folder!r} is the name of both a file and a folder.")
            self._folders.add(folder)
        self._files.add(key)
        return path


def decode_name(raw: bytes, encoding: str = "") -> str:
    """A name in no declared encoding: UTF-8, else `encoding`, else the Western code page that gives most letters."""
    for candidate in filter(None, ("utf-8", encoding)):
        try:
            return raw.decode(candidate)
        except UnicodeDecodeError:
            continue
    readings = (raw.decode(page, "replace") for page in _WESTERN_CODE_PAGES)
    return max((reading for reading in readings if "\ufffd" not in reading), key=_latin_letters)


def _latin_letters(text: str) -> int:
    # A capital straight after a small letter, as in "RÚsumÚ", is the mark of a wrong code page.
    return sum(
        1 if letter.isupper() and before.islower() else 2
        for before, letter in zip(" " + text, text, strict=False)
        if "À" <= letter <= "ž" and letter.isalpha()
    )
