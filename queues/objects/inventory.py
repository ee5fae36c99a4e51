"""Listing and reading what is stored."""

from typing import IO

from django.db.models import QuerySet
from django.http import FileResponse

from harvestsite.core.errors import NotFound
from queues.formats.identifiers import is_ark, parse_ark
from queues.models import StoredFile, StoredObject
from queues.storage.durable import CHUNK
from queues.storage.ocfl import DamagedObject


def stored_objects() -> QuerySet[StoredObject]:
    """The objects that have a version. Others are only an ARK that a job has set aside."""
    return StoredObject.objects.filter(head__gt=0)


def find_object(ark: str) -> StoredObject:
    found = stored_objects().filter(ark=parse_ark(ark)).first() if is_ark(ark) else None
    if found is None:
        raise NotFound(f"No object has the ARK {ark!r}.")
    return found


def list_files(stored: StoredObject, version: int | None = None) -> QuerySet[StoredFile]:
    """The files of a version, by default the newest."""
    number = stored.head if version is None else version
    found = stored.versions.filter(number=number).first()
    if found is None:
        raise NotFound(f"{stored} has no version {number}.")
    return found.files.all()


def open_file(file: StoredFile) -> IO[bytes]:
    path = file.version.stored_object.path / file.content_path
    try:
        if path.stat().st_size != file.size:
            raise DamagedObject(f"{file.path!r} has changed in storage. Restore it from a backup.")
        return path.open("rb")
    except OSError as error:
        raise DamagedObject(f"{file.path!r} cannot be read from storage: {error.strerror}.") from None


def download(file: StoredFile) -> FileResponse:
    """The file as a streamed attachment. Its stated type is not passed on, so that no browser runs a deposit."""
    response = FileResponse(
        open_file(file), as_attachment=True, filename=file.name, content_type="application/octet-stream"
    )
    response.block_size = CHUNK
    response["ETag"] = f'"{file.sha512}"'
    return response
