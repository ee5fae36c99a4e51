"""What an audit's sweep costs: memory, time, and how long it keeps another writer from SQLite's lock.

./run dev python -m tests.benchmarks.sweep [--rounds 3] [--records 1000000]

The built-in index is left out, or its backlog would be measured too.
"""

import argparse
import contextlib
import os
import sqlite3
import threading
import time
from datetime import UTC, datetime

from tests.benchmarks.figures import report
from tests.benchmarks.harvest import with_defaults
from tests.benchmarks.history import WITHOUT_INDEX
from tests.benchmarks.sources import peak_memory, repository, timed
from tests.support.site import Site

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


def sweep(site, source, count, rounds_before):
    """Drops and backdates some records, and measures the increment that finds them."""
    kept, new = count - rounds_before * DROPPED, count + rounds_before * BACKDATED
    source.drop(*range(kept - DROPPED, kept))
    for number in range(new, new + BACKDATED):
        source.put(number, when=datetime(2023 - rounds_before, 5, 1, tzinfo=UTC))
    source.requests.clear()
    stack = site.up()  # new processes, so that their peaks are the sweep's
    with peak_memory(site) as peak, longest_wait(site) as wait:
        seconds, result = timed(site.json, "harvest", "d", "--audit-every", "1s", seconds=3600)
    assert (result["state"], result["added"], result["changed"]) == ("completed", BACKDATED, 0), result
    assert site.json("status", "d")["unlisted"] == DROPPED * (rounds_before + 1)
    site.kill(stack)
    return {"seconds": seconds, "requests": len(source.requests), "MB": peak[0], "a writer's longest wait": wait[0]}


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--records", type=int, default=1_000_000)
    options = parser.parse_args()
    count = options.records
    with with_defaults(Site()) as site, repository(count) as source:
        site.python(WITHOUT_INDEX)
        first = site.json("harvest", source.url, "--name", "d", "--connections", 4, seconds=3600)
        assert (first["state"], first["added"]) == ("completed", count)
        rounds = [sweep(site, source, count, done) for done in range(options.rounds)]
    report(f"Sweep of {count:,} identifiers", rounds)
    assert max(each["MB"] for each in rounds) < MOST_MEGABYTES


if __name__ == "__main__":
    main()
