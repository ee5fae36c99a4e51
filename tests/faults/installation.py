"""Many hosts on one machine: PostgreSQL, Redis, and nodes that share only the ingest volume.

Entering it sets up Django in this process as one more host, which starts work as the web server would.
"""

import contextlib
import os
import secrets
import signal
import tempfile
import threading
import time
from pathlib import Path

import django
from django.core.management import call_command
from django.db import InterfaceError, InternalError, OperationalError, connection

from tests.faults import orders, servers
from tests.support.site import ROOT, Site, clean_environment

LEASE_SECONDS, TICK_SECONDS, SLOTS = 2, 1, 4


class Node(Site):
    """One command that runs a role, with a home of its own."""

    def __init__(self, environment, *args, prefix=()):
        super().__init__("", fresh=True)
        self.env |= environment
        self.command[:0] = prefix
        self.name, self.args = self.folder.name, args
        self.process, self.booting = None, threading.Lock()

    def boot(self):
        self.process = self.start(*self.args)
        return self

    def revive(self):
        """A role that finds a server away at its start says so and exits. This does what systemd would."""
        with self.booting:
            if self.process and self.process.poll() == 1:
                last_words = self.logs().splitlines()[-1]
                if last_words.startswith(("Error: The database failed", "Error: Cannot reach Redis")):
                    self.boot()

    def signal(self, number):
        """To the node's every process."""
        os.killpg(self.process.pid, number)

    def close(self):
        if self.process and self.process.poll() is None:
            self.kill(self.process)
        super().close()


class Installation:
    def __init__(self, address="127.0.0.1", **environment):
        self.address, self.environment = address, environment
        self.nodes, self.workers = [], []
        self.stopping = threading.Event()
        self.database_stays = threading.Lock()
        """Held while work is handed in. Whether that took effect would be in doubt if the database went meanwhile."""

    def __enter__(self):
        with contextlib.ExitStack() as self.cleanup:
            self.folder = Path(self.cleanup.enter_context(tempfile.TemporaryDirectory(prefix="hs-faults-")))
            self.postgresql = self.cleanup.enter_context(servers.PostgreSQL(self.address))
            self.redis = self.cleanup.enter_context(servers.Redis(self.address))
            self.orders = orders.Orders(self.folder / "orders")
            self.orders.folder.mkdir()
            self.environment = self._settings() | self.environment
            self._become_a_host()
            self.cleanup = self.cleanup.pop_all()
        return self

    def __exit__(self, *error):
        self.stopping.set()
        self.cleanup.close()

    def _settings(self):
        return {
            "DATABASE_URL": self.postgresql.url,
            "REDIS_URL": self.redis.url,
            "HARVESTSITE_SECRET_KEY": secrets.token_urlsafe(48),
            "HARVESTSITE_WORK_DIR": str(self.folder / "volume/work"),
            "HARVESTSITE_STORAGE_DIR": str(self.folder / "volume/storage"),
            "HARVESTSITE_LEASE_SECONDS": str(LEASE_SECONDS),
            "HARVESTSITE_TICK_SECONDS": str(TICK_SECONDS),
            "HARVESTSITE_PAGE_RETRY_SECONDS": "0.05",
            "HARVESTSITE_RETRY_INTERVAL_MINUTES": "0.02",
            "HARVESTSITE_WORKERS": str(SLOTS),
            "HARVESTSITE_ALLOWED_NETWORKS": self.address,
            "NO_PROXY": self.address,
            "PYTHONPATH": str(ROOT),
            orders.VARIABLE: str(self.orders.folder),
        }

    def _become_a_host(self):
        clean = clean_environment()
        os.environ.clear()
        os.environ.update(clean | self.environment)
        os.environ.update(DJANGO_SETTINGS_MODULE="harvestsite.settings", HARVESTSITE_HOME=str(self.folder / "home"))
        django.setup()
        call_command("migrate", verbosity=0, skip_checks=True)

    def node(self, *args, prefix=()):
        node = self.cleanup.enter_context(Node(self.environment, *args, prefix=prefix))
        self.nodes.append(node)
        if args[0] == "worker":
            self.workers.append(node)
        return node

    def wait(self, condition, what, seconds):
        """The first true value. It waits out a restart of the database, and gives up when the suite stops."""
        deadline = time.monotonic() + seconds
        while True:
            try:
                if value := condition():
                    return value
            except (OperationalError, InterfaceError, InternalError):
                connection.close()
            if time.monotonic() > deadline:
                raise Stuck(f"Stuck: still waiting for {what} after {seconds:g} s")
            self.pause(0.2)
            for node in self.nodes:
                node.revive()

    def read(self, query):
        """What the query gives, even if that is nothing."""
        return self.wait(lambda: [query()], "the database", 120)[0]

    def pause(self, seconds):
        if self.stopping.wait(seconds):
            raise Stopped

    def hand_in(self, action):
        with self.database_stays:
            connection.close()  # it may be from before a restart
            return action()

    def keep_logs(self):
        folder = Path(tempfile.mkdtemp(prefix="hs-fault-logs-"))
        for node in self.nodes:
            (folder / f"{node.args[0]}-{node.name}.log").write_text(node.logs())
        (folder / "postgresql.log").write_text(self.postgresql.log.read_text())
        return folder


class Stuck(AssertionError):
    """Something did not end by itself."""


class Stopped(Exception):
    """Another thread has found a violation."""


def stop_on_sigterm():
    """So that the servers and nodes are stopped too."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
