"""How kombu keeps messages in Redis: a queue is a list under its own name, with the oldest message last."""

import json
from typing import Any


def queue_length(redis: Any, queue: str) -> int:
    return int(redis.llen(queue))


def oldest_headers(redis: Any, queue: str) -> dict[str, Any] | None:
    """The headers of the message that has waited longest. None if the queue is empty."""
    message = redis.lindex(queue, -1)
    return json.loads(message)["headers"] if message else None
