"""How harvests start, grow and spread.

    ./run dev python -m tests.benchmarks.scale [--rounds 3] [startup] [size] [download] [adlib] [nodes]

DATABASE_URL chooses PostgreSQL, which `nodes` needs.
"""

import argparse
import contextlib
import os
import time

from harvestsite.demo.adlib import AdlibSource
from harvestsite.demo.files import dump_item
from harvestsite.demo.oai import OaiSource
from tests.benchmarks.figures import report
from tests.benchmarks.harvest import with_defaults
from tests.benchmarks.sources import peak_memory, repository, timed
from tests.support.http import Reply, Scripted
from tests.support.site import Site, wait_for


def startup(options):
    """From starting the command to its first request, with no stack running."""
    figures = {}
    with with_defaults(Site(fresh=True)) as site, OaiSource(10) as source:
        for home in ("a new home", "an existing one"):
            source.requests.clear()
            began = time.monotonic()
            site.run("harvest", source.url, check=True)
            figures[f"seconds in {home}"] = source.requests[0].at - began
            assert site.processes() == []
    return figures


def size(options):
    figures = {}
    for count in options.records:
        with with_defaults(Site()) as site, repository(count) as source:
            site.up()
            for label, flags, counted in (("first", [], "added"), ("repeated", ["--full"], "unchanged")):
                with peak_memory(site) as peak:
                    seconds, result = timed(site.json, "harvest", source.url, "--connections", 4, *flags, seconds=3600)
                assert (result["state"], result[counted]) == ("completed", count)
                figures |= {f"{count:,}, {label}, seconds": seconds, f"{count:,}, {label}, MB": peak[0]}
                if count > min(options.records):
                    break
    return figures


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
    return {"thousands of records": thousands, "seconds": seconds, "MB": peak[0]}


def adlib(options):
    times = {}
    with AdlibSource(30_000, 0.1) as source:
        for connections in (1, 4):
            with with_defaults(Site()) as site:
                site.up()
                flags = ("--type", "adlib", "--database", "collect", "--connections", connections)
                times[connections], result = timed(site.json, "harvest", source.url, *flags)
                assert result["added"] == 30_000
    return {"seconds on 1 connection": times[1], "on 4": times[4], "ratio": times[1] / times[4]}


START = """
from django.db import transaction
from harvesting import controls
from harvesting.configuration.saving import configure
with transaction.atomic():
    for number, url in enumerate({urls}):
        controls.start_harvest(configure(f"d{{number}}", {{"url": url}}))
"""


def nodes(options):
    """100 datasets on 100 origins, and nodes of 8 connections. Each has 3 requests of a second."""
    import psycopg

    figures = {}
    for count in (1, 2, 4):
        with with_defaults(Site()) as site, contextlib.ExitStack() as stack:
            sources = [stack.enter_context(OaiSource(200, 1, words=150)) for _ in range(100)]
            site.env["HARVESTSITE_CONNECTIONS"] = "8"
            site.up()
            for _ in range(count - 1):
                site.start("worker")
            census = "from harvestsite.core.work import broker; print(sum(node.slots for node in broker.live_nodes()))"
            wait_for(lambda count=count, census=census: site.python(census) == str(8 * count))
            time.sleep(2)  # for the last node's pool to start
            site.python(START.format(urls=[source.url for source in sources]))
            database = stack.enter_context(psycopg.connect(site.env["DATABASE_URL"], autocommit=True))
            done = "SELECT COUNT(*) = 100 FROM harvesting_harvest WHERE state = 'completed' AND added = 200"
            wait_for(lambda database=database, done=done: database.execute(done).fetchone()[0], seconds=600)
            figures[f"seconds on {count}"] = time.monotonic() - min(source.requests[0].at for source in sources)
    return figures


PARTS = {part.__name__: part for part in (startup, size, download, adlib, nodes)}


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    parser.add_argument("--records", type=int, nargs="+", default=[100_000, 1_000_000])
    parser.add_argument("--megabytes", type=int, default=1024)
    parser.add_argument("--rounds", type=int, default=3)
    options = parser.parse_args()
    for name in options.parts or PARTS:
        if name == "nodes" and not os.environ.get("DATABASE_URL"):
            print("nodes: left out, since DATABASE_URL is not set")
        else:
            report(name, (PARTS[name](options) for _ in range(options.rounds)))


if __name__ == "__main__":
    main()
