"""Undoes compression as a stream, in pieces that stay small however well the data was packed."""

import bz2
import io
import lzma
import re
import zlib
from collections.abc import Callable, Generator, Iterator
from functools import partial
from typing import IO, Any

import zstandard
from inflate64 import Inflater

CHUNK = 256 * 1024
MOST_MEMORY = 128 * 1024**2
"""For the window of xz or zstd. The highest ordinary level of either fits."""
SIGNATURES = {
    "gzip": re.compile(rb"\x1f\x8b"),
    "bzip2": re.compile(rb"BZh[1-9](1AY&SY|\x17rE8P\x90)"),
    "xz": re.compile(rb"\xfd7zXZ\0"),
    "zstd": re.compile(rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18"),  # pzstd begins with a frame that is skipped
}
_FEED = 512
"""For the libraries that cannot bound their output. Four bytes can stand for 128 KB."""

OneStream = Generator[bytes, None, bytes]
"""Yields what one stream holds, and returns the input that was left after its end."""


class Damaged(ValueError):
    """The compressed data is garbled or cut off."""


class TooDemanding(ValueError):
    """A file that may be sound, but would take more than `MOST_MEMORY` to unpack."""


def method_of(head: bytes) -> str:
    """How a file is compressed. Empty unless the first ten bytes are those of a method in `SIGNATURES`."""
    return next((method for method, signature in SIGNATURES.items() if signature.match(head)), "")


def decompress(method: str, chunks: Iterator[bytes]) -> Iterator[bytes]:
    """Every stream, since parallel packers write many."""
    # Not `bz2.open` or `lzma.open`, which take a garbled later stream for the end, nor `gzip.open`, which refuses the
    # line end that some servers add, and HTTP's "deflate".
    chunks = filter(None, chunks)
    data = b""
    while data or (data := next(chunks, b"")):
        try:
            data = yield from _METHODS[method](data, chunks)
        except (zlib.error, lzma.LZMAError, zstandard.ZstdError, OSError) as error:
            if isinstance(error, OSError) and error.errno:  # bz2 reports bad data as an OSError without a number
                raise
            if "memory" in str(error).lower():
                raise TooDemanding(f"its {method} window is over the limit of {MOST_MEMORY >> 20} MB") from None
            raise Damaged(f"its {method} data is garbled ({error})") from None
        while not (data := data.lstrip(b"\0\r\n")):  # padding
            data = next(chunks, b"")
            if not data:
                return


def inflate64(chunks: Iterator[bytes]) -> Iterator[bytes]:
    """Deflate64, which Windows uses for large files in a zip. It has no checksum of its own."""
    stream = Inflater()
    file = as_file(chunks)
    buffer = bytearray(_FEED)  # the same one each time, since the library never lets go of what it is given
    while not stream.eof and (size := file.readinto(buffer)):
        try:
            plain = stream.inflate(buffer if size == _FEED else buffer[:size])
        except ValueError as error:
            raise Damaged(f"its Deflate64 data is garbled ({error})") from None
        yield plain
    if not stream.eof:
        raise Damaged("its Deflate64 data ends early")


def chunks_of(file: IO[bytes] | io.BufferedIOBase) -> Iterator[bytes]:
    return iter(partial(file.read, CHUNK), b"")


def as_file(chunks: Iterator[bytes]) -> io.BufferedReader:
    return io.BufferedReader(_Chunks(chunks), CHUNK)


class _Chunks(io.RawIOBase):
    def __init__(self, chunks: Iterator[bytes]) -> None:
        self.chunks = filter(None, chunks)
        self.rest = memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        self.rest = self.rest or memoryview(next(self.chunks, b""))
        size = min(len(buffer), len(self.rest))
        buffer[:size], self.rest = self.rest[:size], self.rest[size:]
        return size


def _more(chunks: Iterator[bytes], method: str) -> bytes:
    data = next(chunks, b"")
    if data:
        return data
    raise Damaged(f"its {method} data ends early")


def _gzip(data: bytes, chunks: Iterator[bytes]) -> OneStream:
    stream = zlib.decompressobj(zlib.MAX_WBITS | 32)  # or zlib
    while True:
        plain = stream.decompress(data, CHUNK)
        if plain:
            yield plain
        if stream.eof:
            return stream.unused_data
        data = stream.unconsumed_tail or (b"" if plain else _more(chunks, "gzip"))


def _bounded(method: str, begin: Callable[[], Any], data: bytes, chunks: Iterator[bytes]) -> OneStream:
    stream = begin()
    while True:
        plain = stream.decompress(data, CHUNK)
        if plain:
            yield plain
        if stream.eof:
            return bytes(stream.unused_data)
        data = _more(chunks, method) if stream.needs_input else b""


def _zstd(data: bytes, chunks: Iterator[bytes]) -> OneStream:
    stream = zstandard.ZstdDecompressor(max_window_size=MOST_MEMORY).decompressobj()
    while True:
        for start in range(0, len(data), _FEED):
            plain = stream.decompress(data[start : start + _FEED])
            yield from (plain[at : at + CHUNK] for at in range(0, len(plain), CHUNK))
            if stream.eof:
                return stream.unused_data + data[start + _FEED :]
        data = _more(chunks, "zstd")


_METHODS: dict[str, Callable[[bytes, Iterator[bytes]], OneStream]] = {
    "gzip": _gzip,
    "bzip2": partial(_bounded, "bzip2", bz2.BZ2Decompressor),
    "xz": partial(_bounded, "xz", partial(lzma.LZMADecompressor, lzma.FORMAT_XZ, MOST_MEMORY)),
    "zstd": _zstd,
}
