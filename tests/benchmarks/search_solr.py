"""The search benchmark's parts that run a real Solr."""

import contextlib
import statistics
import tempfile
import time
from datetime import timedelta
from pathlib import Path

from tests.benchmarks.figures import report
from tests.benchmarks.search_corpus import in_batches, indexed, records, stored
from tests.benchmarks.sources import timed
from tests.solr.server import SolrServer
from tests.support.http import Reply, Scripted
from tests.support.site import wait_for

PAGE = 500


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

    from datasets.models import Dataset, Index
    from datasets.outlets.indexing.status import statuses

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
