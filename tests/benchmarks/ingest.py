"""How fast deposits are stored and got back.

    ./run dev python -m tests.benchmarks.ingest [--jobs 1000 10000] [--large-mb 2048] [--files 2000 20000]
                                                [--get-mb 2048] [--bag-files 20000] [--rounds 3] [--keep FOLDER]

With no flag it runs those sizes. DATABASE_URL chooses PostgreSQL. A deposit's time runs from the batch's submission to
its report, as the transition log has them, so it leaves out starting the workers. `get` is timed as a whole command.
--get-mb and --bag-files are comparisons, and give the medians of their rounds. --keep holds their data and their
rounds from one run to the next, so that `--rounds 0` only prepares, and `--rounds 1` adds a round.
"""

import argparse
import contextlib
import json
import os
import random
import shutil
import statistics
import subprocess
import tempfile
import threading
import time
from functools import partial
from pathlib import Path

import psutil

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
        watch = Watch(site)
        result = json.loads(site.run("ingest", name, "--profile", "p", "--json", seconds=7200).stdout)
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


def medians(log, measure, rounds):
    """Of these rounds and those that the log has. Each takes its number, so that the order of its parts can turn."""
    done = json.loads(log.read_text()) if log.exists() else []
    for _ in range(rounds):
        done.append(measure(len(done)))
        print("  round:", *(f"{name} {value:.1f}," for name, value in done[-1].items()), flush=True)
        log.write_text(json.dumps(done))
    return done and {name: statistics.median(each[name] for each in done) for name in done[0]} | {"rounds": len(done)}


def timed(*command, **options):
    """Its seconds, and its largest resident memory in MB."""
    os.sync()  # or it would wait for the writes of the one before
    started = time.monotonic()
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, **options)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = status
    assert not status, command
    return time.monotonic() - started, usage.ru_maxrss / 1024


def getting(url, megabytes, keep, rounds):
    home, out = keep / f"get-{megabytes}", keep / "out"
    with Site("") as site:
        site.env["HARVESTSITE_HOME"] = str(home)
        if not home.exists():
            (site.folder / "m.checkm").write_bytes(manifest("ingest", f"{url}/large/{megabytes}"))
            site.run("ingest", "m.checkm", "--profile", "p", "--local-id", "x", check=True, seconds=7200)
        (file,) = home.glob("storage/ocfl/**/producer/*")
        get = [*site.command, "get", "--profile", "p", "--local-id", "x", "--output"]
        ways = {
            "plain": ["sh", "-c", 'cp --reflink=never "$0" "$1" && sha512sum "$1"', file, out / "copy"],
            "folder": [*get, out / "folder"],
            "zip": [*get, out / "copy.zip"],
        }

        def measure(number):
            figures = {}
            timed("cat", file)  # into the cache, for the first way as for the others
            for way in [*ways, *ways][number % 3 :][:3]:
                out.mkdir()
                figures[way], figures[f"{way} MB"] = timed(*ways[way], env=site.env)
                shutil.rmtree(out)
            return figures

        if found := medians(keep / f"get-{megabytes}.json", measure, rounds):
            for way in ("folder", "zip"):
                ratio = f"{found[way] / found['plain']:.2f} times cp and sha512sum ({found['plain']:.1f} s)"
                memory = f"{found[f'{way} MB']:.0f} MB, median of {found['rounds']}"
                print(f"get of {megabytes} MB to a {way}: {found[way]:.1f} s, {ratio}, {memory}", flush=True)


def bagged(url, files, keep, rounds):
    """With two manifests in other algorithms than the store's, so that every file is read twice more."""
    payload = {f"{n // 200}/{n}.bin": random.Random(n).randbytes(1024) for n in range(files)}
    kinds = {
        "plain": {f"data/{path}": raw for path, raw in payload.items()},
        "bag": bag(payload, "1.0", ("md5", "sha256")),
    }

    def measure(number):
        figures = {}
        for kind in sorted(kinds, reverse=number % 2):
            os.sync()
            with deposited(zipped(kinds[kind]), "a.zip") as (_, figures[kind], _):
                pass
        return figures

    if found := medians(keep / f"bag-{files}.json", measure, rounds):
        ratio = f"{found['bag'] / found['plain']:.2f} times the plain zip ({found['plain']:.1f} s)"
        print(f"bag of {files} files: {found['bag']:.1f} s, {ratio}, median of {found['rounds']}", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    for flag in ("--jobs", "--large-mb", "--files", "--get-mb", "--bag-files"):
        parser.add_argument(flag, type=int, nargs="+", default=[])
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--keep", type=Path)
    *sizes, rounds, keep = vars(parser.parse_args()).values()
    print("PostgreSQL" if os.environ.get("DATABASE_URL") else "SQLite", f"on {os.cpu_count()} cores")
    with Scripted(answer) as server, tempfile.TemporaryDirectory() as scratch:
        (keep := (keep or Path(scratch)).resolve()).mkdir(parents=True, exist_ok=True)
        compared = (partial(measure, keep=keep, rounds=rounds) for measure in (getting, bagged))
        chosen = sizes if any(sizes) else [[1000, 10_000], [2048], [2000, 20_000], [2048], [20_000]]
        for measure, numbers in zip((batch, large_file, large_object, *compared), chosen, strict=True):
            for number in numbers:
                measure(server.url, number)
                server.requests.clear()


if __name__ == "__main__":
    main()
