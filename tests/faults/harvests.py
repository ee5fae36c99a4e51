"""Harvests that run round after round. Each round changes the source, and must then leave an exact copy of it."""

import json
import re
import time
from dataclasses import dataclass
from xml.sax.saxutils import escape

from datasets.exporting.export import live_records
from datasets.models import Dataset, DatasetState
from harvesting import controls
from harvesting.configuration.saving import configure
from harvesting.engine.request import HarvestRequest
from harvesting.models import Harvest
from harvestsite.demo.adlib import AdlibSource
from harvestsite.demo.files import FileSource
from harvestsite.demo.holdings import HoldingsSource
from harvestsite.demo.oai import OaiSource, scattered
from harvestsite.demo.server import Reply
from tests.faults.audit import expect

EDITS = 6
LATENCY = 0.25


@dataclass
class Harvests:
    """`titles` is the truth: each record's title by its number. A subclass serves it in one protocol."""

    installation: object
    dice: object

    size = 300
    options = {}
    may_delete = True

    def __post_init__(self):
        self.titles = {number: f"Title {number}" for number in range(1, self.size + 1)}
        self.stored, self.failing, self.rounds = {}, set(), 0
        self.source = self.make_source()
        self.source.address = (self.installation.address, 0)
        self.installation.cleanup.enter_context(self.source)
        self.row = configure(self.name, {"url": self.source.url + self.path} | self.options)

    path = ""
    is_full = True

    def run_round(self, patience):
        self.begin_round()
        self.end_round(patience)

    def begin_round(self):
        self.rounds += 1
        if self.stored:
            self.edit()
        self.source.requests.clear()
        self.publish()
        self.harvest = self.installation.hand_in(
            lambda: controls.start_harvest(self.row, HarvestRequest(full=self.is_full))
        )

    def end_round(self, patience):
        ended = Dataset.objects.filter(pk=self.row.pk, state__in=[DatasetState.IDLE, DatasetState.ERROR])
        self.installation.wait(ended.exists, f"harvest {self.harvest.number} of {self.name}", patience)
        self.installation.read(self.check)
        self.stored = self.wanted()

    def edit(self):
        chosen, highest = self.dice.sample(sorted(self.titles), 2 * EDITS), self.size + self.rounds * EDITS
        for number in [*chosen[:EDITS], *range(highest, highest + EDITS)]:
            self.titles[number] = f"Title {number} of round {self.rounds}"
        for number in chosen[EDITS:] if self.may_delete else ():
            del self.titles[number]

    def wanted(self):
        """A record that fails keeps what was stored for it."""
        good = {number: title for number, title in self.titles.items() if number not in self.failing}
        return self.stored | good if self.failing else good

    def counts(self):
        old, new = self.stored, self.wanted()
        kept = old.keys() & new.keys() - self.failing
        changed = sum(old[number] != new[number] for number in kept)
        return {
            "added": len(new.keys() - old.keys()),
            "changed": changed,
            "unchanged": len(kept) - changed if self.is_full else 0,
            "deleted": len(old.keys() - new.keys()),
            "failed": len(self.failing),
        }

    def check(self):
        what, harvest = f"harvest {self.harvest.number} of {self.name}", Harvest.objects.get(pk=self.harvest.pk)
        expect(f"the state of {what} ({harvest.error})", harvest.state, "incomplete" if self.failing else "completed")
        found = [self.read_record(record) for record in harvest.dataset.records.live()]
        expect(f"the records after {what}", dict(found), self.wanted())
        expect(
            f"the number of records after {what}", (len(found), harvest.dataset.record_count), (len(dict(found)),) * 2
        )
        expect(f"the counts of {what}", {name: getattr(harvest, name) for name in self.counts()}, self.counts())
        pages, recoveries = harvest.pages.filter(kind="list"), harvest.pages.filter(kind="recovery").count()
        expect(f"the pages done in {what}", harvest.pages_done, pages.filter(state="done").count())
        expect(
            f"the recoveries of {what}", (harvest.recoveries_submitted, harvest.recoveries_processed), (recoveries,) * 2
        )
        expect(
            f"the attempts of {what}", list(harvest.attempts.values_list("state", flat=True)), self.attempts(harvest)
        )
        self.check_route(what, harvest)

    def attempts(self, harvest):
        """A crash is no failure."""
        return [harvest.state]

    def check_route(self, what, harvest):
        """That the harvest went the way which this workload is there to test."""

    def read_record(self, record):
        return int(record.identifier.rpartition(":")[2]), re.search(r"title>([^<]*)<", record.content)[1]


class Chain(Harvests):
    """One chain of tokens. Full harvests alternate with increments, which learn of deletions by tombstones."""

    name, options = "oai-chain", {"connections": 1}

    @property
    def is_full(self):
        return bool(self.rounds % 2)

    def make_source(self):
        source = OaiSource(0, LATENCY, words=3)
        source.page_size = 25
        return source

    def publish(self):
        self.source.items.clear()
        for number, title in self.titles.items():
            is_news = not self.is_full and self.stored.get(number) != title
            self.source.put(number, title, when=None if is_news else scattered(number))
        for number in () if self.is_full else self.stored.keys() - self.titles.keys():
            self.source.put(number, deleted=True)


class Windows(Chain):
    name, options, size, is_full = "oai-windows", {"connections": 3}, 750, True

    def check_route(self, what, harvest):
        windows = {request.query.get("until") for request in self.source.requests} - {None}
        expect(f"whether {what} was cut into date windows", len(windows) > 1, True)


class Recoveries(Chain):
    """The last page of the list always fails, so its records come one by one."""

    name, options, size, is_full = "oai-recoveries", {"continue_on_error": True}, 60, True

    def publish(self):
        super().publish()
        last = self.source.id(list(self.titles)[-1])
        self.source.fault = lambda request, reply: (
            Reply(status=500) if last in reply.carries and request.query["verb"] == "ListRecords" else None
        )

    def check_route(self, what, harvest):
        expect(f"whether {what} recovered single records", harvest.recoveries_submitted > 0, True)


class Outage(Chain):
    """The source fails in mid-list until the dataset is in retry mode. The tick must resume the harvest."""

    name, size, is_full = "oai-outage", 100, True

    def publish(self):
        super().publish()
        self.source.break_on(self.source.id(list(self.titles)[60]), lambda reply: Reply(status=500))

    def end_round(self, patience):
        failed = self.harvest.attempts.filter(state="failed")
        self.installation.wait(failed.exists, f"harvest {self.harvest.number} of {self.name} to fail", patience)
        self.source.fault = None
        super().end_round(patience)

    def attempts(self, harvest):
        return ["failed"] * max(harvest.attempt - 1, 1) + ["completed"]


class Adlib(Harvests):
    """In every other round one record breaks its page. It must fail alone, and come in the round after."""

    name = "adlib"
    options = {"type": "adlib", "database": "collect", "page_size": 12, "continue_on_error": True}
    size = 150

    @property
    def may_delete(self):
        return not self.rounds % 2

    def make_source(self):
        return AdlibSource(0, LATENCY)

    def publish(self):
        self.failing = self.source.broken = set() if self.may_delete else {self.dice.choice(sorted(self.titles))}
        self.source.items.clear()
        for number, title in self.titles.items():
            self.source.put(number, title=title, modification="2020-06-01 09:00:00")


class Download(Harvests):
    """A file that arrives slowly, and is stored in several transactions."""

    name, path, size = "download", "/dump.xml", 2200
    options = {"type": "download", "record_path": "item", "id_path": "@id"}

    def make_source(self):
        source = FileSource({})
        source.fault = lambda request, reply: Reply(self.trickle(reply.body), reply.status, reply.headers)
        return source

    @staticmethod
    def trickle(body):
        step = len(body) // 12 + 1
        for start in range(0, len(body), step):
            time.sleep(LATENCY)
            yield body[start : start + step]

    def publish(self):
        note = f"<note>{'x' * 400}</note>"
        items = "".join(
            f'<item id="{n}"><title>{escape(title)}</title>{note}</item>' for n, title in self.titles.items()
        )
        self.source.files["dump.xml"] = f"<export>{items}</export>".encode()


class Holdings(Harvests):
    name = "holdings"
    options = {"type": "holdings", "customer": HoldingsSource.customer, "api_key": HoldingsSource.key, "page_size": 25}

    def make_source(self):
        return HoldingsSource(0, LATENCY)

    def publish(self):
        self.source.rows = [self.source.row(number) | {"publication_title": t} for number, t in self.titles.items()]

    def read_record(self, record):
        row = json.loads(record.content)
        return int(row["notes"].split()[1]), row["publication_title"]


class Undos(Download):
    """Every third round retitles all records, and the round after takes that back, in several pages."""

    name, size = "undo", 6000

    def make_source(self):
        return FileSource({})

    def edit(self):
        if self.rounds % 3 != 2:
            super().edit()
        else:
            self.good, self.titles = self.titles, {number: f"Bad {number}" for number in self.titles if number % 50}

    def begin_round(self):
        self.is_undo = self.rounds % 3 == 2
        if not self.is_undo:
            super().begin_round()
            return
        self.rounds, self.titles = self.rounds + 1, self.good
        self.harvest = self.installation.hand_in(lambda: controls.undo(self.row))

    def counts(self):
        return super().counts() | ({"unchanged": 0} if self.is_undo else {})

    def check_route(self, what, harvest):
        earlier = {int(r.id): r.content for r in live_records(harvest.dataset, harvest.first_change)}
        titles = {number: re.search(r"title>([^<]*)<", content)[1] for number, content in earlier.items()}
        expect(f"the records as they were before {what}", titles, self.stored)


KINDS = (Chain, Windows, Recoveries, Outage, Adlib, Download, Holdings, Undos)
