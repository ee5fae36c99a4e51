"""Whether a zip's table of contents accounts for the whole file.

`zipfile` reads the last table that it finds, and no more of it than its stated length. So left alone, it takes two
joined zips for the second, a cut-off zip for one that it holds, and a shortened table for the whole.
"""

import io
import re
import struct
import zipfile
from typing import IO

from harvestsite.core.archives.checks import DamagedArchive

_FILE, _END, _WIDE_END = b"PK\3\4", b"PK\5\6", b"PK\6\6"
_FILE_HEADER = struct.Struct("<26x2H")  # the lengths of the name and of the extra field
_END_RECORD = struct.Struct("<10xH8xH")  # the number of entries, and the length of the comment
_WIDE_END_RECORD = struct.Struct("<4s28xQ36x")  # the signature and the number of entries; with the locator after it
_LONGEST_DESCRIPTOR = 24
_SEARCHED = 64 * 1024
_BINARY = re.compile(rb"[\0-\x08]")
_WAY_OUT = "Pack the files again, as one archive."


def check_nothing_is_hidden(file: IO[bytes], zipped: zipfile.ZipFile) -> None:
    entries = sorted(zipped.infolist(), key=lambda info: info.header_offset)
    stated, trailer = _read_end(file)
    # The count may be too low, since without Zip64 it starts again after 65,535.
    if len(entries) < stated:
        raise DamagedArchive(
            f"The zip's table of contents is garbled: it lists only {len(entries):,} of its {stated:,} entries. "
            + _WAY_OUT
        )
    if _BINARY.search(trailer.strip(b"\0")) or _has_unlisted_file(file, entries, zipped.start_dir):
        raise DamagedArchive(
            "The zip holds more than its table of contents lists: it is cut off, or two archives were joined. "
            + _WAY_OUT
        )


def _read_end(file: IO[bytes]) -> tuple[int, bytes]:
    """The number of entries that the zip states, and what follows its end, where servers may add padding or text."""
    size = file.seek(0, io.SEEK_END)
    file.seek(max(size - _SEARCHED - _END_RECORD.size - _WIDE_END_RECORD.size, 0))
    tail = file.read()
    start = tail.rindex(_END, 0, len(tail) - _END_RECORD.size + len(_END))
    stated, comment_length = _END_RECORD.unpack_from(tail, start)
    if start >= _WIDE_END_RECORD.size:
        signature, wide_count = _WIDE_END_RECORD.unpack_from(tail, start - _WIDE_END_RECORD.size)
        if signature == _WIDE_END:
            stated = wide_count
    return stated, tail[start + _END_RECORD.size + comment_length :]


def _has_unlisted_file(file: IO[bytes], entries: list[zipfile.ZipInfo], table_start: int) -> bool:
    ends = [0, *(_end_of(file, info) for info in entries)]
    starts = [*(info.header_offset for info in entries), table_start]
    for end, start in zip(ends, starts, strict=True):
        if start - end > _LONGEST_DESCRIPTOR:
            file.seek(end)
            if _FILE in file.read(min(start - end, _SEARCHED)):
                return True
    return False


def _end_of(file: IO[bytes], info: zipfile.ZipInfo) -> int:
    file.seek(info.header_offset)
    header = file.read(_FILE_HEADER.size)
    if len(header) < _FILE_HEADER.size or not header.startswith(_FILE):
        raise DamagedArchive(f"The zip is garbled: {info.filename!r} is not where it should be. {_WAY_OUT}")
    name_length, extra_length = _FILE_HEADER.unpack(header)
    return int(info.header_offset + len(header) + name_length + extra_length + info.compress_size)
