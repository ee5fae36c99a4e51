"""Writes a zip as a stream. `zipfile` keeps half a kilobyte for each entry in memory, which millions cannot afford."""

import hashlib
import struct
import tempfile
import time
import zlib
from collections.abc import Iterable, Iterator
from urllib.parse import quote

ZIP64_VERSION, UTF8_NAMES, DEFLATED = 45, 0x800, 8
MOST_32, MOST_16 = 0xFFFFFFFF, 0xFFFF


def entry_name(identifier: str) -> str:
    """A file name, without extension, that is this identifier's alone and cannot leave its folder."""
    name = quote(identifier, safe="")
    name = "%2E" + name[1:] if name.startswith(".") else name
    return name if len(name) <= 200 else f"{name[:180]}~{hashlib.sha256(name.encode()).hexdigest()[:20]}"


def zipped(entries: Iterable[tuple[str, bytes]]) -> Iterator[bytes]:
    year, month, day, hour, minute, second, *_ = time.localtime()
    stamp = (hour << 11 | minute << 5 | second // 2, (year - 1980) << 9 | month << 5 | day)
    offset = count = 0
    with tempfile.SpooledTemporaryFile(4 * 1024**2) as directory:
        for text, content in entries:
            name, data = text.encode(), zlib.compress(content, wbits=-zlib.MAX_WBITS)
            sizes = (zlib.crc32(content), len(data), len(content), len(name))
            common = struct.pack("<5H3LH", ZIP64_VERSION, UTF8_NAMES, DEFLATED, *stamp, *sizes)
            far = struct.pack("<2HQ", 1, 8, offset) if offset >= MOST_32 else b""
            place = struct.pack("<4H2L", len(far), 0, 0, 0, 0o100644 << 16, min(offset, MOST_32))
            directory.write(b"PK\1\2" + bytes([ZIP64_VERSION, 3]) + common + place + name + far)
            yield (entry := b"PK\3\4" + common + b"\0\0" + name + data)
            offset, count = offset + len(entry), count + 1
        size = directory.tell()
        directory.seek(0)
        yield from iter(lambda: directory.read(65536), b"")
    if count >= MOST_16 or offset + size >= MOST_32:
        yield b"PK\6\6" + struct.pack("<Q2H2L4Q", 44, ZIP64_VERSION, ZIP64_VERSION, 0, 0, count, count, size, offset)
        yield b"PK\6\7" + struct.pack("<LQL", 0, offset + size, 1)
    count = min(count, MOST_16)
    yield b"PK\5\6" + struct.pack("<4H2LH", 0, 0, count, count, min(size, MOST_32), min(offset, MOST_32), 0)
