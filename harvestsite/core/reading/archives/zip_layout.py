"""Whether a zip's table of contents accounts for the whole file.

`zipfile` reads the last table that it finds, and no more of it than its stated length. So left alone, it takes two
joined zips for the second, a cut-off zip for one that it holds, and a shortened table for the whole.
"""

import io
import re
import struct
import zipfile
from collections.abc import Iterator
from typing import IO, NamedTuple

from harvestsite.core.reading.archives.checks import DamagedArchive

_FILE, _END, _WIDE_END = b"PK\3\4", b"PK\5\6", b"PK\6\6"
_FILE_HEADER = struct.Struct("<26x2H")  # the lengths of the name and of the extra field
_END_RECORD = struct.Struct("<10xH4xLH")  # the number of entries, the table's offset, the comment's length
_WIDE_END_RECORD = struct.Struct("<32xQ8xQ20x")  # the first two of those; then the locator
_SEARCHED = 64 * 1024
_BINARY = re.compile(rb"[\0-\x08]")
_WAY_OUT = "Pack the files again, as one archive."


class _End(NamedTuple):
    """What the zip states at its end."""

    entries: int
    table_offset: int
    trailer: bytes
    """What follows it. Servers may add padding or text."""


def check_nothing_is_hidden(file: IO[bytes], zipped: zipfile.ZipFile) -> None:
    end = _read_end(file)
    listed = len(zipped.infolist())
    # The stated number may be too low, since without Zip64 it starts again after 65,535.
    if listed < end.entries:
        raise DamagedArchive(
            f"The zip's table of contents is garbled: it lists only {listed:,} of its {end.entries:,} entries. "
            + _WAY_OUT
        )
    has_more_before = zipped.start_dir - end.table_offset >= _FILE_HEADER.size
    if has_more_before or _BINARY.search(end.trailer.strip(b"\0")):
        raise DamagedArchive(f"The zip is cut off, or two archives were joined. {_WAY_OUT}")
    # A tool that replaces a file in a zip may leave the old one between the others.
    names = {info.orig_filename for info in zipped.infolist()}
    for raw in _names_between_files(file, zipped):
        name = raw.decode("utf-8", "replace")
        if names.isdisjoint([name, raw.decode("cp437")]):
            raise DamagedArchive(f"The zip holds {name[:200]!r}, which its table of contents leaves out. {_WAY_OUT}")


def _read_end(file: IO[bytes]) -> _End:
    size = file.seek(0, io.SEEK_END)
    file.seek(max(size - _SEARCHED - _END_RECORD.size - _WIDE_END_RECORD.size, 0))
    tail = file.read()
    start = tail.rindex(_END, 0, len(tail) - _END_RECORD.size + len(_END))
    entries, table_offset, comment_length = _END_RECORD.unpack_from(tail, start)
    wide_start = start - _WIDE_END_RECORD.size
    if wide_start >= 0 and tail.startswith(_WIDE_END, wide_start):
        entries, table_offset = _WIDE_END_RECORD.unpack_from(tail, wide_start)
    return _End(entries, table_offset, tail[start + _END_RECORD.size + comment_length :])


def _names_between_files(file: IO[bytes], zipped: zipfile.ZipFile) -> Iterator[bytes]:
    """Of the files that begin in the gaps between those that are listed."""
    entries = sorted(zipped.infolist(), key=lambda info: info.header_offset)
    ends = [0, *(_end_of(file, info) for info in entries)]
    starts = [*(info.header_offset for info in entries), zipped.start_dir]
    for end, start in zip(ends, starts, strict=True):
        if start - end <= _FILE_HEADER.size:
            continue
        file.seek(end)
        gap = file.read(min(start - end, _SEARCHED))
        for header in re.finditer(_FILE + rb".{26}", gap, re.DOTALL):
            name_length, _ = _FILE_HEADER.unpack(header[0])
            yield gap[header.end() : header.end() + name_length]


def _end_of(file: IO[bytes], info: zipfile.ZipInfo) -> int:
    file.seek(info.header_offset)
    header = file.read(_FILE_HEADER.size)
    if len(header) < _FILE_HEADER.size or not header.startswith(_FILE):
        raise DamagedArchive(f"The zip is garbled: {info.filename!r} is not where it should be. {_WAY_OUT}")
    name_length, extra_length = _FILE_HEADER.unpack(header)
    return int(info.header_offset + len(header) + name_length + extra_length + info.compress_size)
