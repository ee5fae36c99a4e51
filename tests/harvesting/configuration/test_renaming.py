import pytest

from datasets.models import Dataset
from datasets.outlets.oai.controls import publish
from datasets.outlets.search.results import search
from harvesting import controls
from harvesting.configuration import renaming
from harvestsite.core.errors import Conflict, InvalidInput
from harvestsite.demo.oai import OaiSource
from tests.harvesting.producers.derived.hub import Hub, put


def test_a_renamed_dataset_goes_on_where_it_was(harvest, serve):
    source = serve(OaiSource(5))
    source.put(1, "Zeppelin")
    harvest(source, every="1d")
    harvest.pump.tick()
    due, dataset = harvest.source.next_harvest_at, harvest.dataset
    assert renaming.consequences(dataset) == []
    renaming.rename(dataset, "books", actor="ann")
    harvest.name = "books"
    assert (harvest().is_full, harvest.source.next_harvest_at) == (False, due)
    assert [hit.as_json()["dataset"] for hit in search("zeppelin").hits] == ["books"]
    assert dataset.log.get().text == "Renamed from d to books."


@pytest.mark.parametrize(("name", "message"), [("taken", "exists already"), ("a b", "only letters"), ("", "blank")])
def test_a_bad_name_changes_nothing(pump, name, message):
    put("taken")
    with pytest.raises(InvalidInput, match=message):
        renaming.rename(put("d"), name)
    assert Dataset.named("d")


def test_what_is_derived_from_it_follows_and_can_still_be_undone(pump):
    hub, dataset = Hub(pump), put("a", one="1")
    put("a-b", two="2")
    hub("a", "a-b", id_template="{dataset}:{id}")
    put("a", one="changed")
    changed = hub.follow().number
    publish(dataset)
    assert [text.split()[1] for text in renaming.consequences(dataset)] == ["OAI-PMH", "names", "records"]
    renaming.rename(dataset, "z")
    assert (hub.follow().state, hub.source.input_names) == ("completed", ["a-b", "z"])
    assert hub.titles() == {"z:one": "changed", "a-b:two": "2"}
    undo = controls.undo(hub.source, changed)
    pump.run()
    undo.refresh_from_db()
    assert (undo.state, undo.warnings, hub.source.input_names) == ("completed", [], ["a-b", "z"])


def test_it_waits_for_a_run(pump):
    dataset = put("a", one="1")
    Hub(pump).start("a")
    with pytest.raises(Conflict, match="out is being harvested or derived"):
        renaming.rename(dataset, "b")
