"""Makes a process start sooner."""

import atexit
import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def starting_up() -> Iterator[None]:
    """Collections would take a fifth of the time of the imports, and free next to nothing. Later ones are rare."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.set_threshold(20_000, 10, 10)
        gc.enable()
        atexit.register(gc.freeze)
