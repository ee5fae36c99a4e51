"""The ingest queue."""

import codecs
import os

from . import environment as env

# With many hosts, both folders must be on a volume that all of them share. On one volume, storing copies nothing.
INGEST_WORK_DIR = env.path("WORK_DIR", env.HOME / "work")
INGEST_STORAGE_DIR = env.path("STORAGE_DIR", env.HOME / "storage")

# None asks only for a job's space and a reserve, since a person's own disk is often more than 70% full.
INGEST_DISK_THRESHOLD_PERCENT: float | None = None
if env.text("DISK_THRESHOLD_PERCENT") or os.environ.get("DATABASE_URL", "").strip():
    INGEST_DISK_THRESHOLD_PERCENT = env.number("DISK_THRESHOLD_PERCENT", 70)
    if INGEST_DISK_THRESHOLD_PERCENT > 100:
        raise env.refuse("DISK_THRESHOLD_PERCENT", "a number from 0 to 100")

INGEST_CONNECTIONS = env.integer("DOWNLOAD_CONNECTIONS", 8, least=1)
INGEST_ATTEMPTS = env.integer("JOB_ATTEMPTS", 5, least=1)

INGEST_MAX_UPLOAD_BYTES = int(env.number("MAX_UPLOAD_GB", 30) * env.GIGABYTE)
INGEST_MAX_OBJECT_BYTES = int(env.number("MAX_OBJECT_GB", 1000) * env.GIGABYTE)
INGEST_MAX_MANIFEST_BYTES = int(env.number("MAX_MANIFEST_MB", 100) * env.MEGABYTE)
INGEST_MAX_FILES = env.integer("MAX_FILES", 200_000, least=1)
INGEST_MAX_UNPACK_RATIO = env.integer("MAX_UNPACK_RATIO", 500, least=1)
INGEST_ARCHIVE_NAME_ENCODING = env.text("ARCHIVE_NAME_ENCODING")
try:
    codecs.lookup(INGEST_ARCHIVE_NAME_ENCODING or "utf-8")
except LookupError:
    raise env.refuse("ARCHIVE_NAME_ENCODING", "an encoding such as cp932") from None
FILE_UPLOAD_HANDLERS = ["queues.intake.uploads.UploadHandler"]

FIXITY_DAYS = env.number("FIXITY_DAYS", 90)
FIXITY_BYTES_PER_SECOND = env.number("FIXITY_MB_PER_SECOND", 20, least=0.001) * env.MEGABYTE

EZID_URL = env.text("EZID_URL").rstrip("/")
EZID_USERNAME = env.text("EZID_USERNAME")
EZID_PASSWORD = env.text("EZID_PASSWORD")
