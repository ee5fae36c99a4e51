"""Getting at a job's payload: its manifest, the sizes of its files, and their bytes."""

import errno
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from django.conf import settings

from harvestsite.core.errors import InvalidInput, Refused, RemoteError
from harvestsite.core.reading.archives import Archive, ArchiveLimits
from harvestsite.core.reading.files import path_under
from harvestsite.core.reading.http.configured import depositor_client
from harvestsite.core.work.leases import Lease
from queues.formats import addresses, checkm
from queues.formats.digests import Digest
from queues.models import Job, PayloadType
from queues.storage import durable
from queues.storage.workspace import WorkingFile, Workspace

_AS_STORED = {"Accept-Encoding": "identity"}
_CHECK_DISK_EVERY = 64 * 1024**2


def read_manifest(path: Path, stated_type: str) -> checkm.Manifest:
    if path.stat().st_size > settings.INGEST_MAX_MANIFEST_BYTES:
        raise InvalidInput("The manifest is larger than this site takes (HARVESTSITE_MAX_MANIFEST_MB). Split it.")
    manifest = checkm.parse(path.read_bytes(), settings.INGEST_MAX_FILES)
    if stated_type and stated_type != manifest.payload_type:
        raise InvalidInput(f"Its #%profile makes it of the type {manifest.payload_type}, not {stated_type}.")
    return manifest


def size_of(row: checkm.ManifestLine) -> int:
    """The size that the row or its server states, or 0 if neither does."""
    if row.size is not None:
        return row.size
    if _is_local(row.url):
        return _local_file(row.url).stat().st_size
    response = depositor_client().request("HEAD", row.url, headers=_AS_STORED)
    length = response.headers.get("content-length", "")
    return int(length) if response.ok and length.isascii() and length.isdigit() and len(length) < 19 else 0


class Payload:
    """The payload of a job that a worker holds. `fetch` and `keep` may be called from several threads."""

    def __init__(self, lease: Lease[Job]) -> None:
        self.lease, self.job = lease, lease.row
        self.workspace = Workspace(self.job.working_directory)
        self.workspace.create()
        self.workspace.drop_unfinished(lease.confirm)
        self.fetched = self.workspace.noted()
        self.written = sum(file.size for file in self.fetched.values())
        self._rows: list[checkm.ManifestLine] = []

    def own_file(self) -> WorkingFile:
        """The one file that the job names: the deposit itself, an archive or a manifest."""
        job = self.job
        if job.is_upload:  # its digest was checked when the job was made
            self.workspace.adopt(job.batch.payload_path, job.batch.payload_sha512)
            return WorkingFile(job.payload_filename, job.batch.payload_sha512, job.payload_size or 0)
        return self.fetch(own_row(job))

    def manifest_rows(self) -> list[checkm.ManifestLine]:
        if not self._rows:
            with self.opened() as path:
                self._rows = read_manifest(path, PayloadType.OBJECT_MANIFEST).rows
        return self._rows

    @contextmanager
    def opened(self) -> Iterator[Path]:
        """Where `own_file` is. If it proves unusable it is dropped, so that resuming fetches the mended one."""
        path = self.workspace.file(self.own_file().sha512)
        try:
            yield path
        except InvalidInput as error:
            path.unlink(missing_ok=True)
            raise InvalidInput(f"{self.job.payload_filename}: {error}") from None

    def fetch(self, row: checkm.ManifestLine) -> WorkingFile:
        """Downloads a file, unless an earlier attempt has."""
        key = f"{row.name}|{row.url}|{row.digest and row.digest.value}|{row.size}|{row.mime_type}"
        if key not in self.fetched:
            with _secrets_hidden(), _content(row) as content:
                file = self.keep(row.name, content, row.digest, row.size)
            self.fetched[key] = WorkingFile(file.path, file.sha512, file.size, row.mime_type)
            self.workspace.note(key, self.fetched[key])
        return self.fetched[key]

    def keep(
        self, name: str, content: Iterable[bytes], digest: Digest | None = None, size: int | None = None
    ) -> WorkingFile:
        return self.workspace.keep(name, self._watched(content), digest, size)

    def _watched(self, content: Iterable[bytes]) -> Iterator[bytes]:
        for chunk in content:
            self.lease.check()
            before = self.written
            self.written += len(chunk)
            if self.written > settings.INGEST_MAX_OBJECT_BYTES:
                raise InvalidInput("The deposit is larger than this site takes (HARVESTSITE_MAX_OBJECT_GB).")
            # The disk gate knew only the estimate, and the database may be on this disk too.
            due = before // _CHECK_DISK_EVERY != self.written // _CHECK_DISK_EVERY
            if due and shutil.disk_usage(self.workspace.folder).free < 4 * _CHECK_DISK_EVERY:
                raise OSError(errno.ENOSPC, "The working disk is nearly full")
            yield chunk


def archive_at(path: Path) -> Archive:
    limits = ArchiveLimits(
        settings.INGEST_MAX_OBJECT_BYTES, settings.INGEST_MAX_FILES, settings.INGEST_MAX_UNPACK_RATIO
    )
    return Archive(path, limits, settings.INGEST_ARCHIVE_NAME_ENCODING)


def own_row(job: Job) -> checkm.ManifestLine:
    digest = Digest.parse(job.digest_type, job.digest_value)
    return checkm.ManifestLine(job.position, job.whole_url, job.payload_filename, digest, job.payload_size)


@contextmanager
def _secrets_hidden() -> Iterator[None]:
    """The message goes to the log, the mail, the callback and the API. A redirect's address may be signed too."""
    try:
        yield
    except RemoteError as error:
        error.url = addresses.shown(error.url)
        error.said = error.said.cleaned(addresses.hidden_in)
        raise


@contextmanager
def _content(row: checkm.ManifestLine) -> Iterator[Iterator[bytes]]:
    if _is_local(row.url):
        yield durable.file_chunks(_local_file(row.url))
        return
    with depositor_client().stream("GET", row.url, headers=_AS_STORED) as stream:
        stream.raise_for_status()
        if stream.status != 200:
            raise Refused(f"The server answered {stream.status}, which is not the whole file.", url=stream.url)
        # Servers label a .gz file as gzip-encoded, though the packed bytes are the file.
        yield stream.raw() if row.name.lower().endswith((".gz", ".tgz", ".svgz")) else stream.chunks()


def _is_local(url: str) -> bool:
    return url.lower().startswith("file:")


def _local_file(url: str) -> Path:
    path = path_under(settings.FILE_ROOTS, url)
    if not path.is_file():  # opening a pipe would wait for ever
        raise Refused(f"The file is missing, or is not an ordinary one: {url}", url=url)
    return path
