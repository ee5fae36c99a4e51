"""Search and indexing, on SQLite or on the PostgreSQL server in DATABASE_URL.

python -m tests.benchmarks.search queries    how long the built-in search takes
python -m tests.benchmarks.search solr       records a second into a real Solr
python -m tests.benchmarks.search harvest    how much indexing slows a harvest
python -m tests.benchmarks.search build      records a second into the built-in index
python -m tests.benchmarks.search large      the memory that a record of 60 MB takes to index, search and export

`build queries` searches the index that it has built. The other parts each run alone.
"""

import argparse
import contextlib
import itertools
import json
import os
import random
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from datetime import timedelta
from pathlib import Path

import django

from tests.solr.server import SolrServer
from tests.support.http import Reply, Scripted
from tests.support.site import Site, wait_for

from .figures import report
from .harvest import with_defaults
from .sources import timed

SYLLABLES = [consonant + vowel for consonant in "bdfgklmnprstvz" for vowel in "aeiou"]
WORDS = ["".join(parts) for parts in itertools.product(SYLLABLES, repeat=3)]
random.Random(0).shuffle(WORDS)
PAGE = 500


def records(count, length=100):
    """Dublin Core, of about 1.3 kB for 100 words, whose frequencies follow Zipf's law as a language's do."""
    chance = random.Random(1)
    weights = list(itertools.accumulate(1 / rank for rank in range(1, len(WORDS) + 1)))
    for number in range(count):
        words = chance.choices(WORDS, cum_weights=weights, k=length)
        fields = [
            ("title", " ".join(words[: 3 + number % 8]).capitalize()),
            ("creator", f"{words[10]}, {words[11]}{'é' if number % 4 == 0 else ''}".title()),
            ("subject", words[12]),
            ("subject", " ".join(words[13:15])),
            ("description", " ".join(words[17:]).capitalize() + "."),
            ("publisher", " ".join(words[15:17]).title()),
            ("date", str(1800 + number % 225)),
            ("type", "Text"),
            ("language", "eng"),
            ("identifier", f"urn:example:{number}"),
        ]
        namespaces = 'xmlns="http://www.openarchives.org/OAI/2.0/oai_dc/" xmlns:dc="http://purl.org/dc/elements/1.1/"'
        inner = "".join(f"<dc:{name}>{value}</dc:{name}>" for name, value in fields)
        yield f"oai:example:{number}", f"<dc {namespaces}>{inner}</dc>"


def in_batches(items, size):
    while batch := list(itertools.islice(items, size)):
        yield batch


def stored(count, length, names=("first", "last")):
    """Datasets that each hold an equal run of the records. Those that an earlier part stored are used again."""
    from datasets.incoming import Incoming
    from datasets.models import Dataset
    from datasets.store import save_records

    if not Dataset.objects.exists():
        datasets = [Dataset.objects.create(name=name) for name in names]
        for number, batch in enumerate(in_batches(records(count, length), 1000)):
            dataset = datasets[number * 1000 * len(names) // count]
            save_records(dataset.pk, [Incoming(identifier, content.encode()) for identifier, content in batch])
    return list(Dataset.objects.order_by("pk"))


def indexed(datasets):
    from datasets.indexing.waiting import catch_up

    catch_up(datasets)
    return datasets


def empty_the_index():
    from django.db import connection

    from datasets.models import Index

    Index.objects.all().delete()
    with connection.cursor() as cursor:
        if connection.vendor == "postgresql":
            cursor.execute("TRUNCATE datasets_searchentry")
        else:
            cursor.execute("DELETE FROM datasets_searchentry")
            cursor.execute("INSERT INTO datasets_searchwords (datasets_searchwords) VALUES ('delete-all')")


def build(site, count, length, rounds):
    from datasets.models import SearchEntry

    def once():
        empty_the_index()
        seconds, _ = timed(indexed, stored(count, length))
        assert SearchEntry.objects.count() == count
        return {"records a second": count / seconds}

    report(f"The built-in index of {count:,} records", (once() for _ in range(rounds)))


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
    from datasets.incoming import Incoming
    from datasets.models import Dataset
    from datasets.search.results import search
    from datasets.store import save_records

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


def queries(site, count, length):
    from django.db import connection

    from datasets.search.results import search

    first, last = indexed(stored(count, length))
    if connection.vendor == "postgresql":
        connection.cursor().execute("VACUUM ANALYZE datasets_searchentry")  # as autovacuum does within a minute
    word = dict(enumerate(WORDS, 1))
    cases = {
        "the commonest word": (word[1], None),
        "a word in 1% of records": (word[800], None),
        "a rare word": (word[100_000], None),
        "no match": ("absent", None),
        "in every record, in no title": ("eng", None),
        "three common words": (f"{word[1]} {word[2]} {word[3]}", None),
        "two middling words": (f"{word[60]} {word[200]}", None),
        "a common and a rare word": (f"{word[1]} {word[20_000]}", None),
        "a phrase": (f'"{word[2]} {word[500]}"', None),
        "a phrase of two common words": (f'"{word[1]} {word[2]}"', None),
        "a prefix": (f"{word[3000][:4]}*", None),
        "a prefix of the commonest word": (f"{word[1][:4]}*", None),
        "a word left out": (f"{word[300]} -{word[5]}", None),
        "an identifier": (f"oai:example:{count // 2}", None),
        "a common word in the first dataset": (word[1], first),
        "a common word in the last dataset": (word[1], last),
    }
    medians = []
    for name, (text, dataset) in cases.items():
        times = []
        for _ in range(5):
            seconds, found = timed(search, text, dataset)
            times.append(seconds * 1000)
        medians.append(statistics.median(times))
        print(f"{name:<36}{medians[-1]:6.0f} ms  (first {times[0]:4.0f})  {found.total:,}{'+' * found.more} found")
    print(f"Search on {connection.vendor}: median {statistics.median(medians):.0f} ms, slowest {max(medians):.0f} ms")


@contextlib.contextmanager
def real_solr(site):
    server = SolrServer(Path(tempfile.mkdtemp(dir=site.folder)), quick_start=False).start()
    try:
        yield server
    finally:
        server.kill()


def solr(site, count, length, rounds):
    indexed(stored(count, length, ["books"]))
    report("Records a second into Solr, the whole command", (into_solr(site, count) for _ in range(rounds)))


def into_solr(site, count):
    rates = {}
    with real_solr(site) as server:
        for jvm in ("just started", "warm"):
            core = server.create_core()
            seconds, _ = timed(site.run, "index", "books", "--solr", core.url, check=True, seconds=3600)
            rates[jvm] = count / seconds
            assert core.count() == count
    return rates


def oai_source(count, length):
    """Answers at once from pages that are ready, so that the harvest is as fast as the machine allows."""

    def envelope(inner):
        date = "<responseDate>2025-01-01T00:00:00Z</responseDate>"
        return Reply(f'<OAI-PMH xmlns="http://www.openarchives.org/OAI/2.0/">{date}{inner}</OAI-PMH>'.encode())

    def page(number, batch):
        listed = "".join(
            f"<record><header><identifier>{identifier}</identifier><datestamp>2024-01-01</datestamp></header>"
            f"<metadata>{content}</metadata></record>"
            for identifier, content in batch
        )
        token = number + 1 if (number + 1) * PAGE < count else ""
        return envelope(f"<ListRecords>{listed}<resumptionToken>{token}</resumptionToken></ListRecords>")

    pages = [page(number, batch) for number, batch in enumerate(in_batches(records(count, length), PAGE))]
    identify = envelope("<Identify><granularity>YYYY-MM-DD</granularity></Identify>")
    return Scripted(
        lambda r: identify if r.query["verb"] == "Identify" else pages[int(r.query.get("resumptionToken", 0))]
    )


def harvest(site, count, length):
    from django.utils import timezone

    from datasets.indexing.status import statuses
    from datasets.models import Dataset, Index

    def block(urls):
        """A row that stays leased keeps its lane taken: that is the only way to have no indexing."""
        now = timezone.now()
        held = {"due_at": now, "lease_token": "benchmark", "lease_expires_at": now + timedelta(days=1)}
        for url in urls:
            Index.objects.create(dataset_number=0, url=url, **held)

    with real_solr(site) as server, oai_source(count, length) as source:
        site.up()
        lanes = ["", server.url]
        kinds = {"no indexing": lanes, "built-in": lanes[1:], "built-in and Solr": []}
        seconds = {kind: [] for kind in kinds}
        for number, kind in enumerate([*kinds, *reversed(kinds), *kinds]):
            Index.objects.filter(lease_token="benchmark").delete()
            block(kinds[kind])
            dataset = Dataset.objects.create(name=f"d{number}", solr_url=server.create_core().url * ("Solr" in kind))
            process = site.start("harvest", source.url, "--name", dataset.name)
            row = Dataset.objects.filter(pk=dataset.pk)
            wait_for(row.filter(state="harvesting").exists)
            began = time.perf_counter()
            wait_for(row.exclude(state="harvesting").exists, seconds=3600)
            seconds[kind].append(time.perf_counter() - began)
            print(f"{kind}: {seconds[kind][-1]:.1f} s, indexed meanwhile {[s.indexed for s in statuses(dataset)]}")
            process.terminate()
            assert row.get().record_count == count, site.logs()
            # Drop the backlog, so that the next harvest starts on a quiet site.
            dataset.indexes.update(position=count, generation=1)
            wait_for(lambda: not Index.objects.exclude(lease_token__in=("", "benchmark")).exists())
            process.wait()
    alone = statistics.median(seconds.pop("no indexing"))
    print(f"A harvest of {count:,} records alone: {count / alone:,.0f} a second")
    for kind, times in seconds.items():
        print(f"With {kind}: {statistics.median(times) / alone - 1:+.1%} time (medians of 3)")


def main():
    parts = {"queries": (queries, 1_000_000), "harvest": (harvest, 100_000)}
    repeated = {"build": (build, 1_000_000), "large": (large, 1), "solr": (solr, 100_000)}
    parts |= repeated
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="+", choices=parts)
    parser.add_argument(
        "--records", type=int, help="default: 1,000,000 for queries and build, 1 for large, else 100,000"
    )
    parser.add_argument("--rounds", type=int, default=3, help="of build, large and solr (default: 3)")
    parser.add_argument("--words", type=int, default=100, help="in a record, 18 or more (default: 100)")
    options = parser.parse_args()
    if len(options.parts) > 1 and options.parts != ["build", "queries"]:
        parser.error("only `build queries` can share an installation")
    with with_defaults(Site()) as site:
        os.environ.pop("SOLR_URL", None)
        os.environ.update(site.env, DJANGO_SETTINGS_MODULE="harvestsite.settings")
        django.setup()
        for part in options.parts:
            measure, count = parts[part]
            rounds = [options.rounds] if part in repeated else []
            measure(site, options.records or count, max(options.words, 18), *rounds)


if __name__ == "__main__":
    main()
