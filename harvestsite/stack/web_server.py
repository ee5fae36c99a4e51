"""gunicorn, inside the supervisor."""

import logging
import os
import socket
from typing import Any

from gunicorn.app.base import BaseApplication
from gunicorn.arbiter import Arbiter

from harvestsite.core.errors import HarvestsiteError


def listen(host: str, port: int) -> socket.socket:
    """Bound before anything starts, so that a taken port is one plain message."""
    try:
        return socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except (OSError, OverflowError) as error:
        number = getattr(error, "errno", None) or 0
        reason = os.strerror(number) if number > 0 else str(error)
        raise HarvestsiteError(
            f"Cannot listen on {host}:{port}: {reason}. Choose another with --port or --host."
        ) from None


class _Server(BaseApplication):  # type: ignore[misc]
    def __init__(self, listener: socket.socket) -> None:
        self.listener = listener
        super().__init__()

    def load_config(self) -> None:
        options = {
            "bind": f"fd://{os.dup(self.listener.fileno())}",
            "workers": 2,
            "worker_class": "gthread",  # a long upload or export holds only a thread, and is not timed out
            "threads": 8,
            "preload_app": True,
            "graceful_timeout": 2,
            "loglevel": "warning",
            "control_socket_disable": True,
        }
        for name, value in options.items():
            if name in self.cfg.settings:
                self.cfg.set(name, value)

    def load(self) -> Any:
        from harvestsite.wsgi import application

        return application


class _Arbiter(Arbiter):  # type: ignore[misc]
    def stop(self, graceful: bool = True) -> None:
        # It kills a worker that a browser's open connection holds, and would then blame a lack of memory.
        logging.getLogger("gunicorn.error").setLevel(logging.CRITICAL)
        super().stop(graceful)


def serve(listener: socket.socket) -> None:
    _Arbiter(_Server(listener)).run()
