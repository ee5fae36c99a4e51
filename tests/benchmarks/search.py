"""Search and indexing, on SQLite or on the PostgreSQL server in DATABASE_URL.

python -m tests.benchmarks.search queries    how long the built-in search takes
python -m tests.benchmarks.search solr       records a second into a real Solr
python -m tests.benchmarks.search harvest    how much indexing slows a harvest
python -m tests.benchmarks.search build      records a second into the built-in index
python -m tests.benchmarks.search large      the memory that a record of 60 MB takes to index, search and export

`build queries` searches the index that it has built. The other parts each run alone.
"""

import argparse
import os
import statistics

import django

from tests.benchmarks.figures import report
from tests.benchmarks.harvest import with_defaults
from tests.benchmarks.search_corpus import WORDS, empty_the_index, indexed, stored
from tests.benchmarks.search_large import large
from tests.benchmarks.search_solr import harvest, solr
from tests.benchmarks.sources import timed
from tests.support.site import Site


def build(site, count, length, rounds):
    from datasets.models import SearchEntry

    def once():
        empty_the_index()
        seconds, _ = timed(indexed, stored(count, length))
        assert SearchEntry.objects.count() == count
        return {"records a second": count / seconds}

    report(f"The built-in index of {count:,} records", (once() for _ in range(rounds)))


def queries(site, count, length):
    from django.db import connection

    from datasets.outlets.search.results import search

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
