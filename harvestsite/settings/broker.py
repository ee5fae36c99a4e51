"""Celery, Redis and the timing of the work model."""

import hashlib
import os
import socket
from pathlib import Path

from django.core.exceptions import ImproperlyConfigured

from . import environment as env

LEASE_SECONDS = env.number("LEASE_SECONDS", 60, least=0.1)
"""How soon a dead worker's work is taken over."""
LEASE_RENEWAL_SECONDS = env.number("LEASE_RENEWAL_SECONDS", LEASE_SECONDS / 4, least=0.01)
"""How often a worker says that it is alive. By default four times a lease."""
TICK_SECONDS = env.number("TICK_SECONDS", 10, least=0.05)
"""How often beat looks for work that is due or dropped."""
WORKERS = env.integer("WORKERS", 8, least=1)
"""Processes on each host for deposits, indexing, local files, derived datasets and undos."""
CONNECTIONS = env.integer("CONNECTIONS", 64, least=1)
"""Requests that a host keeps open at once, to all sources together."""
IN_FLIGHT_BYTES = int(env.number("IN_FLIGHT_MB", 32, least=1) * env.MEGABYTE)
"""The replies that a process holds in memory. Others wait on disk."""
STALL_SECONDS = env.number("STALL_SECONDS", 5 * LEASE_SECONDS, least=0.1)
"""`/healthz` fails once work has waited this long. By default five leases."""


def _socket() -> Path:
    """A unix socket's path may have only about 100 bytes, so a deep home gets a short folder elsewhere."""
    inside = env.HOME / "run" / "redis.sock"
    if len(bytes(inside)) < 100 and not set("?#%;") & set(str(inside)):
        return inside
    return Path(f"/tmp/harvestsite-{os.getuid()}-{hashlib.sha256(bytes(env.HOME)).hexdigest()[:16]}/redis.sock")


_url = os.environ.get("REDIS_URL", "").strip()
"""Such as `redis://:PASSWORD@HOST:6379/0`, or `rediss://`. Without it, a private Redis is started."""
if _url and not _url.startswith(("redis://", "rediss://", "unix://")):
    raise ImproperlyConfigured("REDIS_URL must look like redis://:PASSWORD@HOST:6379/0.")
if _url.startswith("rediss://") and "ssl_cert_reqs" not in _url:
    _url += ("&" if "?" in _url else "?") + "ssl_cert_reqs=required"  # Celery would not verify the certificate

PRIVATE_REDIS_SOCKET = None if _url else _socket()
REDIS_URL = _url or f"unix://{PRIVATE_REDIS_SOCKET}"

CELERY_BROKER_URL = REDIS_URL.replace("unix://", "redis+socket://").replace("?db=", "?virtual_host=")
CELERY_RESULT_BACKEND = "harvestsite.core.adapters.celery.backend:ChordCounter+" + CELERY_BROKER_URL.removeprefix(
    "redis+"
)
CELERY_BROKER_CONNECTION_MAX_RETRIES = None
CELERY_BROKER_CONNECTION_RETRY_ON_STARTUP = True
CELERY_BROKER_CHANNEL_ERROR_RETRY = True
# A sender gives up at once when Redis is away: the row is saved, and the tick sends its message again.
CELERY_TASK_PUBLISH_RETRY_POLICY = {"max_retries": 1, "interval_start": 0, "interval_step": 0}
_PROBES = [("TCP_KEEPIDLE", 5), ("TCP_KEEPINTVL", 5), ("TCP_KEEPCNT", 4), ("TCP_USER_TIMEOUT", 30_000)]
CELERY_BROKER_TRANSPORT_OPTIONS = {
    "max_retries": 0,
    "socket_timeout": 10,
    "socket_connect_timeout": 3,
    # Leases do its job. With it, an acknowledgement that meets an outage never frees its slot, and a worker whose
    # slots were all busy then takes no message again.
    "ack_emulation": False,
    # An idle worker only listens, so nothing else would tell it that Redis has forgotten the connection.
    "socket_keepalive": True,
    "socket_keepalive_options": {getattr(socket, name): value for name, value in _PROBES if hasattr(socket, name)},
}
CELERY_RESULT_BACKEND_TRANSPORT_OPTIONS = {"retry_policy": CELERY_TASK_PUBLISH_RETRY_POLICY}
CELERY_RESULT_BACKEND_THREAD_SAFE = True  # or each of a process's threads would have a connection of its own
CELERY_REDIS_SOCKET_TIMEOUT = 10
CELERY_REDIS_SOCKET_CONNECT_TIMEOUT = 3

CELERY_TASK_IGNORE_RESULT = True  # the backend only counts the members of chords
CELERY_TASK_ACKS_LATE = True  # with a prefetch of 1, a worker takes a message only when it has a free slot
CELERY_WORKER_PREFETCH_MULTIPLIER = 1
CELERY_WORKER_CANCEL_LONG_RUNNING_TASKS_ON_CONNECTION_LOSS = False  # their leases still guard them
CELERY_WORKER_ENABLE_REMOTE_CONTROL = False
CELERY_WORKER_ENABLE_PREFETCH_COUNT_REDUCTION = False
CELERY_WORKER_PROC_ALIVE_TIMEOUT = 60
CELERY_TASK_DEFAULT_QUEUE = "control"
CELERY_TASK_ROUTES = ["harvestsite.core.work.messages.route"]
CELERY_BEAT_SCHEDULER = "harvestsite.stack.beat:TickScheduler"
CELERY_DB_REUSE_MAX = 100_000
