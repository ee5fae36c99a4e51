"""An outlet is a class and a line. This one copies records into a dict, and gets all the rest from the interface."""

import pytest

from datasets import configuration, outlets
from datasets.outlets.indexing import pending, status
from datasets.outlets.indexing.outlet import IndexOutlet, IndexProgress
from datasets.withholding.controls import withhold
from harvesting import controls
from harvestsite.core.declarations.setting import Setting
from harvestsite.core.errors import Temporary
from harvestsite.core.web.admin.markup import url_of
from harvestsite.demo.oai import OaiSource
from tests.console.pages import form_values, text
from tests.harvesting.history.stubs import gut


class Mirror(IndexOutlet):
    name = "mirror"
    label = "Mirror"
    settings = (Setting("mirror_motto", "Motto", "What the mirror says.", section="Mirror"),)

    def __init__(self):
        self.records, self.saved, self.is_away = {}, {"mirror_motto": ""}, False

    def default_url(self):
        return "http://mirror.test/"

    def values(self, dataset):
        return self.saved

    def configure(self, dataset, changes, actor):
        self.saved |= changes

    def send(self, lease, *, is_yielding):
        if self.is_away:
            raise Temporary("The mirror is being cleaned.")
        progress = IndexProgress(lease.row.position)
        for batch in pending.batches(lease.row, progress, 100):
            self.records |= {record.identifier: record.state and record.state.content for record in batch}
        self.records = {name: content for name, content in self.records.items() if content is not None}
        return progress

    def remove(self, index):
        self.records.clear()
        return True


@pytest.fixture
def mirror(console, monkeypatch):
    console.get("/admin/")  # what the site builds once, as it starts, must not be built with the mirror
    monkeypatch.setattr(outlets, "OUTLETS", [*outlets.OUTLETS, f"{__name__}.Mirror"])
    outlets.every.cache_clear()
    yield outlets.every()["mirror"]
    outlets.every.cache_clear()


def test_it_gets_what_passes_the_gate_and_nothing_else(mirror, harvest, serve, pump):
    source = serve(OaiSource(30))
    harvest(source)
    pump.tick()
    assert len(mirror.records) == 30

    gut(source)
    assert harvest().suspect
    withhold(harvest.dataset, [source.id(3)], reason="Asked for")
    pump.tick()
    assert set(mirror.records) == {source.id(number) for number in range(30) if number != 3}
    assert b"Database error" not in b"".join(mirror.records.values())

    controls.delete(harvest.dataset)
    pump.tick()
    assert mirror.records == {}


def test_its_trouble_and_its_settings_are_in_the_console(mirror, console, harvest, serve, pump):
    mirror.is_away = True
    harvest(serve(OaiSource(3)))
    pump.tick()
    assert {each.target: each.pending for each in status.statuses(harvest.dataset)}["mirror"] == 3
    address = url_of(harvest.dataset, "index")
    page = console.get(address)
    assert "The mirror is being cleaned." in text(page)

    console.post(address, form_values(page, "Save Mirror settings") | {"mirror_motto": "Look again"})
    assert configuration.values_of(harvest.dataset)["mirror_motto"] == "Look again"
