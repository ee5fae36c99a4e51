"""Keeps compiled children between calls: few, and not for long."""

import atexit
import os
import threading
import time
import weakref

from harvesting.crosswalks.children import Child

MOST_IDLE = 4
IDLE_SECONDS = 60.0


class ChildPool:
    def __init__(self) -> None:
        self._every: weakref.WeakSet[Child] = weakref.WeakSet()
        self._reset()

    def _reset(self) -> None:
        self._changed = threading.Condition()
        self._idle: list[Child] = []
        self._watching = False

    def adopt(self, child: Child) -> None:
        with self._changed:
            self._every.add(child)

    def take(self, digest: str) -> Child | None:
        """Take a child. It is the caller's alone, until it is given back or closed."""
        with self._changed:
            child = next((child for child in reversed(self._idle) if child.digest == digest), None)
            if child:
                self._idle.remove(child)
        if child and not child.is_fit():
            child.close()
            return None
        return child

    def give_back(self, child: Child) -> None:
        if not child.is_fit():
            child.close()
            return
        child.used_at = time.monotonic()
        with self._changed:
            self._idle.append(child)
            surplus, self._idle = self._idle[:-MOST_IDLE], self._idle[-MOST_IDLE:]
            if not self._watching:
                threading.Thread(target=self._watch, name="idle crosswalks", daemon=True).start()
                self._watching = True
        for other in surplus:
            other.close()

    def _watch(self) -> None:
        with self._changed:
            while self._idle:
                left = self._idle[0].used_at + IDLE_SECONDS - time.monotonic()
                if left > 0:
                    self._changed.wait(left)
                else:
                    self._idle.pop(0).close()
            self._watching = False

    def close(self) -> None:
        with self._changed:
            while self._idle:
                self._idle.pop().close()
            self._changed.notify_all()

    def disown(self) -> None:
        """After a fork. Two processes must not talk to one child, nor keep it alive for each other."""
        for child in list(self._every):
            child.let_go()
        self._every.clear()
        self._reset()


pool = ChildPool()
atexit.register(pool.close)
os.register_at_fork(after_in_child=pool.disown)
