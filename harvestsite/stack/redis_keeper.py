"""Runs the private Redis while a command needs it. Arguments: the server's program, and its socket."""

import ctypes
import os
import signal
import subprocess
import sys
import threading
from pathlib import Path

from harvestsite.stack.service import Service

PR_SET_PDEATHSIG = 1


def main(program: str, socket: str) -> None:
    stop = threading.Event()
    home = Path(os.environ["HARVESTSITE_HOME"])
    signal.signal(signal.SIGTERM, lambda *_: stop.set())
    Service(home, "redis").when_unused(stop)
    # Nothing is saved: the database owns all state, and the tick sends lost messages again.
    options = {"port": "0", "unixsocket": socket, "unixsocketperm": "700", "save": "", "loglevel": "warning"}
    command = [program, *(word for name, value in options.items() for word in (f"--{name}", value))]
    prctl = ctypes.CDLL(None).prctl if sys.platform == "linux" else None
    while not stop.is_set():
        die_with_keeper = (lambda: prctl(PR_SET_PDEATHSIG, signal.SIGKILL)) if prctl else None
        server = subprocess.Popen(command, cwd=home / "run", preexec_fn=die_with_keeper)
        while server.poll() is None and not stop.wait(0.2):
            pass
        server.kill()
        if server.wait() > 0:
            sys.exit(f"{program} ended with status {server.returncode}.")
    Path(socket).unlink(missing_ok=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
