"""The search benchmark's part on single records of 60 MB."""

import json
import os
import random
import resource
import subprocess
import sys

from tests.benchmarks.figures import report
from tests.benchmarks.search_corpus import WORDS, empty_the_index
from tests.benchmarks.sources import timed


def large_records():
    """Each has about 60 MB, with the word "lastword" and then its title at the end."""
    chance = random.Random(2)

    def repeated(piece):
        return piece * (60_000_000 // len(piece.encode()))

    def dublin_core(inner):
        return f'<dc xmlns="http://purl.org/dc/elements/1.1/">{inner}<title>Tides</title></dc>'

    prose = " ".join(chance.choices(WORDS[:50_000], k=400_000)) + " "
    yield "one text", dublin_core(f"<description>{repeated(prose)} lastword</description>")
    # One such character makes Python keep four bytes for each of the others.
    yield "JSON, with emoji", json.dumps({"text": repeated(f"🌊 {prose}") + "lastword", "title": "Tides"})
    han = "".join(map(chr, chance.choices(range(0x4E00, 0x6000), k=500_000)))
    yield "Chinese", dublin_core(f"<description>{repeated(han)} lastword</description>")
    subjects = "".join(f"<subject>{word} {word} {word} {word}</subject>" for word in WORDS[:9999])
    yield "1,300,000 elements", dublin_core(f"{repeated(subjects)}<subject>lastword</subject>")
    numbers = " ".join(" ".join(f"w{n}" for n in range(k, k + 1000)) for k in range(0, 6_800_000, 1000))
    yield "no word twice", dublin_core(f"<description>{numbers} lastword</description>")


MEASURED = """
import runpy, sys
sys.argv = sys.argv[1:]
try:
    runpy.run_path("manage.py", run_name="__main__")
finally:
    print(open("/proc/self/status").read().split("VmHWM:")[1].split()[0], file=sys.stderr)
"""


def capped(site, *arguments):
    """Runs a command in 1.5 GB of address space. Gives its output, and its peak resident memory in MB."""
    done = subprocess.run(
        [sys.executable, "-c", MEASURED, "manage.py", *arguments],
        env=os.environ | site.env,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (1_500_000_000,) * 2),
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout, int(done.stderr.split()[-1]) * 1024 / 1e6


def large(site, count, length, rounds):
    from datasets.models import Dataset
    from datasets.outlets.search.results import search
    from datasets.records.incoming import Incoming
    from tests.support.storing import save_records

    def once():
        empty_the_index()
        seconds, (output, peak) = timed(capped, site, "search", "title:tides", "--json")  # which indexes first
        assert json.loads(output)["total"] == count
        return {"seconds to index and search": seconds, "MB": peak}

    for kind, content in large_records():
        dataset = Dataset.objects.create(name="large")
        save_records(dataset.pk, [Incoming(str(number), content.encode()) for number in range(count)])
        report(kind, (once() for _ in range(rounds)))
        _, exporting = capped(site, "export", "large", "--output", str(site.folder / "large.xlsx"))
        print(f"  xlsx in {exporting:.0f} MB; last word found: {search('lastword').total == count}", flush=True)
        dataset.delete()
