"""A page's thread works only with a permit, which it gives up while it waits for a server.

A permit comes with a database connection, so a process has as many of those as permits, however many requests it has
open. Normally one is in use. Python runs one thread at a time anyway, and a transaction that has to win the interpreter
back from a parsing thread after every statement holds its locks many times as long.
"""

import threading
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from django.db import DEFAULT_DB_ALIAS, connection, connections

PATIENCE_SECONDS = 0.05
"""When every holder has worked this long, one more starts: a large page or a locked row must not stop the process."""


class Permits:
    def __init__(self, number: int) -> None:
        self.free: list[Any] = [connections.create_connection(DEFAULT_DB_ALIAS) for _ in range(number)]
        for database in self.free:
            database.inc_thread_sharing()
        self.lock = threading.Lock()
        self.holders: dict[int, float] = {}
        """By thread: since when."""
        self.queue: deque[threading.Condition] = deque()

    @contextmanager
    def held(self) -> Iterator[None]:
        self._take()
        try:
            yield
        finally:
            self._give_back()

    @contextmanager
    def given_up(self) -> Iterator[None]:
        if threading.get_ident() not in self.holders or connection.in_atomic_block:
            yield
            return
        self._give_back()
        try:
            yield
        finally:
            self._take()

    def make_way(self) -> None:
        """Let the threads that are waiting go first. Long work calls it."""
        if self.queue:
            with self.given_up():
                pass

    def _take(self) -> None:
        """First come, first served. Only the first in the queue watches the clock."""
        with self.lock:
            mine = threading.Condition(self.lock)
            self.queue.append(mine)
            while (wait := self._wait_for(mine)) != 0:
                mine.wait(wait)
            self.queue.popleft()
            self.holders[threading.get_ident()] = time.monotonic()
            connections[DEFAULT_DB_ALIAS] = self.free.pop()
            self._call_next()

    def _wait_for(self, mine: threading.Condition) -> float | None:
        """Seconds, or None for until it is called."""
        if self.queue[0] is not mine or not self.free:
            return None
        return max(max(self.holders.values()) + PATIENCE_SECONDS - time.monotonic(), 0) if self.holders else 0

    def _give_back(self) -> None:
        with self.lock:
            self.free.append(connections[DEFAULT_DB_ALIAS])
            del connections[DEFAULT_DB_ALIAS], self.holders[threading.get_ident()]
            self._call_next()

    def _call_next(self) -> None:
        if self.queue:
            self.queue[0].notify()
