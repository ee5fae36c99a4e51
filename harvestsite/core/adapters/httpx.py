"""What httpx has no option for. It is not imported here, since one function must run before it is."""

import sys
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import httpcore
    import httpx


def skip_command_line() -> None:
    """Where rich and click are installed, httpx loads its own command line, which adds a tenth to every start."""
    sys.modules.setdefault("httpx._main", None)  # type: ignore[arg-type]


def connect_through(transport: "httpx.HTTPTransport", backend: "httpcore.NetworkBackend") -> None:
    """Make a new transport open its sockets with this backend."""
    pool = transport._pool
    del pool._network_backend  # raises if httpcore has renamed it, so the address guard cannot be dropped unnoticed
    pool._network_backend = backend
