"""Ends a worker process whose task spins, or goes on after it was cancelled. Python cannot stop a thread any other way.

The node starts another process, and the rows come back as after any death. Spinning is measured in CPU time, so a
busy or frozen machine sets nothing off.
"""

import faulthandler
import logging
import os
import signal
import threading
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from django.conf import settings

logger = logging.getLogger(__name__)
LEAST_SECONDS = 3
EXIT_STATUS = 70


@dataclass(eq=False)
class Watched:
    """A thread at work on one row."""

    name: str
    is_cancellable: bool = False
    signs: int = 0
    """Rises whenever it shows that it is getting on. Reading or writing a file shows that too."""
    lost_at: float | None = None
    thread: int = field(default_factory=threading.get_native_id)
    clock: int = field(default_factory=lambda: time.pthread_getcpuclockid(threading.get_ident()))
    _seen: tuple[object, float] = (None, 0)

    def cpu_since_progress(self) -> float:
        used = time.clock_gettime(self.clock)
        if used - self._seen[1] > 0.2 and (progress := (self.signs, self._transferred())) != self._seen[0]:
            self._seen = progress, used
        return used - self._seen[1]

    def _transferred(self) -> object:
        try:
            return Path(f"/proc/self/task/{self.thread}/io").read_bytes()
        except OSError:  # without the figures, a job that hashes a large file cannot be told from one that spins
            return None if self.is_cancellable else time.monotonic()


def spin_seconds() -> float:
    return float(max(1.5 * settings.LEASE_SECONDS, LEAST_SECONDS))


def start(watched: Callable[[], Iterable[Watched]], on_spinning: Callable[[Watched], None]) -> None:
    """Once, in a process that runs tasks."""
    faulthandler.register(signal.SIGVTALRM, chain=True)  # the log then says where it was
    threading.Thread(target=_watch, args=(watched, on_spinning), name="watchdog", daemon=True).start()


def _watch(watched: Callable[[], Iterable[Watched]], on_spinning: Callable[[Watched], None]) -> None:
    while True:
        # C code that keeps the interpreter to itself stops this thread too. The kernel's timer then ends the process.
        signal.setitimer(signal.ITIMER_VIRTUAL, spin_seconds())
        time.sleep(min(settings.LEASE_SECONDS / 10, 1))
        for task in watched():
            with suppress(OSError):  # its thread has just ended
                if task.cpu_since_progress() > spin_seconds():
                    noting = threading.Thread(target=on_spinning, args=[task], daemon=True)
                    noting.start()
                    noting.join(1)  # the database may be away, or locked by the task itself
                    _end(f"{task.name} has used {spin_seconds():g} s of CPU without getting on")
            grace = max(settings.LEASE_SECONDS, LEAST_SECONDS)
            if task.is_cancellable and task.lost_at and time.monotonic() - task.lost_at > grace:
                _end(f"{task.name} goes on although it was cancelled or taken over")


def _end(reason: str) -> None:
    logger.error("%s, so its process ends. Its threads were here:", reason)
    faulthandler.dump_traceback()
    os._exit(EXIT_STATUS)
