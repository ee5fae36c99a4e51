"""File locks. The kernel frees them however their holder dies, which is what makes `kill -9` safe."""

import fcntl
from pathlib import Path
from typing import IO


def holding(path: Path, operation: int = fcntl.LOCK_EX) -> IO[bytes]:
    """Wait for the lock. Closing the file gives it up."""
    file = path.open("ab")
    try:
        fcntl.flock(file, operation)
    except BaseException:
        file.close()
        raise
    return file


def try_holding(path: Path, operation: int = fcntl.LOCK_EX) -> IO[bytes] | None:
    try:
        return holding(path, operation | fcntl.LOCK_NB)
    except BlockingIOError:
        return None


def is_free(path: Path, operation: int = fcntl.LOCK_EX) -> bool:
    file = try_holding(path, operation)
    if file:
        file.close()
    return file is not None
