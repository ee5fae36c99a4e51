"""How a node spreads its open requests over processes, and what such a process needs before it starts."""

import ctypes
import os
import resource
import sys
from contextlib import suppress

from harvestsite.core.work.threads import sharing

DATABASE_CONNECTIONS = 12
"""For a node's pages together. With 8 slots, the control worker, beat and the lease renewers, a node then has 24."""
LEAST_PERMITS, MOST_PERMITS = 2, 3
M_ARENA_MAX = -8


def cores() -> int:
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1


def threads_of_each(connections: int) -> list[int]:
    """A process for each core, and one for while another waits for the database; as far as its connections go."""
    processes = min(cores() + 1, connections, DATABASE_CONNECTIONS // LEAST_PERMITS)
    return [len(range(first, connections, processes)) for first in range(processes)]


def prepare(processes: int) -> None:
    sharing.begin(min(DATABASE_CONNECTIONS // processes, MOST_PERMITS))
    sys.setswitchinterval(0.001)  # the thread that takes messages must not wait long for one that parses
    with suppress(ValueError, OSError):  # each request, kept-alive connection and reply on disk is an open file
        most = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
        resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))
    with suppress(AttributeError):  # glibc gives threads heaps of their own, each of which keeps what it once needed
        ctypes.CDLL(None).mallopt(M_ARENA_MAX, 1)
