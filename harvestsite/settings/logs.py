"""Log lines go to stderr. The embedded stack sends its own to logs/ in the home."""

import logging
from typing import Any

from . import environment as env

LOG_LEVEL = env.text("LOG_LEVEL", "INFO").upper()
"""Logs go to stderr. The workers of a single command write to `logs/` in the home."""
if LOG_LEVEL not in logging.getLevelNamesMapping():
    raise env.refuse("LOG_LEVEL", "DEBUG, INFO, WARNING or ERROR")

LOGGING: dict[str, Any] = {
    "version": 1,
    "disable_existing_loggers": False,
    "filters": {"context": {"()": "harvestsite.core.work.logs.ContextFilter"}},
    "formatters": {"line": {"format": "%(asctime)s %(levelname)s %(name)s%(context)s %(message)s"}},
    "handlers": {"stderr": {"class": "logging.StreamHandler", "formatter": "line", "filters": ["context"]}},
    "root": {"handlers": ["stderr"], "level": "WARNING"},  # at INFO, httpx would log URLs with their credentials
    "loggers": {name: {"level": LOG_LEVEL} for name in ("harvestsite", "harvesting", "datasets", "queues")}
    | {"django": {"handlers": [], "level": "WARNING"}, "axes": {"level": "ERROR"}}
    # Its one warning is that a stopping worker has put a message back, which is as it should be.
    | {"kombu.transport.virtual.base": {"level": "ERROR"}},
}
