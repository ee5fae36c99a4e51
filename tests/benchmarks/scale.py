"""How harvests start, grow and spread.

    ./run dev python -m tests.benchmarks.scale [startup] [size] [download] [adlib] [nodes]

DATABASE_URL chooses PostgreSQL, which `nodes` needs.
"""

import argparse
import contextlib
import os
import statistics
import time

from harvestsite.demo.adlib import AdlibSource
from harvestsite.demo.files import dump_item
from harvestsite.demo.oai import OaiSource
from tests.support.http import Reply, Scripted
from tests.support.site import Site, wait_for

from .harvest import with_defaults
from .sources import peak_memory, repository, timed


def startup(options):
    """From starting the command to its first request, with no stack running."""
    delays = {"new": [], "existing": []}
    for _ in range(3):
        with with_defaults(Site(fresh=True)) as site, OaiSource(10) as source:
            for times in delays.values():
                source.requests.clear()
                began = time.monotonic()
                site.run("harvest", source.url, check=True)
                times.append(source.requests[0].at - began)
                assert site.processes() == []
    for home, times in delays.items():
        print(
            f"First request, {home} home: {statistics.median(times):.1f} s (at most {max(times):.1f}); no process left"
        )


def size(options):
    for count in options.records:
        with with_defaults(Site()) as site, repository(count) as source:
            site.up()
            for label, flags, counted in (("first", [], "added"), ("repeated", ["--full"], "unchanged")):
                with peak_memory(site) as peak:
                    seconds, result = timed(site.json, "harvest", source.url, "--connections", 4, *flags, seconds=3600)
                assert (result["state"], result[counted]) == ("completed", count)
                figures = f"{seconds:.1f} s, {seconds / count * 1e6:.0f} µs a record, {peak[0]} MB"
                print(f"{count:>9,} records, {label} harvest: {figures}", flush=True)
                if count > min(options.records):
                    break


def download(options):
    texts = [dump_item(number, 230).partition(">")[2].encode() for number in range(1000)]
    thousands = options.megabytes * 1024**2 // sum(map(len, texts)) + 1

    def body():
        yield b'<export xmlns:x="urn:x">'
        for block in range(thousands):
            yield b"".join(b'<item id="%d">%b' % (block * 1000 + number, text) for number, text in enumerate(texts))
        yield b"</export>"

    with with_defaults(Site()) as site, Scripted(lambda request: Reply(body())) as source, peak_memory(site) as peak:
        site.up()
        flags = ("--type", "download", "--record-path", "item", "--id-path", "@id")
        seconds, result = timed(site.json, "harvest", source.url, *flags, seconds=3600)
        assert (result["state"], result["added"]) == ("completed", thousands * 1000)
    print(f"Download of {options.megabytes:,} MB, {result['added']:,} records: {seconds:.0f} s, {peak[0]} MB")


def adlib(options):
    times = {}
    with AdlibSource(30_000, 0.1) as source:
        for connections in (1, 4):
            with with_defaults(Site()) as site:
                site.up()
                flags = ("--type", "adlib", "--database", "collect", "--connections", connections)
                times[connections], result = timed(site.json, "harvest", source.url, *flags)
                assert result["added"] == 30_000
    print(f"AdLib, 600 pages: {times[1]:.1f} s on 1 connection, {times[4]:.1f} s on 4: {times[1] / times[4]:.2f} times")


START = """
from django.db import transaction
from harvesting import configuration, controls
with transaction.atomic():
    for number, url in enumerate({urls}):
        controls.start_harvest(configuration.configure(f"d{{number}}", {{"url": url}}))
"""


def nodes(options):
    """100 datasets on 100 origins, and nodes of 8 connections. Each has 3 requests of a second."""
    import psycopg

    if not os.environ.get("DATABASE_URL"):
        print("nodes: left out, since DATABASE_URL is not set")
        return
    alone = None
    for count in (1, 2, 4):
        with with_defaults(Site()) as site, contextlib.ExitStack() as stack:
            sources = [stack.enter_context(OaiSource(200, 1, words=150)) for _ in range(100)]
            site.env["HARVESTSITE_CONNECTIONS"] = "8"
            site.up()
            for _ in range(count - 1):
                site.start("worker")
            census = "from harvestsite.core import broker; print(sum(node.slots for node in broker.live_nodes()))"
            wait_for(lambda count=count, census=census: site.python(census) == str(8 * count))
            time.sleep(2)  # for the last node's pool to start
            site.python(START.format(urls=[source.url for source in sources]))
            database = stack.enter_context(psycopg.connect(site.env["DATABASE_URL"], autocommit=True))
            done = "SELECT COUNT(*) = 100 FROM harvesting_harvest WHERE state = 'completed' AND added = 200"
            wait_for(lambda database=database, done=done: database.execute(done).fetchone()[0], seconds=600)
            seconds = time.monotonic() - min(source.requests[0].at for source in sources)
        alone = alone or seconds
        print(
            f"100 slow datasets on {count} nodes: {seconds:.1f} s, {alone / seconds:.2f} times one node",
            flush=True,
        )


PARTS = {part.__name__: part for part in (startup, size, download, adlib, nodes)}


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    parser.add_argument("--records", type=int, nargs="+", default=[100_000, 1_000_000])
    parser.add_argument("--megabytes", type=int, default=1024)
    options = parser.parse_args()
    for name in options.parts or PARTS:
        PARTS[name](options)


if __name__ == "__main__":
    main()
