"""The ingest queue."""

import codecs
import os

from . import environment as env

# With many hosts, both folders must be on a volume that all of them share. On one volume, storing copies nothing.
INGEST_WORK_DIR = env.path("WORK_DIR", env.HOME / "work")
"""Where deposits are unpacked. By default `work` in the home."""
INGEST_STORAGE_DIR = env.path("STORAGE_DIR", env.HOME / "storage")
"""Where objects are stored. By default `storage` in the home."""

_threshold = env.number("DISK_THRESHOLD_PERCENT", 70)
"""Deposits wait while their disk is fuller. Without this and `DATABASE_URL`, 1 GB is kept free."""
if _threshold > 100:
    raise env.refuse("DISK_THRESHOLD_PERCENT", "a number from 0 to 100")
# None asks only for a job's space and a reserve, since a person's own disk is often more than 70% full.
_has_threshold = env.text("DISK_THRESHOLD_PERCENT") or os.environ.get("DATABASE_URL", "").strip()
INGEST_DISK_THRESHOLD_PERCENT: float | None = _threshold if _has_threshold else None

INGEST_CONNECTIONS = env.integer("DOWNLOAD_CONNECTIONS", 8, least=1)
"""Requests that one job makes at once."""
INGEST_ATTEMPTS = env.integer("JOB_ATTEMPTS", 5, least=1)
"""Tries at a job's step. One that finishes a download starts the count again."""

INGEST_MAX_UPLOAD_BYTES = int(env.number("MAX_UPLOAD_GB", 30) * env.GIGABYTE)
"""One upload or deposited folder."""
INGEST_MAX_OBJECT_BYTES = int(env.number("MAX_OBJECT_GB", 1000) * env.GIGABYTE)
"""What one job may download and unpack."""
INGEST_MAX_MANIFEST_BYTES = int(env.number("MAX_MANIFEST_MB", 100) * env.MEGABYTE)
"""A Checkm manifest, or a bag's manifest or `fetch.txt`."""
INGEST_MAX_FILES = env.integer("MAX_FILES", 200_000, least=1)
"""The rows of a manifest, or the files of an archive, a folder or a bag."""
INGEST_MAX_UNPACK_RATIO = env.integer("MAX_UNPACK_RATIO", 500, least=1)
"""Unpacked to packed size, for archives that unpack to over 256 MB."""
INGEST_ARCHIVE_NAME_ENCODING = env.text("ARCHIVE_NAME_ENCODING")
"""Of file names in old archives, such as `cp932`, if they are neither UTF-8 nor Western."""
try:
    codecs.lookup(INGEST_ARCHIVE_NAME_ENCODING or "utf-8")
except LookupError:
    raise env.refuse("ARCHIVE_NAME_ENCODING", "an encoding such as cp932") from None
FILE_UPLOAD_HANDLERS = ["queues.intake.uploads.UploadHandler"]

FIXITY_DAYS = env.number("FIXITY_DAYS", 90)
"""Between the checks of an object. 0 turns them off."""
FIXITY_BYTES_PER_SECOND = env.number("FIXITY_MB_PER_SECOND", 20, least=0.001) * env.MEGABYTE
"""What those checks read, on average, over all hosts."""

EZID_URL = env.text("EZID_URL").rstrip("/")
"""For profiles whose ARKs are made by EZID."""
EZID_USERNAME = env.text("EZID_USERNAME")
"""The account there."""
EZID_PASSWORD = env.text("EZID_PASSWORD")
"""Its password."""
