"""Uploads go straight to the working disk, hashed on the way, so that submitting one needs no second copy."""

import hashlib
import uuid
from pathlib import Path
from typing import Any

from django.conf import settings
from django.core.files.uploadedfile import UploadedFile
from django.core.files.uploadhandler import FileUploadHandler
from django.http.multipartparser import MultiPartParserError

from harvestsite.core.errors import HarvestsiteError
from queues.storage.durable import CHUNK


def too_large() -> str:
    limit = f"{settings.INGEST_MAX_UPLOAD_BYTES / 1024**3:g} GB (HARVESTSITE_MAX_UPLOAD_GB)"
    return f"The upload is larger than {limit}. Put it on a web server and submit a manifest."


def not_saved(error: OSError) -> HarvestsiteError:
    return HarvestsiteError(f"The upload could not be saved in the working folder: {error.strerror}.")


class Upload(UploadedFile):
    """A file in the working folder that is removed when its request ends."""

    def __init__(self, name: str, content_type: str | None) -> None:
        settings.INGEST_WORK_DIR.mkdir(parents=True, exist_ok=True)
        self.path: Path = settings.INGEST_WORK_DIR / f"upload-{uuid.uuid4().hex}"
        self.sha512 = hashlib.sha512()
        super().__init__(self.path.open("x+b"), name, content_type, 0)

    def close(self) -> None:
        self.path.unlink(missing_ok=True)
        super().close()

    def __del__(self) -> None:
        if hasattr(self, "file"):  # a client that hangs up leaves an upload that no request knows of
            self.close()


class UploadHandler(FileUploadHandler):
    chunk_size = CHUNK // 4
    received = 0

    def new_file(self, *args: Any, **kwargs: Any) -> None:
        super().new_file(*args, **kwargs)
        self.file = Upload(self.file_name or "", self.content_type)

    def receive_data_chunk(self, raw_data: bytes, start: int) -> None:
        self.received += len(raw_data)
        if self.received > settings.INGEST_MAX_UPLOAD_BYTES:
            self.file.close()
            raise MultiPartParserError(too_large())
        self.file.sha512.update(raw_data)
        try:
            self.file.write(raw_data)
            self.file.flush()
        except OSError as error:
            self.file.path.unlink(missing_ok=True)
            raise not_saved(error) from None

    def file_complete(self, file_size: int) -> Upload:
        self.file.seek(0)
        self.file.size = file_size
        return self.file
