"""Whatever people and sources do to a chain of three datasets, each passes on only what the model allows.

HARVESTSITE_TEST_MINUTES=30 makes it a long run, from another seed each time.
"""

import contextlib
import itertools
import os
import re
import time
from datetime import timedelta

import pytest
from django.db import connection
from django.test import TransactionTestCase
from django.utils import timezone
from hypothesis import Phase, seed, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, precondition, rule, run_state_machine_as_test

from datasets import withholding
from datasets.gate.view import View
from datasets.models import Dataset
from datasets.outlets.oai import controls as publishing
from datasets.outlets.oai import stamps
from datasets.records.incoming import Incoming
from harvesting import controls
from harvesting.configuration import renaming
from harvesting.configuration.saving import configure
from harvesting.crosswalks.bundles import Bundle
from harvesting.engine.request import HarvestRequest
from harvesting.models import Page
from harvesting.producers import undo as undo_producer
from harvesting.producers.derived import producer, versions
from harvesting.producers.derived.derived_settings import DerivedSettingsChange
from harvestsite.core.errors import Conflict
from harvestsite.core.work import ticks
from harvestsite.demo.oai import DC, OaiSource
from harvestsite.demo.server import Reply
from tests.datasets.outlets.oai.clients import Follower, Oai
from tests.harvesting.gate.model import Model, root_of
from tests.harvesting.history.stubs import rewrite
from tests.support.storing import save_records

RECORDS = 24
STYLESHEET = """<xsl:stylesheet version="1.0" xmlns:xsl="http://www.w3.org/1999/XSL/Transform" {}>
    <xsl:template match="@*|node()"><xsl:copy><xsl:apply-templates select="@*|node()"/></xsl:copy></xsl:template>{}
</xsl:stylesheet>"""
CROSSWALKS = {
    "marks": '<xsl:template match="dc:title/text()"><xsl:value-of select="."/>!</xsl:template>',
    "guts": '<xsl:template match="dc:description|dc:creator"/>',
    "drops": '<xsl:template match="/"/>',
}
SCHEMA = """<schema xmlns="http://purl.oclc.org/dsdl/schematron"><pattern><rule context="/*">
    <assert test="not(contains(., 'Odd'))">A title must not be odd.</assert>
</rule></pattern></schema>"""

levels, derived_levels = st.integers(0, 2), st.integers(1, 2)
few, many = (st.sets(st.integers(0, RECORDS + 2), min_size=low, max_size=high) for low, high in [(1, 3), (6, 20)])
steps = st.sampled_from([0, 1, 2, 3, 5, None, None, None])
"""How many messages to deliver before the next move. None: all."""


def title_of(content):
    return re.search("<dc:title>(.*?)</dc:title>", content)[1]


def bundle(name, text):
    return Bundle(name, {name: text.encode()})


class Chain(RuleBasedStateMachine):
    """`d` is harvested, `hub` is derived from it and at times from `e`, and `out` from `hub`."""

    def __init__(self, pump, source):
        super().__init__()
        self.pump, self.source, self.editions = pump, source, itertools.count()
        pump.messages.clear()
        TransactionTestCase._fixture_teardown(None)
        source.items, source.fault = {}, None
        for number in range(RECORDS):
            source.put(number, f"Record {number}" + " Odd" * (number == 5), when=timezone.now() - timedelta(days=9))
        controls.start_harvest(configure("d", {"url": source.url, "audit_every": ""}))
        pump.run()
        self.other = Dataset.objects.create(name="e")
        content = f"<oai_dc:dc {DC}><dc:title>Other {{}}</dc:title></oai_dc:dc>"
        save_records(self.other.pk, [Incoming(source.id(n), content.format(n).encode()) for n in (90, 91)])
        for name, of_input in (("hub", "d"), ("out", "hub")):
            controls.derive(name, DerivedSettingsChange([of_input]))
            pump.run()
        self.models = [Model(Dataset.named(name)) for name in ("d", "hub", "out")]
        self.clients = []
        for model in self.models:
            publishing.publish(model.dataset)
            self.clients.append(Follower(Oai(model.dataset.name)))
        self.set_client = Follower(Oai("d"), set="even")
        self.followed = [({}, 0) for _ in self.models]

    def withheld(self, level):
        return set().union(*(model.withheld for model in self.models[: level + 1]))

    def leaving(self, level):
        return self.models[level].leaving(self.withheld(level))

    def go_on(self, steps):
        self.watch()
        for _ in range(10_000 if steps is None else steps):
            if not self.pump.messages and not self.hurry():
                break
            if self.pump.messages[0].name == "run_index":  # the built-in index has no part in this
                self.pump.messages.popleft()
            elif not self.pump.step().name.startswith("run_page"):  # a page neither begins nor ends a harvest
                self.watch()

    def hurry(self):
        """A page that has failed is asked for again without its pause."""
        Page.objects.filter(harvest__state="running", due_at__isnull=False).update(due_at=timezone.now())
        if any(model.running for model in self.models):
            ticks.run_tick()
            self.watch()
        return bool(self.pump.messages)

    def watch(self):
        for level, model in enumerate(self.models):
            model.watch(self.withheld(level))

    def attempt(self, action, steps):
        with contextlib.suppress(Conflict):
            action()
        self.go_on(steps)

    def derive(self, level, steps, **change):
        self.attempt(lambda: controls.derive(self.models[level].dataset.name, DerivedSettingsChange(**change)), steps)

    def harvest(self, steps, full):
        self.attempt(lambda: controls.start_harvest(self.models[0].dataset.source, HarvestRequest(full=full)), steps)

    @rule(numbers=few | many, odd=few, deleted=st.just(set()) | few, steps=steps, full=st.booleans())
    def harvest_edits(self, numbers, odd, deleted, steps, full):
        for number in numbers:
            self.source.put(number, f"Record {number} edition {next(self.editions)}" + " Odd" * (number in odd))
        for number in deleted:
            self.source.put(number, deleted=True)
        self.source.fault = None
        self.harvest(steps, full)

    @rule(numbers=many, deletes=st.booleans(), fails=st.booleans(), steps=steps, full=st.booleans())
    def harvest_damage(self, numbers, deletes, fails, steps, full):
        for number in sorted(numbers):
            if deletes:
                self.source.put(number, deleted=True)
            else:
                stub = f"<dc:title>Error {number} {next(self.editions)}</dc:title>".encode()
                rewrite(self.source, [number], lambda old, stub=stub: re.sub(rb"<dc:title.*(?=</oai_dc)", stub, old))
        self.source.fault = None
        if fails:
            self.source.break_on(self.source.id(max(numbers)), lambda reply: Reply(b"", 500))
        self.harvest(steps, full)

    @rule(steps=steps)
    def retry(self, steps):
        self.source.fault = None
        self.attempt(lambda: controls.retry_now(self.models[0].dataset.source), steps)

    @precondition(lambda self: any(model.running for model in self.models))
    @rule(steps=steps)
    def cancel(self, steps):
        running = next(model for model in self.models if model.running)
        self.attempt(lambda: controls.cancel(running.dataset.source), steps)

    @precondition(lambda self: any(model.cut_short or model.suspect for model in self.models))
    @rule(data=st.data(), steps=steps)
    def accept(self, data, steps):
        level = data.draw(st.sampled_from([n for n, each in enumerate(self.models) if each.cut_short or each.suspect]))
        controls.accept(self.models[level].dataset.source)
        self.models[level].accept()
        self.go_on(steps)

    @rule(level=levels, back=st.integers(0, 3), steps=steps)
    def undo(self, level, back, steps):
        source = self.models[level].dataset.source
        self.attempt(lambda: controls.undo(source, max(source.harvest_count - back, 1)), steps)

    @rule(level=levels, data=st.data(), steps=steps)
    def withhold(self, level, data, steps):
        model = self.models[level]
        known = {*model.whole(), *model.sound}
        # A request may quote the identifier that the end of the chain publishes.
        known |= {name for name in self.leaving(2) if root_of(name) in set(map(root_of, known))}
        if known:
            most = data.draw(st.sampled_from([1, 2, 14]))
            names = data.draw(st.lists(st.sampled_from(sorted(known)), min_size=min(most, len(known)), max_size=most))
            withholding.withhold(model.dataset, names)
            model.withheld |= set(map(root_of, names))
            self.check()
        self.go_on(steps)

    @precondition(lambda self: any(model.withheld for model in self.models))
    @rule(data=st.data(), steps=steps)
    def lift(self, data, steps):
        model = self.models[data.draw(st.sampled_from([n for n, each in enumerate(self.models) if each.withheld]))]
        roots = data.draw(st.sets(st.sampled_from(sorted(model.withheld)), min_size=1))
        asked = model.dataset.withholdings.filter(ground="request").values_list("identifier", flat=True)
        withholding.lift(model.dataset, [name for name in asked if root_of(name) in roots])
        model.withheld -= roots
        self.go_on(steps)

    @rule(level=st.integers(0, 1), steps=steps)
    def rename(self, level, steps):
        dataset = self.models[level].dataset
        self.attempt(lambda: renaming.rename(dataset, f"{dataset.name[0]}{next(self.editions)}"), steps)
        self.clients[level].oai.path = f"/oai/{dataset.name}"
        self.set_client.oai.path = self.clients[0].oai.path

    @rule(level=derived_levels, template=st.sampled_from(["{id}", "x:{id}", "y:{dataset}:{id}"]), steps=steps)
    def change_template(self, level, template, steps):
        self.derive(level, steps, id_template=template)

    @rule(level=derived_levels, name=st.sampled_from([None, *CROSSWALKS]), steps=steps)
    def change_crosswalk(self, level, name, steps):
        stylesheet = name and bundle("main.xsl", STYLESHEET.format(DC, CROSSWALKS[name]))
        self.derive(level, steps, stylesheet=stylesheet, drops_stylesheet=not name)

    @rule(level=derived_levels, validates=st.booleans(), steps=steps)
    def change_schema(self, level, validates, steps):
        self.derive(level, steps, schemas=[bundle("rules.sch", SCHEMA)] if validates else [])

    @rule(steps=steps)
    def add_or_remove_input(self, steps):
        change = "removed_inputs" if "e" in self.models[1].dataset.source.input_names else "added_inputs"
        self.derive(1, steps, **{change: ["e"]})

    @rule(level=derived_levels, steps=steps)
    def derive_again(self, level, steps):
        self.derive(level, steps)

    @rule(level=levels)
    def take_an_increment(self, level):
        expected = {name: title_of(content) for name, content in self.leaving(level).items()}
        assert self.clients[level]() == expected
        if level == 0:
            assert self.set_client() == {name: title for name, title in expected.items() if int(name[11:]) % 2 == 0}

    @invariant()
    def check(self):
        for level, model in enumerate(self.models):
            self.check_what_leaves(level)
            assert not set(map(root_of, model.present())) & self.withheld(level), "a withheld record is back"
            if level and model.is_sound and not self.pump.messages and not model.dataset.source.is_resting:
                self.check_it_has_followed(level)

    def check_what_leaves(self, level):
        """Both for a reader that begins now, and for one that keeps a position, as Solr's index does."""
        view, (copy, position) = View.of(self.models[level].dataset), self.followed[level]
        entries = view.batch(0, 1000, 2**30).entries
        assert len({entry.identifier for entry in entries}) == len(entries)
        assert {e.identifier: e.state.content.decode() for e in entries if e.state} == self.leaving(level)
        assert view.count().live == len(self.leaving(level))
        while position < view.end:
            entries, position = view.batch(position, 7, 2**30)
            copy = copy | {entry.identifier: entry.state and entry.state.content.decode() for entry in entries}
        assert {name: content for name, content in copy.items() if content} == self.leaving(level)
        self.followed[level] = (copy, position)

    def check_it_has_followed(self, level):
        source = self.models[level].dataset.source
        if source.last_harvest.state == "cancelled":
            return
        given = {root_of(name): title_of(content) for name, content in self.leaving(level - 1).items()}
        given |= {self.source.id(n): f"Other {n}" for n in (90, 91) if "e" in source.input_names}
        held = {root_of(name): title_of(content) for name, content in self.models[level].present().items()}
        rules = versions.in_force(source).recipe
        if rules.schemas:
            assert not any("Odd" in title for title in held.values()), "a kept version breaks the schema"
        if rules.stylesheet and CROSSWALKS["drops"].encode() in rules.stylesheet.files["main.xsl"]:
            given = {}
        failing = {root for root, title in given.items() if rules.schemas and "Odd" in title}
        expected = {
            root: title.strip("!") for root, title in given.items() if root not in self.withheld(level) | failing
        }
        assert {root: title.strip("!") for root, title in held.items() if root not in failing} == expected

    def teardown(self):
        self.go_on(None)
        self.check()
        for level in range(3):
            self.take_an_increment(level)


@pytest.mark.timeout(0)
def test_only_the_last_sound_state_leaves_less_what_is_withheld(pump, serve, monkeypatch, request):
    django = request.getfixturevalue("settings")
    django.OAI_PAGE_SIZE, django.OAI_REQUESTS_PER_SECOND = 11, 0
    seconds = itertools.count(int(time.time()))
    monkeypatch.setattr(stamps, "now", lambda: next(seconds))  # so that no increment overlaps the last by chance
    monkeypatch.setattr(producer, "PAGE_RECORDS", 12)
    monkeypatch.setattr(undo_producer, "PAGE_RECORDS", 12)
    source = serve(OaiSource(0, words=5))
    source.page_size = 8
    minutes = float(os.environ.get("HARVESTSITE_TEST_MINUTES", 0))
    short = settings(
        max_examples=20 if minutes else 4, stateful_step_count=40 if minutes else 25, phases=[Phase.generate]
    )
    deadline, number = time.monotonic() + 60 * minutes, int(time.time()) if minutes else 0
    for number in itertools.count(int(os.environ.get("HARVESTSITE_TEST_SEED", number))):  # noqa: B020
        print(f"Seed {number}, on {connection.vendor}")
        run_state_machine_as_test(seed(number)(lambda: Chain(pump, source)), settings=short)
        if time.monotonic() > deadline:
            return
