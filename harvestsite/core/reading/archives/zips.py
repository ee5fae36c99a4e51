"""Zip, with the methods and the encodings of names that `zipfile` lacks."""

import copy
import io
import stat
import struct
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO

from harvestsite.core.reading import compression
from harvestsite.core.reading.archives.checks import ArchiveLimits, BadArchive, Budget, Checked, translated
from harvestsite.core.reading.archives.zip_layout import check_nothing_is_hidden
from harvestsite.core.reading.paths import decode_name

ZIP_SIGNATURES = (b"PK\x03\x04", b"PK\x05\x06", b"PK\x07\x08")
_UTF8_FLAG = 0x800
_UNICODE_PATH_FIELD = 0x7075
_DEFLATE64 = 9
_ZIP_STREAMS = {zipfile.ZIP_BZIP2: "bzip2", 93: "zstd", 95: "xz"}
"""`zipfile` inflates bzip2 without a bound, so a few bytes could fill memory. It lacks the other two."""


class Zip:
    """A zip whose names and sizes have been checked, and whose files can be opened in any order."""

    def __init__(self, archive: Path | bytes, limits: ArchiveLimits, name_encoding: str = "") -> None:
        self.files: dict[str, zipfile.ZipInfo] = {}
        self.folders: list[str] = []
        with translated(), ExitStack() as cleanup:
            file: IO[bytes] = archive.open("rb") if isinstance(archive, Path) else io.BytesIO(archive)
            cleanup.enter_context(file)
            budget = Budget(limits, file.seek(0, io.SEEK_END))
            self._zipped = cleanup.enter_context(zipfile.ZipFile(file))
            check_nothing_is_hidden(file, self._zipped)
            for info in self._zipped.infolist():
                name = _zip_name(info, name_encoding)
                if name.endswith(("/", "\\")) and not info.file_size:
                    self.folders.append(name)
                    continue
                if stat.S_ISLNK(info.external_attr >> 16):
                    raise BadArchive(f"{name!r} is a link. Pack the file itself.")
                if info.flag_bits & 1:
                    raise BadArchive(f"{name!r} is encrypted. Pack it without a password.")
                self.files[budget.admit(name, info.file_size)] = info
            self._cleanup = cleanup.pop_all()

    @contextmanager
    def open(self, path: str) -> Iterator[IO[bytes]]:
        info = self.files[path]
        with ExitStack() as cleanup:
            with translated(path):
                stream = cleanup.enter_context(_open_zipped(self._zipped, info, path))
            yield io.BufferedReader(Checked(stream, path, info.file_size))

    def close(self) -> None:
        self._cleanup.close()


@contextmanager
def _open_zipped(zipped: zipfile.ZipFile, info: zipfile.ZipInfo, path: str) -> Iterator[IO[bytes] | io.BufferedIOBase]:
    if info.compress_type in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        with zipped.open(info) as stream:
            yield stream
        return
    if info.compress_type not in (_DEFLATE64, *_ZIP_STREAMS):
        method = "LZMA" if info.compress_type == zipfile.ZIP_LZMA else f"method {info.compress_type}"
        raise BadArchive(f"{path!r} is packed with {method}, which cannot be read. Pack it with Deflate, or as a tar.")
    raw = copy.copy(info)
    raw.compress_type, raw.file_size = zipfile.ZIP_STORED, info.compress_size
    del raw.CRC
    with zipped.open(raw) as packed:
        chunks = compression.chunks_of(packed)
        if info.compress_type == _DEFLATE64:
            chunks = compression.inflate64(chunks)
        else:
            chunks = compression.decompress(_ZIP_STREAMS[info.compress_type], chunks)
        yield compression.as_file(_summed(chunks, info.CRC))


def _summed(chunks: Iterator[bytes], declared: int) -> Iterator[bytes]:
    crc = 0
    for chunk in chunks:
        crc = zlib.crc32(chunk, crc)
        yield chunk
    if crc != declared:
        raise compression.Damaged("its checksum is wrong")


def _zip_name(info: zipfile.ZipInfo, name_encoding: str) -> str:
    if info.flag_bits & _UTF8_FLAG:
        return info.orig_filename
    raw = info.orig_filename.encode("cp437")
    extra = info.extra
    while len(extra) >= 4:
        kind, length = struct.unpack_from("<HH", extra)
        field, extra = extra[4 : 4 + length], extra[4 + length :]
        # The checksum is of the name that the field was made for: a later rename makes it stale.
        if kind == _UNICODE_PATH_FIELD and field[1:5] == struct.pack("<I", zlib.crc32(raw)) and field[5:]:
            return decode_name(field[5:])
    return decode_name(raw, name_encoding)
