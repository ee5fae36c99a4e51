"""How much CPU the pages of all nodes are using, so that background work can make way for as much and no more.

It is a hint, kept in Redis by the second. If that is lost, the background work is bolder for a moment.
"""

import threading
import time
from contextlib import suppress

from redis import RedisError

from harvestsite.core.work import broker

KEY = "harvestsite:load:{}"
WINDOW_SECONDS = 3
REPORT_EVERY_SECONDS = 0.25


class _Unreported:
    lock = threading.Lock()
    seconds = since = 0.0


_thread = threading.local()


def note_work() -> None:
    """Count the CPU that this thread has used since it last called `note_work` or `begin_work`."""
    before = _thread.used
    _thread.used = time.thread_time()
    with _Unreported.lock:
        _Unreported.seconds += _thread.used - before
        if time.monotonic() - _Unreported.since < REPORT_EVERY_SECONDS:
            return
        seconds, _Unreported.seconds, _Unreported.since = _Unreported.seconds, 0, time.monotonic()
    key = KEY.format(int(time.time()))
    with suppress(RedisError):
        broker.client().pipeline(transaction=False).incrbyfloat(key, seconds).expire(key, 60).execute()


def begin_work() -> None:
    _thread.used = time.thread_time()


def share_of_cores() -> float:
    """Over the last few seconds: 0 while harvests only wait, and near 1 when they use every core that they can."""
    now = time.time()
    try:
        used = broker.client().mget([KEY.format(int(now) - back) for back in range(WINDOW_SECONDS + 1)])
    except RedisError:
        return 0
    if not any(used):
        return 0
    cores = sum(node.cores for node in broker.live_nodes()) or 1
    return sum(map(float, filter(None, used))) / (WINDOW_SECONDS + now % 1) / cores


def cores_for_slots() -> int:
    """How many tasks that only compute can run at once on all nodes. Until a node has announced itself, two."""
    return sum(min(node.cores, node.slots) for node in broker.live_nodes()) or 2
