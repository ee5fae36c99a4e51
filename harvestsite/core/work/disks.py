"""A full disk. It may keep the database from recording it, so a worker that meets one leaves word in Redis."""

import errno
import shutil
import socket
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from django.conf import settings
from django.db import OperationalError, connection
from redis import RedisError

from harvestsite.core.text import one_line
from harvestsite.core.work import broker

KEY = "harvestsite:full-disk"
NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
DATABASES_WORDS = ("disk is full", "disk i/o error", "no space left", "disk quota", "disk space")
LEAST_FREE = 100 * 1024**2
LEAST_FREE_SHARE = 0.02
WAY_OUT = "Make room on it, and the work goes on by itself."


def refusal_in(error: BaseException) -> str:
    """A disk's refusal to take more, in words. Empty for any other error."""
    if isinstance(error, OSError) and error.errno in NO_ROOM:
        return f"A disk of {socket.gethostname()} is full: {error.strerror}. {WAY_OUT}"
    if isinstance(error, OperationalError) and any(words in str(error).lower() for words in DATABASES_WORDS):
        return f"The database's disk is full, or cannot be written: {one_line(str(error)).rstrip('.')}. {WAY_OUT}"
    return ""


def report(error: BaseException) -> None:
    """The word lasts until the work has had time to meet the same again."""
    refusal = refusal_in(error)
    if refusal:
        with suppress(RedisError):
            broker.client().set(KEY, refusal, px=int(1000 * (settings.LEASE_SECONDS + 3 * settings.TICK_SECONDS)))


def withdraw_report() -> None:
    """The database can be written again, so whatever still fails says so in its own row."""
    with suppress(RedisError):
        broker.client().delete(KEY)


def trouble() -> str:
    """What is wrong with the disks: this host's own disks, and then what the workers have met on theirs or on the
    database server's.
    """
    for folder in _folders():
        with suppress(OSError):
            usage = shutil.disk_usage(folder)
            if usage.free < min(LEAST_FREE, LEAST_FREE_SHARE * usage.total):
                return f"The disk that holds {folder} is full, so nothing more can be stored. {WAY_OUT}"
    with suppress(RedisError):
        return bytes(broker.client().get(KEY) or b"").decode()
    return ""


def _folders() -> Iterator[Path]:
    yield settings.HOME
    if connection.vendor == "sqlite":
        yield Path(connection.settings_dict["NAME"]).parent
