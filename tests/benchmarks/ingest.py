"""How fast deposits are stored: a batch of small files, one large file, and one object of many files.

    ./run dev python -m tests.benchmarks.ingest [--jobs 1000 10000] [--large-mb 2048] [--files 2000 20000]

With no flag it runs those sizes. DATABASE_URL chooses PostgreSQL. Times run from the batch's submission to its
report, as the transition log has them, so they leave out starting the workers.
"""

import argparse
import contextlib
import json
import os
import subprocess
import threading
import time

import psutil

from tests.queues.payloads import manifest
from tests.support.http import Reply, Scripted
from tests.support.site import Site

MB = 1024**2
BLOCK = os.urandom(MB)
SPAN = """
from queues.models import Transition
moves = Transition.objects.filter(job=None)
print((moves.last().at - moves.get(to_state="processing").at).total_seconds())
"""


def answer(request):
    kind, number = request.path.split("/")[1:]
    if kind == "large":
        return Reply((BLOCK for _ in range(int(number))), headers={"Content-Length": str(int(number) * MB)})
    return Reply(number.encode().ljust(1024))


class Watch(threading.Thread):
    """The CPU time and the largest resident memory of a site's processes."""

    def __init__(self, site):
        super().__init__(daemon=True)
        self.site, self.cpu, self.peak, self.done = site, {}, 0, threading.Event()
        self.start()

    def run(self):
        processes = []
        for look in range(10**9):
            if self.done.wait(0.5):
                return
            if look in (2, 6, 10) or not look % 60:
                processes = self.site.processes()
            for process in processes:
                with contextlib.suppress(psutil.Error):
                    self.peak = max(self.peak, process.memory_info().rss)
                    self.cpu[process.pid] = sum(process.cpu_times()[:2])


@contextlib.contextmanager
def deposited(content):
    with Site() as site:
        for name in ("TICK_SECONDS", "LEASE_SECONDS", "WORKERS"):
            del site.env[f"HARVESTSITE_{name}"]  # the defaults, not the tests' quick ones
        (site.folder / "m.checkm").write_bytes(content)
        watch = Watch(site)
        result = json.loads(site.run("ingest", "m.checkm", "--profile", "p", "--json", seconds=7200).stdout)
        watch.done.set()
        assert result["state"] == "completed", result["error_message"]
        yield site, float(site.python(SPAN)), watch


def batch(url, jobs):
    with deposited(manifest("single-file-batch", *(f"{url}/small/{n}" for n in range(jobs)))) as (_, seconds, watch):
        cpu = f"{sum(watch.cpu.values()) / jobs * 1000:.0f} ms of CPU a job, start-up included"
        print(f"{jobs} jobs: {seconds:.1f} s, {jobs / seconds:.1f} jobs a second, {cpu}", flush=True)


def large_file(url, megabytes):
    url = f"{url}/large/{megabytes}"
    with deposited(manifest("ingest", url)) as (site, seconds, watch):
        started = time.monotonic()
        subprocess.run(["curl", "--silent", "--fail", "--noproxy", "*", "-o", site.folder / "plain", url], check=True)
        subprocess.run(["sha512sum", site.folder / "plain"], check=True, capture_output=True)
        plain = time.monotonic() - started
    ratio = f"{seconds / plain:.2f} times curl and sha512sum ({plain:.1f} s)"
    print(f"{megabytes} MB file: {seconds:.1f} s, {ratio}, largest process {watch.peak / MB:.0f} MB", flush=True)


def large_object(url, files):
    with deposited(manifest("ingest", *(f"{url}/small/{n}" for n in range(files)))) as (_, seconds, watch):
        each = f"{seconds / files * 1000:.2f} ms a file, largest process {watch.peak / MB:.0f} MB"
        print(f"object of {files} files: {seconds:.1f} s, {each}", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    for flag in ("--jobs", "--large-mb", "--files"):
        parser.add_argument(flag, type=int, nargs="+", default=[])
    sizes = list(vars(parser.parse_args()).values())
    print("PostgreSQL" if os.environ.get("DATABASE_URL") else "SQLite", f"on {os.cpu_count()} cores")
    with Scripted(answer) as server:
        chosen = sizes if any(sizes) else [[1000, 10_000], [2048], [2000, 20_000]]
        for measure, numbers in zip((batch, large_file, large_object), chosen, strict=True):
            for number in numbers:
                measure(server.url, number)
                server.requests.clear()


if __name__ == "__main__":
    main()
