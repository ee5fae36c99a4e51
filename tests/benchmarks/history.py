"""What history costs: a harvest that changes every record, and undoing it while another writer wants the database.

    ./run dev python -m tests.benchmarks.history [--rounds 3] [--records 1000000]

Each round harvests a new edition of every record, and undoes that. DATABASE_URL chooses PostgreSQL. The built-in index
is left out, so that its backlog from one step does not weigh on the next.
"""

import argparse
import statistics
import subprocess

from tests.support.site import Site

from .harvest import spread, with_defaults
from .sources import peak_memory, repository, timed

WITHOUT_INDEX = """
from datetime import timedelta
from django.utils import timezone
from datasets.indexing import targets
from datasets.models import Dataset, Index
targets.align(Dataset.objects.get_or_create(name="d")[0].pk)
Index.objects.update(not_before=timezone.now() + timedelta(days=1))
"""
OTHER_WRITER = """
import select, sys, time
from django.db import transaction
from datasets.models import Dataset
longest = 0
print(flush=True)
while not select.select([sys.stdin], [], [], 0.1)[0]:
    began = time.perf_counter()
    with transaction.atomic():
        Dataset.objects.filter(name="d").update(title="")
    longest = max(longest, time.perf_counter() - began)
print(longest)
"""


def revise(source, edition):
    typed = {}
    for identifier, item in source.items.items():
        if item.metadata not in typed:
            typed[item.metadata] = item.metadata.replace(b"</dc:type>", b" %d</dc:type>" % edition)
        source.items[identifier] = item._replace(metadata=typed[item.metadata])


def beside_a_writer(site, work):
    """The seconds that the work took, its result, and the longest that a write to the same dataset waited."""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    writer = site.start("shell", "--no-imports", "--command", OTHER_WRITER, **pipes)
    writer.stdout.readline()
    seconds, result = timed(work)
    return seconds, result, float(writer.communicate(b"")[0])


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--records", type=int, default=1_000_000)
    options = parser.parse_args()
    changing, undoing, waits = [], [], []
    with with_defaults(Site()) as site, repository(options.records) as source, peak_memory(site) as peak:
        site.python(WITHOUT_INDEX)
        site.up()
        first, _ = timed(site.json, "harvest", source.url, "--name", "d", "--connections", 4, seconds=3600)
        print(f"first harvest {first:.1f} s", flush=True)
        for edition in range(options.rounds):
            revise(source, edition)
            seconds, result = timed(site.json, "harvest", "d", "--full", seconds=3600)
            assert (result["changed"], result["suspect"]) == (options.records, None), result
            changing.append(seconds)
            seconds, result, wait = beside_a_writer(site, lambda: site.json("undo", "d", seconds=3600))
            assert (result["state"], result["changed"]) == ("completed", options.records), result
            undoing.append(seconds)
            waits.append(wait)
            print(f"changed in {changing[-1]:.1f} s, undone in {seconds:.1f} s, longest wait {wait:.2f} s", flush=True)
    print(f"changing every record {spread(changing)}; undoing that {spread(undoing)}")
    print(f"a writer's longest wait: median {statistics.median(waits):.2f} s, worst {max(waits):.2f} s")
    print(f"largest process {peak[0]} MB")


if __name__ == "__main__":
    main()
