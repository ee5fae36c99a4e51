"""One child process, as its parent sees it."""

import fcntl
import json
import os
import select
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

from harvesting.crosswalks import staging
from harvesting.crosswalks.child.plans import LENGTH, OUT_OF_MEMORY, REPLY, REQUEST, Reply
from harvesting.crosswalks.folders import WorkFolder
from harvesting.crosswalks.recipes import EngineError, Recipe, Transformed, Violation
from harvestsite.core.errors import InvalidInput
from harvestsite.core.text import one_line, printable

MAX_MEMORY = 2 << 30
RECYCLE_MEMORY = 350 << 20
RECYCLE_RECORDS = 500_000
START_SECONDS = 30
"""Added to a record's time for starting and compiling."""
USE_LANDLOCK = True

_PIPE_SIZE = 1 << 20
_GATHER_SECONDS = 0.004
_ENVIRONMENT = {"LC_ALL": "C.UTF-8", "TZ": "UTC"}
_START = (
    "import sys; sys.path[:] = sys.argv[5:]; "
    "from harvesting.crosswalks.child.main import main; main(*map(int, sys.argv[1:5]))"
)


class Died(Exception):
    """The child is gone. `begun` tells whether it was working on a record."""

    begun = False


class TimedOut(Died):
    pass


class OutOfMemory(Died):
    pass


class Child:
    def __init__(self, recipe: Recipe) -> None:
        self.digest, self.records = recipe.digest, 0
        self.share_tables = True
        self.used_at = time.monotonic()
        self._ends: list[int] = []
        self._received = bytearray()
        self._unsent = memoryview(b"")
        try:
            with ExitStack() as cleanup:
                cleanup.callback(self.let_go)
                folder = WorkFolder()
                cleanup.callback(folder.remove)
                self.warnings = staging.stage(recipe, folder)
                self._spawn(folder.path)
                cleanup.callback(self._process.wait)
                cleanup.callback(self._process.kill)
                self._cleanup = cleanup.pop_all()
        except OSError as error:
            raise EngineError(f"The process that runs crosswalks cannot be started: {error}.") from None

    def _spawn(self, folder: Path) -> None:
        (requests, self._requests), (self._replies, replies) = self._pipe(), self._pipe()
        lifeline, _ = self._pipe()
        self._errors, errors = self._pipe()
        # A flood of Saxon's warnings is cut off, where it would otherwise block the child.
        for end in (self._requests, self._replies, self._errors, errors):
            os.set_blocking(end, False)
        # An editable install finds the project by a hook that the child does not load.
        project = str(Path(__file__).parents[2])
        paths = [str(Path(path).absolute()) for path in sys.path if path]
        paths = paths if project in paths else [project, *paths]
        settings = map(str, (lifeline, self._errors, MAX_MEMORY, int(USE_LANDLOCK)))
        libraries = {name: os.environ[name] for name in ("LD_LIBRARY_PATH",) if name in os.environ}
        self._process = subprocess.Popen(
            [sys.executable, "-I", "-S", "-c", _START, *settings, *paths],
            stdin=requests,
            stdout=replies,
            stderr=errors,
            pass_fds=(lifeline, self._errors),
            cwd=folder,
            env=_ENVIRONMENT | libraries,
            start_new_session=True,  # or Ctrl-C would end it, and a record would be blamed
        )
        for end in (requests, replies, lifeline, errors):
            self._ends.remove(end)
            os.close(end)

    def _pipe(self) -> tuple[int, int]:
        ends = os.pipe()
        self._ends += ends
        with suppress(OSError, AttributeError):
            fcntl.fcntl(ends[1], fcntl.F_SETPIPE_SZ, _PIPE_SIZE)
        return ends

    def let_go(self) -> None:
        """Closes this process's ends of the pipes."""
        while self._ends:
            os.close(self._ends.pop())

    def close(self) -> None:
        self._cleanup.close()

    def is_fit(self) -> bool:
        if not self._ends or self._process.poll() is not None or self.records >= RECYCLE_RECORDS:
            return False
        try:
            pages = int(Path(f"/proc/{self._process.pid}/statm").read_text().split()[1])
        except OSError:
            return True
        return pages * os.sysconf("SC_PAGE_SIZE") < RECYCLE_MEMORY

    def compile(self, seconds: float, check_wanted: Callable[[], None]) -> None:
        try:
            kind, _, said = self._reply(seconds + START_SECONDS, check_wanted)
        except (TimedOut, OutOfMemory) as error:
            lacks = "memory" if isinstance(error, OutOfMemory) else "time"
            raise InvalidInput(f"Compiling ran out of {lacks}. Look for a static expression without end.") from None
        except Died as error:
            raise EngineError(f"The process that runs crosswalks did not start: {error}") from None
        if kind == Reply.REFUSED:
            raise InvalidInput(printable(said))
        self.warnings += said

    def run(
        self, documents: Sequence[bytes], seconds: float, check_wanted: Callable[[], None]
    ) -> Iterator[Transformed]:
        parts = [part for document in documents for part in (LENGTH.pack(len(document)), document)]
        self._unsent = memoryview(b"".join([REQUEST.pack(len(documents), self.share_tables), *parts]))
        self._reply(seconds + START_SECONDS, check_wanted)
        self._unsent = memoryview(b"")
        try:
            for left in range(len(documents), 0, -1):
                _, content, said = self._reply(seconds, check_wanted, gather=left > 20)
                self.records += 1
                yield Transformed(content or None, *map(_problems, said or ()))
        except Died as error:
            error.begun = True
            raise

    def _reply(self, seconds: float, check_wanted: Callable[[], None], gather: bool = False) -> tuple[int, bytes, Any]:
        received, deadline = self._received, None
        while True:
            if len(received) >= REPLY.size:
                kind, content, more = REPLY.unpack_from(received)
                end = REPLY.size + content + more
                if len(received) >= end:
                    frame = bytes(received[REPLY.size : end])
                    del received[:end]
                    return kind, frame[:content], json.loads(frame[content:]) if more else None
            elif gather:  # waking for every record would take time from the other workers
                time.sleep(_GATHER_SECONDS)
            deadline = deadline or time.monotonic() + seconds
            check_wanted()
            if not self._exchange(min(1, max(0, deadline - time.monotonic()))) and time.monotonic() >= deadline:
                raise TimedOut

    def _exchange(self, seconds: float) -> bool:
        """Returns whether anything moved."""
        waiting = select.poll()
        waiting.register(self._replies, select.POLLIN)
        if self._unsent:
            waiting.register(self._requests, select.POLLOUT)
        ready = dict(waiting.poll(seconds * 1000))
        if self._replies in ready:
            data = os.read(self._replies, _PIPE_SIZE)
            if not data:
                raise self._death()
            self._received += data
        elif ready:
            try:
                self._unsent = self._unsent[os.write(self._requests, self._unsent[:_PIPE_SIZE]) :]
            except BrokenPipeError:
                raise self._death() from None
        return bool(ready)

    def _death(self) -> Died:
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(5)
        status, said = self._process.returncode, ""
        with suppress(BlockingIOError):
            said = os.read(self._errors, _PIPE_SIZE).decode(errors="replace").strip()
        if status == OUT_OF_MEMORY or any(sign in said for sign in ("OutOfMemory", "bad_alloc", "MemoryError")):
            return OutOfMemory()
        how = f"signal {-status} ({signal.strsignal(-status)})" if status and status < 0 else f"status {status}"
        lines = said.splitlines() or [""]
        return Died(f"It ended with {how}. {one_line(lines[-1] if 'Traceback' in said else lines[0])}".strip())


def _problems(findings: list[list[str]]) -> tuple[Violation, ...]:
    return tuple(Violation(printable(rule), printable(message)) for rule, message in findings)
