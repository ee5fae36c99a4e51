"""How long the pages of a large published dataset take, over HTTP and with gzip, from the real web server.

    ./run dev python -m tests.benchmarks.publish [--records 1000000] [--home FOLDER] [load] [prepare] [pages] [copy]

DATABASE_URL chooses PostgreSQL. With --home, the installation is kept there (and in DATABASE_URL's own database), so
that the steps can run apart. The records have about 1.7 kB, one in a hundred is deleted, and they became visible
1,000 an hour. The built-in index is left out.
"""

import argparse
import contextlib
import os
import re
import statistics
from pathlib import Path

import httpx

from tests.benchmarks.figures import report
from tests.benchmarks.harvest import with_defaults
from tests.benchmarks.history import WITHOUT_INDEX
from tests.benchmarks.sources import timed
from tests.support.site import Site, free_port, wait_for

START = 1_577_836_800
"""2020-01-01."""
LOAD = """
from unittest import mock
from datasets.records.incoming import Incoming
from datasets.outlets.oai import controls, stamps
from tests.support.storing import save_records
from harvesting.models import Source
from harvestsite.demo.oai import OaiSource
texts = [item.metadata[10:-11] for item in OaiSource(2000, words=150).items.values()]
dataset = Dataset.objects.get(name="d")
Source.objects.get_or_create(dataset=dataset, url="https://example.org/oai")

def record(n):
    sets = (f"part:{n % 2}", *["rare"] * (n % 5003 == 0), *["late"] * (n >= 0.9 * RECORDS))
    return Incoming(f"oai:sample:{n}", None if n % 100 == 99 else texts[n % 2000], "2019-01-01", sets)

with mock.patch.object(stamps, "now", lambda: START + dataset.last_change * 36 // 10):
    with mock.patch.object(controls, "catalogue"):
        publication = controls.publish(dataset)
    for first in range(dataset.last_change, RECORDS, 1000):
        save_records(dataset.pk, map(record, range(first, min(first + 1000, RECORDS))))
        dataset.refresh_from_db()
        stamps.advance(publication)

field = '<datafield tag="{}" ind1=" " ind2="0"><subfield code="a">{}</subfield></datafield>'
fields = "".join(field.format(tag, f"Words for {tag} " * 3) for tag in [100, 245, 260, 520, *[650, 700, 500] * 8])
marc = f'<record xmlns="http://www.loc.gov/MARC21/slim">{fields}</record>'.encode()
catalogue = Dataset.objects.get_or_create(name="marc")[0]
save_records(catalogue.pk, (Incoming(str(n), marc) for n in range(2000)))
targets.align(catalogue.pk)
Index.objects.update(not_before=timezone.now() + timedelta(days=1))
"""
FORGET = """
from datasets.models import Catalogue, SetMember
SetMember.objects.all().delete()
Catalogue.objects.update(position=0)
"""
LAST_PAGE = """
from datasets.models import Publication
from datasets.outlets.oai import stamps, tokens
publication = Publication.objects.get(dataset__name="d")
after = publication.stamped - SIZE
stamp = stamps.stamp_of(publication, after)
print(tokens.write(tokens.Place("ListRecords", publication.pk, after, stamp, after, "oai_dc")))
"""


def load(site, options):
    code = f"RECORDS, START = {options.records}, {START}\n{WITHOUT_INDEX}{LOAD}"
    site.run("shell", "--no-imports", "--command", f"exec({code!r}, {{}})", check=True, seconds=3600)


def prepare(site, options):
    def once():
        site.python(FORGET)
        return {"seconds": timed(site.run, "publish", "d", check=True, seconds=3600)[0]}

    report(f"`publish` reads the formats and sets of {options.records:,} records", (once() for _ in range(3)))
    site.run("publish", "marc", check=True)


def pages(site, options):
    day = "2020-01-02" if options.records < 500_000 else "2020-01-20"
    for size in (100, 500):
        site.env["HARVESTSITE_OAI_PAGE_SIZE"] = str(size)
        records = "d?verb=ListRecords&metadataPrefix=oai_dc"
        last = site.python(f"SIZE = {size}\n{LAST_PAGE}")
        cases = {"first page": records, "last page": f"d?verb=ListRecords&resumptionToken={last}"}
        if size == 500:
            cases |= {
                "first page of identifiers": "d?verb=ListIdentifiers&metadataPrefix=oai_dc",
                "set of all": f"{records}&set=part",
                "set of half": f"{records}&set=part:1",
                "set of 1 in 5,003": f"{records}&set=rare",
                "set of the last tenth": f"{records}&set=late",
                "from a day": f"{records}&from={day}",
                "until a day": f"{records}&until={day}",
                "one day": f"{records}&from={day}&until={day}",
                "eight days": f"{records}&from=2020-01-02&until=2020-01-09",
                "set and range": f"{records}&set=part:0&from=2020-01-02&until={day}",
                "ListSets": "d?verb=ListSets",
                "GetRecord": "d?verb=GetRecord&metadataPrefix=oai_dc&identifier=oai:sample:1234",
                "MARC as stored": "marc?verb=ListRecords&metadataPrefix=marc21",
                "MARC as oai_dc": "marc?verb=ListRecords&metadataPrefix=oai_dc",
            }
        web = site.start("web", "--port", port := free_port())
        with warm_client(f"http://127.0.0.1:{port}/oai/") as client:
            for label, query in cases.items():
                runs = [timed(client.get, query) for _ in range(3)]
                times, text = [1000 * seconds for seconds, _ in runs], runs[-1][1].raise_for_status().text
                assert "<error" not in text, text
                total = "".join(re.findall(r'completeListSize="(\d+)"', text)) or "-"
                figures = f"{statistics.median(times):5.0f} ms ({min(times):.0f} to {max(times):.0f})"
                print(f"pages of {size}, {label:26}{figures:22}{text.count('<header'):4} of {total}", flush=True)
        site.stop(web)


@contextlib.contextmanager
def warm_client(url):
    """Its connection is made once the server is up, since an earlier one lacks TCP_NODELAY."""
    query = "d?verb=GetRecord&metadataPrefix=oai_dc&identifier=oai:sample:0"

    def is_up():
        with contextlib.suppress(httpx.TransportError):
            return httpx.get(url + query, trust_env=False).is_success

    wait_for(is_up, "the web server")
    with httpx.Client(base_url=url, trust_env=False, timeout=60) as client:
        for _ in range(20):  # the server's imports, and its threads' connections to the database
            client.get(query)
        yield client


def copy(site, options):
    """Our own harvester, in another installation, with the default rate."""
    site.env.pop("HARVESTSITE_OAI_PAGE_SIZE", None)
    site.up()
    report("Copying the last tenth", (copy_once(f"{site.url}/oai/d") for _ in range(3)))


def copy_once(url):
    with with_defaults(Site()) as other:
        other.python(WITHOUT_INDEX)
        other.up()
        seconds, result = timed(other.json, "harvest", url, "--set", "late", "--name", "d", seconds=3600)
        assert (result["state"], result["warnings"]) == ("completed", []), result
    return {"thousands of records": result["added"] / 1000, "seconds": seconds}


def main():
    steps = {step.__name__: step for step in (load, prepare, pages, copy)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("steps", nargs="*", default=list(steps))
    parser.add_argument("--records", type=int, default=1_000_000)
    parser.add_argument("--home", type=Path)
    options = parser.parse_args()
    with with_defaults(Site("", fresh=True) if options.home else Site()) as site:
        if options.home:
            site.env |= {"HARVESTSITE_HOME": str(options.home), "DATABASE_URL": os.environ.get("DATABASE_URL", "")}
        for name in options.steps:
            steps[name](site, options)


if __name__ == "__main__":
    main()
