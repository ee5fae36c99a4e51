"""Takes a file out of its packings, however they nest, under one set of limits."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import IO, NamedTuple

from harvesting.protocols.base import Limits
from harvesting.protocols.download import kinds
from harvesting.protocols.download.documents import Chunks, DamagedFile, Document
from harvesting.protocols.download.kinds import FileKind
from harvesting.protocols.download.spool import DISK_RESERVE, rereadable
from harvestsite.core.errors import Misconfigured, Refused
from harvestsite.core.reading import archives, compression
from harvestsite.core.reading.paths import SYSTEM_FILES
from harvestsite.core.reading.xml.decoding import peek

MOST_LAYERS, MOST_FILES = 6, 5_000_000


class Found(NamedTuple):
    """Good until the next is asked for."""

    document: Document
    kind: FileKind | str
    head: bytes = b""
    workbook: archives.Zip | None = None


class Unpacker:
    def __init__(self, name: str, limits: Limits) -> None:
        self.name, self.scratch, self.check_wanted = name, limits.scratch, limits.check_wanted
        self.limits = archives.ArchiveLimits(max_bytes=limits.download_bytes, max_files=MOST_FILES)
        self.packed = self.unpacked = self.files = 0

    def unpack(self, document: Document) -> Iterator[Found]:
        """`document` is a file as it came, whose size is what the ratio is reckoned from."""
        return self._layer(replace(document, chunks=self._counted(document.chunks, is_packed=True)), 0)

    def spend(self, size: int) -> None:
        self.unpacked += size
        if self.unpacked > self.limits.max_bytes:
            limit = f"{self.limits.max_bytes / 1024**3:g} GB (HARVESTSITE_MAX_DOWNLOAD_GB)"
            raise Misconfigured(f"{self.name} unpacks to more than the limit of {limit}.")
        if self.unpacked > max(self.limits.ratio_floor, self.packed * self.limits.max_ratio):
            limit = f"{self.limits.max_ratio} times its size"
            raise Misconfigured(f"{self.name} unpacks to more than the limit of {limit}, as a zip bomb does.")

    def _layer(self, document: Document, depth: int) -> Iterator[Found]:
        head = peek(document.chunks(), kinds.HEAD)[0][: kinds.HEAD]
        kind = kinds.kind_of(head)
        if kind not in (FileKind.COMPRESSED, FileKind.ZIP, FileKind.TAR):
            yield Found(document, kind, head)
        elif depth == MOST_LAYERS:
            raise Misconfigured(f"{document.name} is packed more than the limit of {MOST_LAYERS} times over.")
        elif kind == FileKind.COMPRESSED:
            yield from self._layer(self._decompressed(document, compression.method_of(head)), depth + 1)
        else:
            with translated(document.name):
                yield from (self._zip if kind == FileKind.ZIP else self._tar)(document, depth)

    def _decompressed(self, document: Document, method: str) -> Document:
        def chunks() -> Iterator[bytes]:
            try:
                yield from compression.decompress(method, document.chunks())
            except compression.Damaged as error:
                raise DamagedFile(f"{document.name} is damaged or cut off: {error}.") from None
            except compression.TooDemanding as error:
                raise Misconfigured(f"{document.name} cannot be unpacked: {error}. Pack it at a lower level.") from None

        return Document(document.name, self._counted(chunks), document.path)

    def _zip(self, document: Document, depth: int) -> Iterator[Found]:
        with self._on_disk(document) as path, closing(archives.Zip(path, self.limits)) as zipped:
            if not depth:
                self.packed += path.stat().st_size
            mimetype = b""
            if "mimetype" in zipped.files:
                with zipped.open("mimetype") as stream:
                    mimetype = stream.read(100)
            kind = kinds.kind_of_zip(zipped.files, mimetype)
            self.spend(sum(info.file_size for info in zipped.files.values()))
            if kind != FileKind.ZIP:
                yield Found(document, kind, workbook=zipped)
                return
            for name, info in zipped.files.items():
                if not SYSTEM_FILES.search(name):
                    with zipped.open(name) as stream:
                        yield from self._member(document, name, info.file_size, stream, depth)

    def _tar(self, document: Document, depth: int) -> Iterator[Found]:
        for entry in archives.tar_entries(document.chunks()):
            name = entry.name.removeprefix("./")
            if entry.is_folder:
                continue
            if entry.stream is None or entry.is_sparse:
                yield Found(
                    _within(document, name, lambda: iter(())), "a link, a device or a sparse file. Pack it plainly."
                )
            elif not SYSTEM_FILES.search(name):
                yield from self._member(document, name, entry.size, entry.stream, depth)

    def _member(self, archive: Document, name: str, size: int, stream: IO[bytes], depth: int) -> Iterator[Found]:
        self.files += 1
        if self.files > MOST_FILES:
            raise Misconfigured(f"{self.name} has more than the limit of {MOST_FILES:,} files.")
        with rereadable(stream, size, self.scratch) as chunks:

            def checked() -> Iterator[bytes]:
                with translated(archive.name):
                    yield from chunks()

            yield from self._layer(_within(archive, name, checked), depth + 1)

    def _counted(self, chunks: Chunks, *, is_packed: bool = False) -> Chunks:
        """Bytes that are read again count once."""
        furthest = 0

        def counted() -> Iterator[bytes]:
            nonlocal furthest
            offset = 0
            for chunk in chunks():
                self.check_wanted()
                offset += len(chunk)
                if offset > furthest:
                    new, furthest = offset - furthest, offset
                    if is_packed:
                        self.packed += new
                    else:
                        self.spend(new)
                yield chunk

        return counted

    @contextmanager
    def _on_disk(self, document: Document) -> Iterator[Path]:
        """A zip's table of contents is at its end."""
        if document.whole_file:
            yield document.whole_file()
            return
        self.scratch.mkdir(parents=True, exist_ok=True)
        with tempfile.NamedTemporaryFile(dir=self.scratch) as copy:
            for chunk in document.chunks():
                if shutil.disk_usage(self.scratch).free < DISK_RESERVE:
                    raise Refused(f"The disk that holds {self.scratch} is too full for {document.name}.")
                copy.write(chunk)
            copy.flush()
            yield Path(copy.name)


@contextmanager
def translated(name: str) -> Iterator[None]:
    try:
        yield
    except archives.BadArchive as error:
        kind = DamagedFile if isinstance(error, archives.DamagedArchive) else Misconfigured
        raise kind(f"{name} cannot be unpacked. {error}") from None


def _within(archive: Document, name: str, chunks: Chunks) -> Document:
    return Document(f"{name} in {archive.name}", chunks, f"{archive.path}/{name}" if archive.path else name)
