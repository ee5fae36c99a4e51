"""What history costs: a harvest that changes every record, and undoing it while another writer wants the database.

    ./run dev python -m tests.benchmarks.history [--rounds 3] [--records 1000000] [--cost]

Each round harvests a new edition of every record, and undoes that. DATABASE_URL chooses PostgreSQL. The built-in index
is left out, so that its backlog from one step does not weigh on the next.

--cost compares harvests of a tenth as many records with and without keeping versions. The two run at the same time,
each pinned to a core, since the difference is less than a machine's speed varies from one run to the next.
"""

import argparse
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

from tests.benchmarks.figures import report
from tests.benchmarks.harvest import with_defaults
from tests.benchmarks.sources import peak_memory, repository, timed
from tests.support.site import ROOT, Site

WITHOUT_INDEX = """
from datetime import timedelta
from django.utils import timezone
from datasets.outlets.indexing import targets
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
WITHOUT_VERSIONS = """
import django, os
os.environ["DJANGO_SETTINGS_MODULE"] = "harvestsite.settings"
django.setup()
from datasets.db import bulk
from harvestsite.cli import main
bulk.keep_versions = lambda *args: None
main()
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


def change_and_undo(site, source, edition):
    revise(source, edition)
    stack = site.up()  # new processes, so that their peaks are this round's
    with peak_memory(site) as peak:
        changing, result = timed(site.json, "harvest", "d", "--full", seconds=3600)
        assert (result["changed"], result["suspect"]) == (len(source.items), None), result
        undoing, result, wait = beside_a_writer(site, lambda: site.json("undo", "d", seconds=3600))
        assert (result["state"], result["changed"]) == ("completed", len(source.items)), result
    site.kill(stack)
    return {"seconds to change all": changing, "to undo that": undoing, "a writer's longest wait": wait, "MB": peak[0]}


def cost(count, edition):
    with with_defaults(Site()) as kept, with_defaults(Site()) as bare, repository(count) as source:
        bare.env["PYTHONPATH"], cores = str(ROOT), sorted(os.sched_getaffinity(0))
        for number, site in enumerate((kept, bare), edition):  # they change cores from round to round
            site.python(WITHOUT_INDEX)
            pinned, plain = ["taskset", "--cpu-list", str(cores[number % 2])], site.command
            site.command = pinned + ([sys.executable, "-c", WITHOUT_VERSIONS] if site is bare else plain)
            site.up()
            site.command = pinned + plain
            site.json("harvest", source.url, "--name", "d", "--connections", 4)
        revise(source, edition)
        with ThreadPoolExecutor() as pool:
            runs = list(pool.map(lambda site: timed(site.json, "harvest", "d", "--full"), (kept, bare)))
        assert [result["changed"] for _, result in runs] == [count, count]
        versions = "from datasets.models import RecordVersion; print(RecordVersion.objects.count())"
        assert (kept.python(versions), bare.python(versions)) == (str(count), "0")
    return {"seconds with versions": runs[0][0], "without": runs[1][0], "ratio": runs[0][0] / runs[1][0]}


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--records", type=int, default=1_000_000)
    parser.add_argument("--cost", action="store_true")
    options = parser.parse_args()
    editions = range(options.rounds)
    if options.cost:
        report("Changing every record", (cost(options.records // 10, edition) for edition in editions))
        return
    with with_defaults(Site()) as site, repository(options.records) as source:
        site.python(WITHOUT_INDEX)
        site.json("harvest", source.url, "--name", "d", "--connections", 4, seconds=3600)
        report(f"{options.records:,} records", (change_and_undo(site, source, edition) for edition in editions))


if __name__ == "__main__":
    main()
