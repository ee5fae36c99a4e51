"""What `demo` does beside running the stack: serve the sample sources, harvest them, and say what happens."""

import gzip
import re
import signal
import time
from contextlib import ExitStack, suppress
from typing import Any

from django.db import connection

from datasets.models import DatasetState
from harvesting import controls, status
from harvesting.configuration.saving import configure
from harvesting.models import Harvest, Source
from harvesting.producers.derived import inputs, versions
from harvesting.producers.derived.derived_settings import DerivedSettingsChange
from harvestsite.cli.base import say
from harvestsite.core.errors import Conflict, NotFound
from harvestsite.demo.adlib import AdlibSource
from harvestsite.demo.deposit import submit_sample_deposit
from harvestsite.demo.files import FileSource, dump
from harvestsite.demo.holdings import HoldingsSource
from harvestsite.demo.oai import OaiSource
from harvestsite.demo.server import Reply
from harvestsite.demo.spreadsheet import clean, spreadsheet

LATENCY = 0.15
SUSPECT, SPREADSHEET, HUB = "sample-suspect", "sample-spreadsheet", "sample-hub"
AFTER_TITLE = re.compile(rb"(?<=</dc:title>).*?(?=</oai_dc:dc>)", re.S)


def _sources(servers: ExitStack, fickle: OaiSource) -> dict[str, dict[str, Any]]:
    clean = servers.enter_context(OaiSource(3000, LATENCY))
    museum = servers.enter_context(AdlibSource(600, LATENCY))
    museum.broken = {137, 482}
    outage = servers.enter_context(OaiSource(800, LATENCY))
    outage.break_on(outage.id(450), lambda reply: Reply(b"<html><title>Down for maintenance</title></html>"), times=4)
    files = servers.enter_context(
        FileSource({"dump.xml.gz": gzip.compress(dump(range(2000))), "pictures.csv": spreadsheet(400)})
    )
    holdings = servers.enter_context(HoldingsSource(1200, LATENCY))
    return {
        "sample-repository": {"title": "A repository that works", "url": clean.url, "connections": 4},
        "sample-museum": {
            "title": "A museum with two bad records",
            "type": "adlib",
            "url": museum.url,
            "database": "collect",
            "continue_on_error": True,
        },
        "sample-outage": {"title": "A repository that goes down", "url": outage.url, "retry_interval_minutes": 0.4},
        SUSPECT: {"title": "A repository that turns its records into stubs", "url": fickle.url},
        "sample-dump": {
            "title": "A gzipped file",
            "type": "download",
            "url": f"{files.url}/dump.xml.gz",
            "record_path": "item",
            "id_path": "@id",
        },
        SPREADSHEET: {"title": "Harbour Town Museum", "type": "download", "url": f"{files.url}/pictures.csv"},
        "sample-holdings": {
            "title": "E-journal holdings",
            "type": "holdings",
            "url": holdings.url,
            "customer": holdings.customer,
            "api_key": holdings.key,
            "page_size": 250,
        },
    }


def run(closing_words: list[str]) -> None:
    with ExitStack() as servers:
        sources = []
        fickle = servers.enter_context(OaiSource(300, LATENCY))
        for name, settings in _sources(servers, fickle).items():
            with suppress(NotFound, Conflict):  # an earlier demo was stopped in mid-harvest, and its ports are gone
                controls.cancel(Source.named(name))
            sources.append(configure(name, settings))
            controls.start_harvest(sources[-1])
        batch = submit_sample_deposit()
        say(f"Harvesting {len(sources)} sample sources, and depositing {batch.payload_filename}.")
        clean(Source.named(SPREADSHEET).dataset)
        say(f"  {SPREADSHEET}: rules clean its fields. Its Readiness tab shows what Europeana would still miss.")
        _harvest_stubs(fickle)
        _narrate([*(source.pk for source in sources), _derive().dataset_id])
        say("\n".join(["", *closing_words]))
        connection.close()
        signal.pause()


def _harvest_stubs(server: OaiSource) -> None:
    """Once the sound records are in, the source's database fails, and it goes on answering as if all were well."""
    while Source.named(SUSPECT).dataset.state == DatasetState.HARVESTING:
        time.sleep(0.1)
    with suppress(Conflict):  # an earlier demo's is still suspect
        controls.accept(Source.named(SUSPECT), actor="demo")
    for number in range(len(server.items)):
        server.put(number, "Database error")
        item = server.items[server.id(number)]
        server.items[server.id(number)] = item._replace(metadata=AFTER_TITLE.sub(b"", item.metadata))
    controls.start_harvest(Source.named(SUSPECT))


def _derive() -> Harvest:
    """It waits for the inputs that are still being harvested, and holds back the suspect one's stubs."""
    names = ["sample-repository", "sample-museum", SPREADSHEET, SUSPECT]
    change = DerivedSettingsChange(
        names, id_template="oai:sample-hub:{dataset}:{id}", stylesheet=versions.shipped("mods")
    )
    return controls.derive(HUB, change, {"title": "Four sources as one, in MODS"}, actor="demo")


def _narrate(ids: list[int]) -> None:
    said = set()
    while True:
        is_following = inputs.busy([HUB]).exists()
        sources = list(Source.objects.filter(pk__in=ids).select_related("dataset", "last_harvest"))
        for source in sources:
            news = _news(source)
            if news and (source.pk, news) not in said:
                say(f"  {source}: {news}")
                said.add((source.pk, news))
        if not is_following and all(
            source.dataset.state in (DatasetState.IDLE, DatasetState.ERROR) for source in sources
        ):
            say("The tour is over. The console and the sample sources stay up until Ctrl-C.")
            return
        time.sleep(0.3)


def _news(source: Source) -> str:
    harvest = source.last_harvest
    if harvest is None:
        return ""
    if source.dataset.state == DatasetState.RETRYING:
        return f"attempt #{source.failures} failed, and will be tried again by itself."
    if harvest.is_running:
        return "a page stays bad, so its records are fetched one by one." if harvest.recoveries_submitted else ""
    doubt = " It is suspect: the console shows what changed, and can undo it." if harvest.suspect else ""
    return " ".join([f"{harvest.state}. {status.counts_line(harvest)}.{doubt}", *inputs.waits(source)])
