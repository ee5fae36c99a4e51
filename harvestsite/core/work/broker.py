"""Looks into Redis beside Celery: what waits in a queue, and which nodes are alive."""

import json
from dataclasses import asdict, dataclass
from functools import cache
from typing import Any

import redis
from django.conf import settings

from harvestsite.core.adapters import kombu
from harvestsite.core.work.messages import Queue

NODES_KEY = "harvestsite:nodes"
NODE_SILENCE_SECONDS = 5


@cache
def _connect(url: str) -> Any:
    return redis.Redis.from_url(url, socket_timeout=3, socket_connect_timeout=3)


def client() -> Any:
    return _connect(settings.REDIS_URL)


def is_reachable() -> bool:
    try:
        return bool(client().ping())
    except redis.RedisError:
        return False


def length(queue: Queue) -> int:
    return kombu.queue_length(client(), queue.value)


def oldest_message_time(queue: Queue) -> float | None:
    headers = kombu.oldest_headers(client(), queue.value)
    return None if headers is None else float(headers.get("sent_at", 0))


@dataclass(frozen=True)
class Node:
    """A running `worker`, `beat` or `up`, or the stack of a one-off command."""

    name: str
    roles: list[str]
    slots: int
    temporary: bool
    connections: int = 0
    """Requests that it can have open at once."""
    cores: int = 0
    """Those that its pages can use."""


def _clock() -> float:
    seconds, _ = client().time()  # Redis's own, so that hosts need not agree
    return float(seconds)


def announce(node: Node) -> None:
    client().zadd(NODES_KEY, {json.dumps(asdict(node)): _clock()})


def withdraw(node: Node) -> None:
    client().zrem(NODES_KEY, json.dumps(asdict(node)))


def live_nodes() -> list[Node]:
    """The nodes that have announced themselves lately. Empty if Redis cannot be reached."""
    try:
        client().zremrangebyscore(NODES_KEY, 0, _clock() - NODE_SILENCE_SECONDS)
        return [Node(**json.loads(entry)) for entry in client().zrange(NODES_KEY, 0, -1)]
    except redis.RedisError:
        return []
