"""`system/mrt-manifest.txt`, the Checkm manifest of a version's own files."""

import mimetypes
from collections.abc import Iterable
from dataclasses import dataclass
from urllib.parse import quote, unquote

from queues.formats import checkm

_TYPES = mimetypes.MimeTypes()  # Python's own table, so that every host gives the same answer


@dataclass(frozen=True)
class ListedFile:
    path: str
    sha512: str
    size: int
    mime_type: str


def guess_mime_type(path: str) -> str:
    mime_type, packing = _TYPES.guess_type(f"/{path}")
    return "application/octet-stream" if packing or not mime_type else mime_type


def write(files: Iterable[ListedFile]) -> bytes:
    rows = ((quote(file.path), "sha512", file.sha512, file.size, "", file.path, file.mime_type) for file in files)
    return checkm.write(checkm.OBJECT_PROFILE, rows)


def read(raw: bytes) -> dict[str, ListedFile]:
    """The listed files by path, which is taken from the URL column: only there is every character escaped."""
    rows = ([cell.strip() for cell in line.decode().split("|")] for line in raw.splitlines() if line[:1] != b"#")
    files = (ListedFile(unquote(row[0]), row[2], int(row[3]), row[6]) for row in rows)
    return {file.path: file for file in files}
