"""Forks a process for each role, restarts any that dies, and leaves none behind."""

import logging
import os
import secrets
import select
import signal
import socket
import sys
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import suppress

from django.conf import settings
from django.db import Error, connections
from redis import RedisError

from harvestsite.core import tasks
from harvestsite.core.work import broker, leases, messages
from harvestsite.stack import page_processes

logger = logging.getLogger(__name__)
Role = Callable[[], None]


class Supervisor:
    def __init__(self, roles: Mapping[str, Role], *, slots: int = 0, temporary: bool = False) -> None:
        self.roles = roles
        cores = min(sum(role.startswith("pages-") for role in roles), page_processes.cores())
        name = f"{socket.gethostname()[:60]}-{secrets.token_hex(3)}"
        self.node = broker.Node(name, list(roles), slots, temporary, settings.CONNECTIONS if cores else 0, cores)
        self.stop = threading.Event()
        self.children: dict[str, int] = {}
        # Every descendant watches the lifeline and exits when it closes, even if this process is killed outright.
        # Every descendant also inherits the roll call, which therefore closes when the last of them has gone.
        self.lifeline, self.lifeline_end = os.pipe()
        self.roll_call, self.roll_call_end = os.pipe()

    def run(self, *, grace: float, every_second: Callable[[], None]) -> None:
        """Until SIGINT, SIGTERM or `stop`. Tasks then get `grace` seconds to end before their rows are handed back."""
        os.environ[leases.NODE_VARIABLE] = self.node.name
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, lambda *_: self.stop.set())
        try:
            while not self.stop.is_set():
                self._reap()
                for name in [name for name in self.roles if name not in self.children]:
                    self.children[name] = self._fork(name)
                with suppress(RedisError):
                    broker.announce(self.node)
                every_second()
                self.stop.wait(1)
        finally:
            self._shut_down(grace)

    def _reap(self) -> None:
        for name, pid in list(self.children.items()):
            ended, status = os.waitpid(pid, os.WNOHANG)
            if ended:
                del self.children[name]
                logger.warning(
                    "The %s process ended with status %d; restarting it", name, os.waitstatus_to_exitcode(status)
                )
                with suppress(Error):  # their leases will expire instead
                    if name.startswith("pages-") and leases.free_after_death(self.node.name, pid):
                        messages.publish(tasks.tick)

    def _fork(self, name: str) -> int:
        connections.close_all()
        sys.stdout.flush()
        pid = os.fork()
        if pid:
            return pid
        status = 1
        try:
            os.close(self.lifeline_end)
            self._watch_lifeline()
            os.register_at_fork(after_in_child=self._watch_lifeline)
            for number in (signal.SIGINT, signal.SIGTERM):
                signal.signal(number, signal.SIG_DFL)
            self.roles[name]()
            status = 0
        except SystemExit:
            status = 0
        except BaseException:
            logger.exception("The %s process failed", name)
        finally:
            os._exit(status)

    def _watch_lifeline(self) -> None:
        def watch() -> None:
            os.read(self.lifeline, 1)
            os._exit(0)

        threading.Thread(target=watch, name="lifeline", daemon=True).start()

    def _shut_down(self, grace: float) -> None:
        with suppress(RedisError):
            broker.withdraw(self.node)
        os.close(self.roll_call_end)
        for pid in self.children.values() if grace else ():
            os.kill(pid, signal.SIGTERM)
        select.select([self.roll_call], [], [], grace)
        adopt_orphans()
        os.close(self.lifeline_end)
        select.select([self.roll_call], [], [], 10)
        for pid in self.children.values():
            os.kill(pid, signal.SIGKILL)  # one that is stuck or stopped
            os.waitpid(pid, 0)
        reap_orphans()
        if "workers" in self.roles:
            with suppress(Error):  # their leases will expire instead
                leases.hand_back(self.node.name)
                if broker.live_nodes():
                    messages.publish(tasks.tick)


PR_SET_CHILD_SUBREAPER = 36


def adopt_orphans() -> None:
    """A container's first process often reaps nothing, and pool processes would linger as zombies."""
    if sys.platform == "linux":
        import ctypes

        ctypes.CDLL(None).prctl(PR_SET_CHILD_SUBREAPER, 1)


def reap_orphans() -> None:
    time.sleep(0.02)  # their pipes close just before they can be waited for
    with suppress(ChildProcessError):
        while os.waitpid(-1, os.WNOHANG)[0]:
            pass
