"""An installation in a scratch home, driven the way that users drive it."""

import atexit
import contextlib
import functools
import json
import os
import secrets
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from urllib.parse import urlsplit

import httpx
import psutil

ROOT = Path(__file__).resolve().parents[2]
QUICK = {
    "HARVESTSITE_PAGE_RETRY_SECONDS": "0.05",
    "HARVESTSITE_TICK_SECONDS": "1",
    "HARVESTSITE_LEASE_SECONDS": "5",
    "HARVESTSITE_WORKERS": "4",
    "HARVESTSITE_ALLOWED_NETWORKS": "127.0.0.0/8",
    "HARVESTSITE_DISK_THRESHOLD_PERCENT": "100",
    "NO_PROXY": "127.0.0.1",
}


def wait_for(condition, what="the condition", seconds=90):
    """Returns the first true value. The limit only stops a hung test; it asserts nothing about speed."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"still waiting for {what}"
        time.sleep(0.1)
    return value


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def clean_environment():
    ours = ("HARVESTSITE_", "DJANGO_", "CELERY_", "DATABASE_URL", "REDIS_URL", "SOLR_URL")
    return {name: value for name, value in os.environ.items() if not name.startswith(ours)}


def on_server(server_url, statement):
    import psycopg

    with psycopg.connect(server_url, autocommit=True) as connection:
        connection.execute(statement)


def create_database(server_url, template="template0"):
    name = f"hs_{secrets.token_hex(6)}"
    on_server(server_url, f"CREATE DATABASE {name} TEMPLATE {template} ENCODING 'UTF8'")
    return urlsplit(server_url)._replace(path=f"/{name}").geturl()


def drop_database(server_url, url):
    on_server(server_url, f"DROP DATABASE {urlsplit(url).path[1:]} WITH (FORCE)")


@functools.cache
def migrated(server_url):
    """A migrated site to copy from, since migrating takes longer than most tests."""
    site = Site(server_url, fresh=True)
    atexit.register(site.close)
    site.run("migrate", check=True)
    return site


class Site:
    """On PostgreSQL if the tests' DATABASE_URL (or `server_url`) names a server, in a database of its own."""

    def __init__(self, server_url=None, *, fresh=False):
        server_url = os.environ.get("DATABASE_URL", "") if server_url is None else server_url
        self.folder = Path(tempfile.mkdtemp(prefix="hs-"))
        self.home = self.folder / "home"
        self.env = clean_environment() | QUICK | {"HARVESTSITE_HOME": str(self.home)}
        self.command = [sys.executable, str(ROOT / "manage.py")]
        self.cleanup = contextlib.ExitStack()
        self.cleanup.callback(shutil.rmtree, self.folder, ignore_errors=True)
        if server_url:
            template = "template0" if fresh else urlsplit(migrated(server_url).env["DATABASE_URL"]).path[1:]
            self.env["DATABASE_URL"] = create_database(server_url, template)
            self.cleanup.callback(drop_database, server_url, self.env["DATABASE_URL"])
        elif not fresh:
            shutil.copytree(migrated("").home, self.home)

    def __enter__(self):
        return self

    def __exit__(self, *error):
        self.close()

    def close(self):
        self.cleanup.close()

    def run(self, *args, check=False, seconds=180):
        """Run a command to its end. No command may ever print a traceback."""
        process = self.start(*args, stdout=subprocess.PIPE, stderr=subprocess.PIPE)
        stdout, stderr = (stream.decode(errors="replace") for stream in process.communicate(timeout=seconds))
        assert "Traceback (most recent" not in stderr, stderr
        assert not (check and process.returncode), f"{stdout}{stderr}{self.logs()}"
        return subprocess.CompletedProcess(args, process.returncode, stdout, stderr)

    def json(self, *args, **options):
        result = self.run(*args, "--json", **options)
        assert result.stdout, result.stderr
        return json.loads(result.stdout)

    def python(self, code):
        """Run code inside the installation, with Django set up, and return what it prints."""
        return self.run("shell", "--no-imports", "--command", code, check=True).stdout.strip()

    def records(self, name):
        lines = self.run("export", name, check=True).stdout.splitlines()
        return {row["id"]: row["content"] for row in map(json.loads, lines)}

    def start(self, *args, **streams):
        """Start a command in a process group of its own. Unless redirected, its output goes to `logs()`."""
        with (self.folder / "commands.log").open("ab") as log:
            process = subprocess.Popen(
                [*self.command, *map(str, args)],
                env=self.env,
                cwd=self.folder,
                start_new_session=True,
                **{"stdin": subprocess.DEVNULL, "stdout": log, "stderr": log} | streams,
            )
        self.cleanup.callback(self.stop, process)
        return process

    @staticmethod
    def stop(process):
        if process.poll() is None:
            process.terminate()
            try:
                process.wait(30)
            except subprocess.TimeoutExpired:
                Site.kill(process)

    @staticmethod
    def kill(process):
        os.killpg(process.pid, signal.SIGKILL)
        process.wait()

    def up(self, *args, command="up"):
        """Start the whole stack and wait until it is healthy. Its address is then `url`."""
        port = free_port()
        self.url = f"http://127.0.0.1:{port}"
        process = self.start(command, "--port", port, *args)

        def is_healthy():
            assert process.poll() is None, self.logs()
            with contextlib.suppress(httpx.TransportError):
                return httpx.get(f"{self.url}/healthz", trust_env=False).status_code == 200

        wait_for(is_healthy, "/healthz")
        return process

    def processes(self):
        """Every live process that works for this home."""
        found = []
        for process in psutil.process_iter():
            with contextlib.suppress(psutil.Error):
                # Redis overwrites its environment with its title, so it is told by its folder.
                ours = process.environ().get("HARVESTSITE_HOME") == str(self.home)
                if ours or Path(process.cwd()).is_relative_to(self.folder):
                    found.append(process)
        return found

    def logs(self):
        files = [self.folder / "commands.log", *self.home.glob("logs/*.log")]
        return "".join(file.read_text(errors="replace") for file in files if file.exists())

    def mails(self):
        return [file.read_text() for file in sorted(self.home.glob("mail/*"))]
