"""Keeps any one client from taking the web server. Redis counts for all processes, and each guards its own threads."""

import logging
import math
import threading
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager

import redis
from django.conf import settings

from harvestsite.core.work import broker

logger = logging.getLogger(__name__)
WINDOW_SECONDS = 10
MOST_AT_ONCE, MOST_AT_ONCE_EACH = 6, 4
"""In one process, which has 8 threads."""


class TooMany(Exception):
    def __init__(self, message: str, seconds: int) -> None:
        super().__init__(message)
        self.seconds = seconds


class _Process:
    lock = threading.Lock()
    open: Counter[str] = Counter()
    redis_away_until = 0.0


@contextmanager
def turn_of(client: str) -> Iterator[None]:
    with _Process.lock:
        if _Process.open[client] >= MOST_AT_ONCE_EACH or _Process.open.total() >= MOST_AT_ONCE:
            raise TooMany("Too many requests are open at once.", 1)
        _Process.open[client] += 1
    try:
        _count(client)
        yield
    finally:
        with _Process.lock:
            _Process.open -= Counter([client])


def _count(client: str) -> None:
    rate = settings.OAI_REQUESTS_PER_SECOND
    key = f"harvestsite:oai:{client}"
    if not rate or time.monotonic() < _Process.redis_away_until:
        return
    try:
        _, made, left = broker.client().pipeline().set(key, 0, ex=WINDOW_SECONDS, nx=True).incr(key).pttl(key).execute()
    except redis.RedisError as error:
        logger.warning("Requests to /oai/ are not counted while Redis is away: %s", error)
        _Process.redis_away_until = time.monotonic() + 3 * WINDOW_SECONDS
        return
    most = math.ceil(rate * WINDOW_SECONDS)
    if made > most:
        raise TooMany(
            f"A client may make {most:,} requests in {WINDOW_SECONDS} seconds.", max(math.ceil(left / 1000), 1)
        )
