"""What a request's caller does about waiting for the network. By default nothing; a page's thread makes way."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any

import httpcore

LOOK_UP_SECONDS = 1


@dataclass(frozen=True)
class Waits:
    around: Callable[[], AbstractContextManager[None]] = nullcontext
    """Entered for each wait, perhaps inside another."""
    gather: Callable[[Iterable[bytes]], bytes] = b"".join
    """Makes one body of its pieces."""
    check: Callable[[], None] | None = None
    """Called every second of a wait. It raises if the reply is no longer wanted."""


_current = ContextVar("waits", default=Waits())  # noqa: B039 (it is frozen)
current = _current.get


@contextmanager
def using(waits: Waits) -> Iterator[None]:
    token = _current.set(waits)
    try:
        yield
    finally:
        _current.reset(token)


class Interruptible(httpcore.NetworkStream):
    """Waits for a silent server a second at a time, so that a cancelled page need not sit out the time-out."""

    def __init__(self, stream: httpcore.NetworkStream) -> None:
        self.stream = stream

    def read(self, max_bytes: int, timeout: float | None = None) -> bytes:
        while (check := current().check) and timeout is not None:
            check()
            if timeout <= LOOK_UP_SECONDS:
                break
            try:
                return self.stream.read(max_bytes, LOOK_UP_SECONDS)
            except httpcore.ReadTimeout:
                timeout -= LOOK_UP_SECONDS
        return self.stream.read(max_bytes, timeout)

    def write(self, buffer: bytes, timeout: float | None = None) -> None:
        self.stream.write(buffer, timeout)

    def close(self) -> None:
        self.stream.close()

    def start_tls(self, *args: Any, **options: Any) -> httpcore.NetworkStream:
        return Interruptible(self.stream.start_tls(*args, **options))

    def get_extra_info(self, info: str) -> Any:
        return self.stream.get_extra_info(info)


class InterruptibleBackend(httpcore.SyncBackend):
    def connect_tcp(self, *args: Any, **options: Any) -> httpcore.NetworkStream:
        return Interruptible(super().connect_tcp(*args, **options))
