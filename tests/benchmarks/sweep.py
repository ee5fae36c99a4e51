"""What an audit's sweep costs: memory, time, and how long it keeps another writer from SQLite's lock.

./run dev python -m tests.benchmarks.sweep [--records 1000000]
"""

import argparse
import contextlib
import os
import sqlite3
import threading
import time
from datetime import UTC, datetime

from tests.support.site import Site

from .harvest import with_defaults
from .sources import peak_memory, repository, timed

MOST_MEGABYTES = 200
DROPPED, BACKDATED = 37, 300


@contextlib.contextmanager
def longest_wait(site):
    """Gives a list that ends up holding the most seconds that a writer waited. It stays 0 on PostgreSQL."""
    longest, done = [0.0], threading.Event()

    def knock():
        path = site.home / "harvestsite.sqlite3"
        with contextlib.closing(sqlite3.connect(path, timeout=0, isolation_level=None)) as database:
            while not done.wait(0.05):
                began = time.perf_counter()
                while not has_lock(database):
                    time.sleep(0.001)
                longest[0] = max(longest[0], time.perf_counter() - began)

    thread = threading.Thread(target=done.wait if os.environ.get("DATABASE_URL") else knock)
    thread.start()
    try:
        yield longest
    finally:
        done.set()
        thread.join()


def has_lock(database):
    try:
        database.execute("BEGIN IMMEDIATE")
    except sqlite3.OperationalError:
        return False
    database.execute("ROLLBACK")
    return True


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--records", type=int, default=1_000_000)
    count = parser.parse_args().records
    with with_defaults(Site()) as site, repository(count) as source:
        first = site.json("harvest", source.url, "--name", "d", "--connections", 4, seconds=3600)
        assert (first["state"], first["added"]) == ("completed", count)
        site.run("index", "d", seconds=3600, check=True)  # or indexing would be measured too
        source.drop(*range(count - DROPPED, count))
        for number in range(count, count + BACKDATED):
            source.put(number, when=datetime(2023, 5, 1, tzinfo=UTC))
        source.requests.clear()
        site.up()  # new processes, so that their peaks are the sweep's
        with peak_memory(site) as peak, longest_wait(site) as wait:
            seconds, result = timed(site.json, "harvest", "d", seconds=3600)
        assert (result["state"], result["added"], result["unchanged"]) == ("completed", BACKDATED, 0)
        assert site.json("status", "d")["unlisted"] == DROPPED
    print(
        f"Sweep of {count:,} identifiers: {seconds:.1f} s, {len(source.requests):,} requests, {peak[0]} MB; "
        f"another writer waited at most {wait[0] * 1000:.0f} ms"
    )
    assert peak[0] < MOST_MEGABYTES


if __name__ == "__main__":
    main()
