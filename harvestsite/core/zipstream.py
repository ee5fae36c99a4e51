"""Writes a zip as a stream. Only its table of contents stays in memory."""

import hashlib
import stat
from collections.abc import Iterable, Iterator
from datetime import datetime
from urllib.parse import quote

from stream_zip import ZIP_AUTO, stream_zip

_CHUNK = 1024**2


def entry_name(identifier: str) -> str:
    """A file name, without extension, that is this identifier's alone and cannot leave its folder."""
    name = quote(identifier, safe="")
    name = "%2E" + name[1:] if name.startswith(".") else name
    return name if len(name) <= 200 else f"{name[:180]}~{hashlib.sha256(name.encode()).hexdigest()[:20]}"


def zipped(entries: Iterable[tuple[str, bytes]]) -> Iterator[bytes]:
    """Compresses small files, each given as its path and its content."""
    return _zip(((path, len(content), [content]) for path, content in entries), level=6)


def zipped_files(files: Iterable[tuple[str, int, Iterable[bytes]]]) -> Iterator[bytes]:
    """A zip of files of any size, each given as its path, its size and its chunks. They are not compressed.

    A path that ends with a slash is an empty folder.
    """
    # Deflate at level 0 marks its own end, without which Java and others cannot read a zip as a stream.
    return _zip(files, level=0)


def _zip(files: Iterable[tuple[str, int, Iterable[bytes]]], level: int) -> Iterator[bytes]:
    now = datetime.now().astimezone()
    members = ((path, now, _mode(path), ZIP_AUTO(size, level), chunks) for path, size, chunks in files)
    yield from stream_zip(members, chunk_size=_CHUNK, extended_timestamps=False)


def _mode(path: str) -> int:
    return stat.S_IFDIR | 0o755 if path.endswith("/") else stat.S_IFREG | 0o644
