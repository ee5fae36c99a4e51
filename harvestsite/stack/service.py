"""A background process that the commands of one home share, and that lives exactly as long as one of them does.

Each user holds a shared lock on NAME.users. The service's keeper waits for an exclusive lock on that file, which it
gets when the last user has gone, and then stops. While it runs it holds NAME.running.
"""

import fcntl
import os
import subprocess
import sys
import threading
import time
from pathlib import Path
from typing import IO

from harvestsite.stack.home import private_folder
from harvestsite.stack.locks import holding, is_free, try_holding

PACKAGES = Path(__file__).resolve().parents[2]
LONGEST_LOG = 10 * 1024**2


class Service:
    def __init__(self, home: Path, name: str) -> None:
        self.home, self.name = home, name
        self.users = home / "run" / f"{name}.users"
        self.running = home / "run" / f"{name}.running"
        self.log = home / "logs" / f"{name}.log"
        self.membership: IO[bytes] | None = None
        self.keeper: subprocess.Popen[bytes] | None = None

    def is_running(self) -> bool:
        return not is_free(self.running, fcntl.LOCK_SH)

    def join(self, *args: str) -> None:
        """Count as a user, and start harvestsite.stack.NAME_keeper unless it runs. Safe to call again."""
        self.membership = self.membership or holding(self.users, fcntl.LOCK_SH)
        running = try_holding(self.running)
        if running:
            with running, self._open_log() as log:
                path = os.pathsep.join(filter(None, [os.environ.get("PYTHONPATH"), str(PACKAGES)]))
                self.keeper = subprocess.Popen(
                    [sys.executable, "-P", "-m", f"harvestsite.stack.{self.name}_keeper", *args],
                    env=os.environ | {"HARVESTSITE_HOME": str(self.home), "PYTHONPATH": path},
                    stdin=subprocess.DEVNULL,
                    stdout=log,
                    stderr=log,
                    pass_fds=[running.fileno()],
                    start_new_session=True,  # Ctrl-C in one terminal must not stop what another command uses
                )

    def _open_log(self) -> IO[bytes]:
        private_folder(self.log.parent)
        if self.log.exists() and self.log.stat().st_size > LONGEST_LOG:
            self.log.replace(self.log.with_suffix(".old.log"))
        return self.log.open("ab")

    def has_crashed(self) -> bool:
        """The keeper that this process started ended with an error of its own."""
        return self.keeper is not None and (self.keeper.poll() or 0) > 0

    def leave(self) -> None:
        """The last user waits until the service is gone, so that no process outlives its command."""
        if self.membership is None:
            return
        self.membership.close()
        self.membership = None
        deadline = time.monotonic() + 30
        while self.is_running() and time.monotonic() < deadline:
            if self._has_users():
                return
            time.sleep(0.01)
        if self.keeper and not self.is_running():
            self.keeper.wait()

    def _has_users(self) -> bool:
        # The keeper may take its lock between the two looks, so the shared one comes second.
        return not is_free(self.users) and is_free(self.users, fcntl.LOCK_SH)

    def when_unused(self, stop: threading.Event) -> None:
        """Call `stop` once no command needs the service.

        The keeper holds the lock until it exits, so that a newcomer waits and then starts afresh.
        """

        def wait() -> None:
            self.membership = holding(self.users)
            stop.set()

        threading.Thread(target=wait, daemon=True).start()
