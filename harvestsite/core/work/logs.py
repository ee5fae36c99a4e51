"""Log lines say which dataset, harvest, page or job they are about."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_context: ContextVar[str] = ContextVar("log_context", default="")


@contextmanager
def log_context(**labels: object) -> Iterator[None]:
    token = _context.set(_context.get() + "".join(f" {name}={value}" for name, value in labels.items()))
    try:
        yield
    finally:
        _context.reset(token)


class ContextFilter(logging.Filter):
    def filter(self, record: logging.LogRecord) -> bool:
        record.context = _context.get()
        return True
