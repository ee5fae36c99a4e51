"""Harvestsite and oaipmh-scythe in turns against the same source. Each one's own start-up is counted.

    ./run dev python -m tests.benchmarks.harvest [--rounds 3] [CASE ...]

The case `postgresql` needs DATABASE_URL; the others use SQLite.
"""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
from typing import NamedTuple

from harvestsite.demo.oai import scattered
from tests.benchmarks.figures import spread
from tests.benchmarks.sources import lumpy, one_second, repository, timed
from tests.support.site import QUICK, Site

SCYTHE = """
import sys
from oaipmh_scythe import Scythe
with Scythe(sys.argv[1]) as scythe, open(sys.argv[2], "w") as file:
    for record in scythe.list_records(metadata_prefix="oai_dc"):
        file.write(record.raw + "\\n")
"""


class Source(NamedTuple):
    records: int
    latency: float
    dating: object = scattered
    in_date_order: bool = False


class Case(NamedTuple):
    source: Source
    connections: int
    server_url: str = ""


EVEN, INSTANT = Source(60_000, 0.1), Source(100_000, 0)
CASES = {
    "even": Case(EVEN, 4),
    "lumpy": Case(Source(60_000, 0.1, lumpy), 4),
    "date-order": Case(Source(60_000, 0.1, lumpy, in_date_order=True), 4),
    "one-connection": Case(EVEN, 1),
    "one-second": Case(Source(60_000, 0.1, one_second), 4),
    "sqlite": Case(INSTANT, 4),
    "postgresql": Case(INSTANT, 4, os.environ.get("DATABASE_URL", "")),
}


def with_defaults(site):
    """The tests' short leases and quick ticks would not be what users run."""
    site.env = {name: value for name, value in site.env.items() if name not in QUICK or name == "NO_PROXY"}
    return site


def scythe(server):
    with tempfile.NamedTemporaryFile("r") as file:
        command = [sys.executable, "-c", SCYTHE, server.url, file.name]
        seconds, _ = timed(subprocess.run, command, check=True, env=os.environ | {"NO_PROXY": "127.0.0.1"})
        assert {line.partition("<identifier>")[2].partition("<")[0] for line in file} == server.live()
    return seconds


def harvestsite(server, case):
    """In a new installation each time, whose stack is up beforehand and gone before Scythe's turn."""
    with with_defaults(Site(case.server_url)) as site:
        stack = site.up()
        server.requests.clear()
        server.most_open = 0
        seconds, result = timed(site.json, "harvest", server.url, "--name", "d", "--connections", case.connections)
        site.kill(stack)
        held = site.python(
            "from datasets.models import *; print(*Record.objects.live().values_list('identifier', flat=True))"
        )
        assert (result["state"], set(held.split())) == ("completed", server.live())
        assert server.most_open <= case.connections
    return seconds


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=", ".join(CASES))
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--scale", type=float, default=1, help="multiplies the number of records")
    options = parser.parse_args()
    chosen = {name: CASES[name] for name in options.cases or CASES}
    if "postgresql" in chosen and not chosen["postgresql"].server_url:
        print("postgresql: left out, since DATABASE_URL is not set")
        del chosen["postgresql"]
    for source in dict.fromkeys(case.source for case in chosen.values()):
        cases = {name: case for name, case in chosen.items() if case.source == source}
        theirs, ours, requests = [], {name: [] for name in cases}, {}
        with repository(int(source.records * options.scale), source.latency, source.dating) as server:
            server.in_date_order = source.in_date_order
            for _ in range(options.rounds):
                theirs.append(scythe(server))
                for name, case in cases.items():
                    ours[name].append(harvestsite(server, case))
                    requests[name] = len(server.requests)
        for name in cases:
            ratio = statistics.median(theirs) / statistics.median(ours[name])
            times = f"Scythe {spread(theirs)}  Harvestsite {spread(ours[name])}, {requests[name]} requests"
            print(f"{name:<15}{times}  ratio {ratio:.2f}", flush=True)


if __name__ == "__main__":
    main()
