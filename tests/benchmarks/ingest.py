"""How fast deposits are stored and got back.

    ./run dev python -m tests.benchmarks.ingest [--jobs 1000 10000] [--large-mb 2048] [--files 2000 20000]
                                                [--get-mb 2048] [--bag-files 20000] [--rounds 3]

With no flag it runs those sizes. DATABASE_URL chooses PostgreSQL. A deposit's time runs from the batch's submission to
its report, as the transition log has them, so it leaves out starting the workers. `get` is timed as a whole command.
"""

import argparse
import contextlib
import json
import os
import random
import shutil
import subprocess
import threading
import time

import psutil

from tests.benchmarks.figures import report
from tests.queues.payloads import bag, manifest, zipped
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
def deposited(content, name="m.checkm"):
    with Site() as site:
        for setting in ("TICK_SECONDS", "LEASE_SECONDS", "WORKERS"):
            del site.env[f"HARVESTSITE_{setting}"]  # the defaults, not the tests' quick ones
        (site.folder / name).write_bytes(content)
        os.sync()  # or it would wait for the writes of the one before
        watch = Watch(site)
        result = json.loads(site.run("ingest", name, "--profile", "p", "--json", seconds=7200).stdout)
        watch.done.set()
        assert result["state"] == "completed", result["error_message"]
        yield site, float(site.python(SPAN)), watch


def batch(url, jobs, rounds):
    for _ in rounds:
        rows = (f"{url}/small/{n}" for n in range(jobs))
        with deposited(manifest("single-file-batch", *rows)) as (_, seconds, watch):
            yield {"jobs a second": jobs / seconds, "ms of CPU a job": sum(watch.cpu.values()) / jobs * 1000}


def large_file(url, megabytes, rounds):
    url = f"{url}/large/{megabytes}"
    for _ in rounds:
        with deposited(manifest("ingest", url)) as (site, seconds, watch):
            fetching, _ = timed("curl", "--silent", "--fail", "--noproxy", "*", "-o", site.folder / "plain", url)
            started = time.monotonic()
            subprocess.run(["sha512sum", site.folder / "plain"], check=True, capture_output=True)
            plain = fetching + time.monotonic() - started
        yield {"seconds": seconds, "curl and sha512sum": plain, "MB": watch.peak / MB}


def large_object(url, files, rounds):
    for _ in rounds:
        with deposited(manifest("ingest", *(f"{url}/small/{n}" for n in range(files)))) as (_, seconds, watch):
            yield {"ms a file": seconds / files * 1000, "MB": watch.peak / MB}


def timed(*command, **options):
    """Its seconds, and its largest resident memory in MB."""
    os.sync()  # or it would wait for the writes of the one before
    started = time.monotonic()
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, **options)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = status
    assert not status, command
    return time.monotonic() - started, usage.ru_maxrss / 1024


def getting(url, megabytes, rounds):
    with Site("") as site:
        (site.folder / "m.checkm").write_bytes(manifest("ingest", f"{url}/large/{megabytes}"))
        site.run("ingest", "m.checkm", "--profile", "p", "--local-id", "x", check=True, seconds=7200)
        (file,), out = site.home.glob("storage/ocfl/**/producer/*"), site.folder / "out"
        get = [*site.command, "get", "--profile", "p", "--local-id", "x", "--output"]
        ways = {
            "cp and sha512sum": ["sh", "-c", 'cp --reflink=never "$0" "$1" && sha512sum "$1"', file, out / "copy"],
            "folder": [*get, out / "folder"],
            "zip": [*get, out / "copy.zip"],
        }
        for number in rounds:
            figures = {}
            timed("cat", file)  # into the cache, for the first way as for the others
            for way in [*ways, *ways][number % 3 :][:3]:
                out.mkdir()
                figures[way], figures[f"{way}, MB"] = timed(*ways[way], env=site.env)
                shutil.rmtree(out)
            yield figures


def bagged(url, files, rounds):
    """With two manifests in other algorithms than the store's, so that every file is read twice more."""
    payload = {f"{n // 200}/{n}.bin": random.Random(n).randbytes(1024) for n in range(files)}
    kinds = {
        "plain": {f"data/{path}": raw for path, raw in payload.items()},
        "bag": bag(payload, "1.0", ("md5", "sha256")),
    }
    for number in rounds:
        figures = {}
        for kind in sorted(kinds, reverse=number % 2):
            with deposited(zipped(kinds[kind]), "a.zip") as (_, figures[kind], _):
                pass
        yield figures


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    for flag in ("--jobs", "--large-mb", "--files", "--get-mb", "--bag-files"):
        parser.add_argument(flag, type=int, nargs="+", default=[])
    parser.add_argument("--rounds", type=int, default=3)
    *sizes, rounds = vars(parser.parse_args()).values()
    chosen = sizes if any(sizes) else [[1000, 10_000], [2048], [2000, 20_000], [2048], [20_000]]
    with Scripted(answer) as server:
        for measure, numbers in zip((batch, large_file, large_object, getting, bagged), chosen, strict=True):
            for number in numbers:
                report(f"{measure.__name__} {number:,}", measure(server.url, number, range(rounds)))
                server.requests.clear()


if __name__ == "__main__":
    main()
