"""Deriving against a plain one-process saxonche loop with the same stylesheet, and passing on a few changes.

    ./run dev python -m tests.benchmarks.derive [--records 100000] [--rounds 3] [--no-loop]
    ./run dev python -m tests.benchmarks.derive --xslt FILE --samples FILE

The loop compiles once, then parses, transforms and writes each record to one file, from records that are in memory.
Harvestsite's time is that of the whole `derive` command under a new parameter, with its stack up and the built-in
index left out. The first round adds every record; without --xslt the later ones change every record. Each output is
compared with the loop's. By default the records are Dublin Core, and the stylesheet is `crosswalk.xsl` here.
"""

import argparse
import json
import re
import shutil
import statistics
import subprocess
import sys
from pathlib import Path

from lxml import etree

from harvestsite.demo.oai import OaiSource
from tests.benchmarks.figures import spread
from tests.benchmarks.harvest import with_defaults
from tests.benchmarks.history import WITHOUT_INDEX
from tests.benchmarks.sources import peak_memory, timed
from tests.support.site import Site

LOAD = """
import json
from datasets.records.incoming import Incoming
from datasets.models import Dataset
from tests.support.storing import save_records
samples, pk = json.load(open("samples.json")), Dataset.named("d").pk
for first in range(0, {count}, 1000):
    numbers = range(first, min(first + 1000, {count}))
    save_records(pk, [Incoming(f"r{{n}}", samples[n % len(samples)].encode(), "2024-01-01") for n in numbers])
"""
LOOP = """
import json, sys, time
began = time.perf_counter()
from saxonche import PySaxonProcessor
documents, count, first = json.load(open("samples.json")), int(sys.argv[2]), []
with PySaxonProcessor(license=False) as saxon, open("loop.xml", "w") as file:
    saxon.set_configuration_property("http://saxon.sf.net/feature/allowedProtocols", "file")
    executable = saxon.new_xslt30_processor().compile_stylesheet(stylesheet_file=sys.argv[1])
    executable.set_parameter("edition", saxon.make_string_value(sys.argv[3]))
    for n in range(count):
        node = saxon.parse_xml(xml_text=documents[n % len(documents)], encoding="UTF-8")
        file.write(output := executable.transform_to_string(xdm_node=node) or "")
        if n < len(documents):
            first.append(output)
json.dump(first, open("loop.json", "w"))
print(time.perf_counter() - began)
"""
COMPARE = """
import json
from lxml import etree
from datasets.models import Dataset, Record
def plain(text):
    body = text.partition("?>")[2] if text.startswith("<?xml ") else text
    return body.strip() and etree.tostring(etree.fromstring(body), method="c14n")
for n, wanted in enumerate(json.load(open("loop.json"))):
    record = Record.objects.identified(Dataset.named("out").pk, f"r{n}").first()
    assert plain(record.content if record else "") == plain(wanted), n
"""
FEW_CHANGES = """
import json, time
from datasets.records.incoming import Incoming
from datasets.models import Dataset
from datasets.signals import records_settled
from tests.support.storing import save_records
from harvesting.producers.derived import inputs
from harvesting.models import Source
samples, pk = json.load(open("samples.json")), Dataset.named("d").pk
numbers = range({edition}, {count}, {count} // 100)
save_records(pk, [Incoming(f"r{{n}}", samples[n % len(samples)].encode(), "2025-01-01", ("new",)) for n in numbers])
began = time.perf_counter()
records_settled.send(Dataset, dataset_id=pk)
while inputs.busy(["out"]).exists():
    time.sleep(0.02)
run = Source.named("out").last_harvest
assert (run.changed + run.left_out, run.is_full) == (100, False), run.changed
print(time.perf_counter() - began)
"""


def samples_in(file):
    if file:
        records = etree.parse(file).iter("{*}record")
        return [etree.tostring(record, encoding="unicode", with_tail=False) for record in records]
    with OaiSource(1000, words=130) as source:
        return [item.metadata[len("<metadata>") : -len("</metadata>")].decode() for item in source.items.values()]


def for_the_loop(site, xslt):
    """A copy whose includes by URL name the files beside it, as Harvestsite reads them."""
    folder = shutil.copytree(xslt.parent, site.folder / "loop", dirs_exist_ok=True)
    for path in folder.rglob("*.xsl"):
        path.write_bytes(re.sub(rb'((?:include|import)\s+href=")https?://[^"]*/', rb"\1", path.read_bytes()))
    return folder / xslt.name


def derive(site, options, edition):
    flags = ["--input", "d", "--xslt", options.xslt.resolve(), "--param", f"edition={edition}"]
    seconds, result = timed(site.json, "derive", "out", *flags, seconds=7200)
    done = sum(result[name] for name in ("added", "changed", "unchanged", "left_out"))
    assert (result["state"], done) == ("completed", options.records), result
    return seconds


def loop(site, options, edition):
    command = [sys.executable, "-c", LOOP, for_the_loop(site, options.xslt), str(options.records), str(edition)]
    seconds = float(subprocess.run(command, cwd=site.folder, check=True, stdout=subprocess.PIPE).stdout)
    site.python(COMPARE)
    return seconds


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--records", type=int, default=100_000)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--xslt", type=Path, default=Path(__file__).with_name("crosswalk.xsl"))
    parser.add_argument("--samples", type=Path, help="an XML file, whose `record` elements are repeated")
    parser.add_argument("--no-loop", action="store_true", help="time only Harvestsite")
    options = parser.parse_args()
    ours, theirs, peaks = [], [], []
    with with_defaults(Site()) as site:
        (site.folder / "samples.json").write_text(json.dumps(samples_in(options.samples)))
        for name in ("d", "out"):
            site.python(WITHOUT_INDEX.replace('name="d"', f'name="{name}"'))
        site.run("shell", "--no-imports", "--command", LOAD.format(count=options.records), check=True, seconds=3600)
        site.up()
        for edition in range(options.rounds):
            with peak_memory(site) as peak:
                ours.append(derive(site, options, edition))
            peaks.append(peak[0])
            theirs += [] if options.no_loop else [loop(site, options, edition)]
            print(f"{ours[-1]:.1f} s and {peak[0]} MB; the loop {theirs[-1:]}", flush=True)
        few = [float(site.python(FEW_CHANGES.format(count=options.records, edition=n))) for n in range(3)]
    rate = options.records / statistics.median(ours)
    print(f"{options.records:,} records: {spread(ours)}, {rate:,.0f} a second, {statistics.median(peaks)} MB")
    print(f"100 changes: {spread(few)}")
    if theirs:
        print(f"The loop: {spread(theirs)}. Times as fast: {statistics.median(theirs) / statistics.median(ours):.2f}")


if __name__ == "__main__":
    main()
