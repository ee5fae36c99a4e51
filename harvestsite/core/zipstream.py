"""Writes a zip as a stream. `zipfile` keeps half a kilobyte for each entry in memory, which millions cannot afford."""

import hashlib
import struct
import tempfile
import time
import zlib
from collections.abc import Iterable, Iterator
from urllib.parse import quote

ZIP64_VERSION, UTF8_NAMES, SIZES_FOLLOW, DEFLATED = 45, 0x800, 8, 8
MOST_32, MOST_16 = 0xFFFFFFFF, 0xFFFF


def entry_name(identifier: str) -> str:
    """A file name, without extension, that is this identifier's alone and cannot leave its folder."""
    name = quote(identifier, safe="")
    name = "%2E" + name[1:] if name.startswith(".") else name
    return name if len(name) <= 200 else f"{name[:180]}~{hashlib.sha256(name.encode()).hexdigest()[:20]}"


def zipped(entries: Iterable[tuple[str, bytes]]) -> Iterator[bytes]:
    with _Directory() as directory:
        for text, content in entries:
            name, data = text.encode(), zlib.compress(content, wbits=-zlib.MAX_WBITS)
            sizes = (zlib.crc32(content), len(data), len(content))
            entry = directory.header(name, UTF8_NAMES, *sizes) + data
            directory.add(name, UTF8_NAMES, *sizes, length=len(entry))
            yield entry
        yield from directory.ending()


def zipped_files(files: Iterable[tuple[str, int, Iterable[bytes]]]) -> Iterator[bytes]:
    """For files of any size, each as its path, its size and its chunks. They are not compressed.

    A path that ends with a slash is an empty folder.
    """
    flags = UTF8_NAMES | SIZES_FOLLOW
    with _Directory() as directory:
        for text, stated, chunks in files:
            name, is_large = text.encode(), stated > MOST_32 * 0.99  # Deflate's framing adds a little
            yield (header := directory.header(name, flags, 0, *[MOST_32 * is_large] * 2, is_large=is_large))
            # Deflate at level 0 marks its own end, without which Java and others cannot read a zip as a stream.
            packer, crc, packed, size = zlib.compressobj(0, wbits=-zlib.MAX_WBITS), 0, 0, 0
            for chunk in chunks:
                yield (data := packer.compress(chunk))
                crc, packed, size = zlib.crc32(chunk, crc), packed + len(data), size + len(chunk)
            packed += len(data := packer.flush())
            sizes = b"PK\7\10" + struct.pack("<L2Q" if is_large else "<3L", crc, packed, size)
            yield data + sizes
            directory.add(name, flags, crc, packed, size, length=len(header) + packed + len(sizes), is_large=is_large)
        yield from directory.ending()


class _Directory(tempfile.SpooledTemporaryFile[bytes]):
    """The table of contents, which comes last."""

    def __init__(self) -> None:
        super().__init__(4 * 1024**2)
        year, month, day, hour, minute, second, *_ = time.localtime()
        self.stamp = (hour << 11 | minute << 5 | second // 2, (year - 1980) << 9 | month << 5 | day)
        self.offset = self.count = 0

    def header(self, name: bytes, flags: int, crc: int, packed: int, size: int, *, is_large: bool = False) -> bytes:
        extra = struct.pack("<2H2Q", 1, 16, 0, 0) if is_large else b""
        return b"PK\3\4" + self._common(name, flags, crc, packed, size, extra) + name + extra

    def add(
        self, name: bytes, flags: int, crc: int, packed: int, size: int, *, length: int, is_large: bool = False
    ) -> None:
        wide = [size, packed] * is_large + [self.offset] * (self.offset >= MOST_32)
        extra = struct.pack(f"<2H{len(wide)}Q", 1, 8 * len(wide), *wide) if wide else b""
        common = self._common(name, flags, crc, *((MOST_32, MOST_32) if is_large else (packed, size)), extra)
        mode = 0o40755 if name.endswith(b"/") else 0o100644
        place = struct.pack("<3H2L", 0, 0, 0, mode << 16, min(self.offset, MOST_32))
        self.write(b"PK\1\2" + bytes([ZIP64_VERSION, 3]) + common + place + name + extra)
        self.offset, self.count = self.offset + length, self.count + 1

    def _common(self, name: bytes, flags: int, crc: int, packed: int, size: int, extra: bytes) -> bytes:
        sizes = (crc, packed, size, len(name), len(extra))
        return struct.pack("<5H3L2H", ZIP64_VERSION, flags, DEFLATED, *self.stamp, *sizes)

    def ending(self) -> Iterator[bytes]:
        offset, count, size = self.offset, self.count, self.tell()
        self.seek(0)
        yield from iter(lambda: self.read(65536), b"")
        if count >= MOST_16 or offset + size >= MOST_32:
            versions = (ZIP64_VERSION, ZIP64_VERSION)
            yield b"PK\6\6" + struct.pack("<Q2H2L4Q", 44, *versions, 0, 0, count, count, size, offset)
            yield b"PK\6\7" + struct.pack("<LQL", 0, offset + size, 1)
        count = min(count, MOST_16)
        yield b"PK\5\6" + struct.pack("<4H2LH", 0, 0, count, count, min(size, MOST_32), min(offset, MOST_32), 0)
