"""Bounds the bytes of replies that a process has in memory.

A large reply goes to disk as it arrives, and waits there until there is room. So its server is never kept waiting, a
slow one holds no room, and no two half-read replies can wait for each other.
"""

import tempfile
import threading
from collections import deque
from collections.abc import Callable, Iterable
from pathlib import Path

from harvestsite.core.errors import Temporary

SMALL = 1024**2
"""Up to this a reply stays in memory, and needs no room."""


class Room:
    def __init__(self, size: int, folder: Path) -> None:
        self.size, self.folder = size, folder
        self.changed = threading.Condition()
        self.taken: dict[int, int] = {}
        """Bytes, by thread."""
        self.queue: deque[int] = deque()

    def gather(self, pieces: Iterable[bytes], check: Callable[[], None]) -> bytes:
        """The whole body. Its room stays taken until `leave`, since what is parsed from it lives as long."""
        with tempfile.SpooledTemporaryFile(SMALL, dir=str(self.folder)) as file:
            for piece in pieces:
                try:
                    file.write(piece)
                except OSError as error:
                    raise Temporary(
                        f"A large reply could not be put aside in {self.folder}: {error.strerror}."
                    ) from None
            if file.tell() > SMALL:
                self._enter(file.tell(), check)
            file.seek(0)
            return file.read()

    def _enter(self, size: int, check: Callable[[], None]) -> None:
        """In order of arrival. One that is larger than the room gets it alone."""
        me = threading.get_ident()
        with self.changed:
            size += self.taken.pop(me, 0)  # or two that each want more could wait for each other
            self.queue.append(me)
            self.changed.notify_all()
            try:
                while self.queue[0] != me or (self.taken and sum(self.taken.values()) + size > self.size):
                    self.changed.wait(1)
                    check()
                self.taken[me] = size
            finally:
                self.queue.remove(me)
                self.changed.notify_all()

    def leave(self) -> None:
        if threading.get_ident() in self.taken:
            with self.changed:
                del self.taken[threading.get_ident()]
                self.changed.notify_all()
