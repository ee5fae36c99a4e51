"""A PostgreSQL cluster and a Redis of the test's own, which it may therefore crash and restart."""

import contextlib
import os
import shutil
import signal
import subprocess
import tempfile
from pathlib import Path

import psycopg
import redis

from tests.support.site import free_port, wait_for


def postgresql_program(name):
    """Debian keeps the server's programs off PATH. None if PostgreSQL is not installed."""
    packaged = sorted(Path("/usr/lib/postgresql").glob(f"*/bin/{name}"), key=lambda path: float(path.parts[-3]))
    return str(packaged[-1]) if packaged else shutil.which(name)


def what_is_missing():
    """Why these servers cannot run here, or empty."""
    if not postgresql_program("initdb"):
        return "PostgreSQL's server is not installed"
    return "" if shutil.which("redis-server") else "redis-server is not installed"


class _Server:
    user = None

    def __init__(self, address="127.0.0.1"):
        self.address, self.port, self.process = address, free_port(), None

    def __enter__(self):
        with contextlib.ExitStack() as cleanup:
            self.folder = Path(cleanup.enter_context(tempfile.TemporaryDirectory(prefix="hs-server-")))
            self.log = self.folder / "server.log"
            cleanup.callback(self.stop)
            self.create()
            self.start()
            self.cleanup = cleanup.pop_all()
        return self

    def __exit__(self, *error):
        self.cleanup.close()

    def create(self):
        pass

    def spawn(self, *command):
        with self.log.open("ab") as log:
            return subprocess.Popen(
                list(map(str, command)), cwd=self.folder, stdout=log, stderr=log, user=self.user, start_new_session=True
            )

    def start(self):
        self.process = self.spawn(*self.command())

        def is_up():
            assert self.process.poll() is None, self.log.read_text()
            with contextlib.suppress(psycopg.OperationalError, redis.RedisError):
                return self.answers()

        wait_for(is_up, type(self).__name__)

    def stop(self, how=None):
        if self.process:
            self.process.send_signal(how or self.crash)
            self.process.wait(60)


class PostgreSQL(_Server):
    user = "postgres" if os.getuid() == 0 else None  # it refuses to run as root
    crash, orderly = signal.SIGQUIT, signal.SIGINT
    """After SIGQUIT it has no checkpoint, and recovers from its log."""

    @property
    def url(self):
        return f"postgresql://harvestsite@{self.address}:{self.port}/postgres"

    def create(self):
        if self.user:
            shutil.chown(self.folder, self.user)
        options = ["--username=harvestsite", "--auth=trust", "--encoding=UTF8", "--locale=C", "--no-sync"]
        assert not self.spawn(postgresql_program("initdb"), *options, "data").wait(), self.log.read_text()
        with (self.folder / "data/pg_hba.conf").open("a") as rules:
            rules.write("host all all samenet trust\n")

    def command(self):
        # fsync guards against the loss of the whole machine, which no fault here brings about.
        options = {"listen_addresses": self.address, "port": self.port, "unix_socket_directories": "", "fsync": "off"}
        return [postgresql_program("postgres"), "-D", "data", *(f"--{name}={value}" for name, value in options.items())]

    def answers(self):
        psycopg.connect(self.url, connect_timeout=5).close()
        return True


class Redis(_Server):
    crash = signal.SIGKILL

    @property
    def url(self):
        return f"redis://{self.address}:{self.port}/0"

    @property
    def client(self):
        return redis.Redis.from_url(self.url, socket_timeout=30)

    def command(self):
        return ["redis-server", "--bind", self.address, "--port", self.port, "--save", "", "--protected-mode", "no"]

    def answers(self):
        return self.client.ping()
