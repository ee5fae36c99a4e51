"""Copying and merging, which need no crosswalk."""

import pytest

from datasets import withholding
from datasets.models import Dataset
from datasets.records.incoming import Incoming
from harvesting import controls
from harvesting.configuration.saving import configure
from harvesting.engine.request import HarvestRequest
from harvesting.producers.derived import producer
from harvestsite.core.errors import Conflict, InvalidInput
from tests.harvesting.damage import counts
from tests.harvesting.producers.derived.hub import Hub, put
from tests.support.notices import texts
from tests.support.storing import save_records

ABOUT = '<about><rights xmlns="urn:rights"/></about>'


def test_records_keep_their_content_and_get_the_inputs_name_as_a_set(hub):
    put("a", x="One", gone=None, sets=("maps", "maps:old"))
    save_records(put("b").pk, [Incoming("y", b'{"title": "Two"}', "2020", about=(ABOUT,))])

    run = hub("a", "b")

    assert (run.state, counts(run), run.total) == ("completed", {"added": 2}, 2)
    found = {r.identifier: (r.content, r.sets, r.datestamp, r.about) for r in hub.dataset.records.all()}
    assert found == {
        "x": ("<r><title>One</title></r>", ["a", "a:maps", "a:maps:old"], "2024-01-01", ()),
        "y": ('{"title": "Two"}', ["b"], "2020", (ABOUT,)),
    }


def test_a_run_is_ranges_of_changes_and_the_next_reads_only_what_changed(hub, monkeypatch):
    monkeypatch.setattr(producer, "PAGE_RECORDS", 10)
    put("a", {n: f"Title {n}" for n in range(25)})
    assert [page.records for page in hub("a").pages.order_by("number")] == [10, 10, 5]

    put("a", {3: "Three", 4: None, 99: "New"})
    run = hub.follow()

    assert counts(run) == {"added": 1, "changed": 1, "deleted": 1}
    assert (run.is_full, run.attempts.get().trigger) == (False, "input")
    assert hub.follow() == run


def test_one_id_in_two_inputs_fails_by_name_until_one_gives_it_up(hub):
    put("a", x="From a", y="Alone")
    put("b")
    hub("a", "b")
    put("b", x="From b")

    assert (hub.follow().state, hub.titles()) == ("incomplete", {"x": "From a", "y": "Alone"})
    assert "The inputs a and b each have a record with this id" in hub.failed()["x"]

    put("a", y="Still alone")
    assert counts(hub.follow()) == {"changed": 1, "failed": 1}

    put("a", x=None)
    assert (hub.follow().state, hub.titles()["x"], hub.failed()) == ("completed", "From b", {})


def test_a_template_keeps_ids_apart_and_a_new_one_replaces_the_old_ids(hub):
    for name in "ab":
        put(name, {n: f"{name} {n}" for n in range(20)})
    assert hub("a", "b").failed == 20
    assert counts(hub(id_template="{dataset}/{id}")) == {"added": 40}

    run = hub(id_template="oai:{id}.{dataset}")

    assert (run.state, counts(run), run.suspect) == ("completed", {"added": 40, "deleted": 40}, "")
    assert hub.titles()["oai:7.b"] == "b 7"


def test_a_template_that_does_not_keep_ids_apart_is_noticed(hub):
    put("a", {"b-1": "One"})
    put("a-b", {"1": "Two"})
    hub("a", "a-b", id_template="{dataset}-{id}")
    assert (hub.titles(), list(hub.failed())) == ({}, ["a-b-1"])


def test_an_added_input_is_all_that_is_read_and_a_removed_one_takes_its_records_along(hub):
    put("a", x="One")
    put("b", dict.fromkeys(range(30), "Many"))
    hub("a")
    assert counts(hub(added_inputs=["b"])) == {"added": 30}

    run = hub(removed_inputs=["b"])

    assert (run.state, counts(run), run.suspect) == ("completed", {"unchanged": 1, "deleted": 30}, "")
    assert "The list of inputs was changed from “a, b” to “a”." in hub.dataset.log.values_list("text", flat=True)
    Dataset.named("b").delete()


def test_an_input_that_is_added_during_a_run_follows_it(hub):
    put("a", x="One")
    put("b", y="Two")
    first = hub.start("a")
    assert hub.start(added_inputs=["b"]) == first
    hub.pump.run()
    assert hub.titles() == {"x": "One", "y": "Two"}


def test_new_settings_cancel_the_run_that_they_make_pointless(hub):
    put("a", x="One")
    first = hub.start("a")
    hub(id_template="new:{id}")
    first.refresh_from_db()
    assert (first.state, hub.titles()) == ("cancelled", {"new:x": "One"})


def test_changes_pass_along_a_chain_and_a_circle_is_refused(hub, pump):
    put("a", x="One")
    hub("a")
    (second := Hub(pump, "second"))("out")
    put("a", x="Two")
    hub.follow()
    assert (second.titles(), second.dataset.records.get().sets) == ({"x": "Two"}, ["out", "out:a"])

    with pytest.raises(InvalidInput, match="out → second → out"):
        hub(added_inputs=["second"])
    with pytest.raises(Conflict, match="out is an input of second"):
        controls.delete_dataset(hub.source)
    controls.delete_dataset(second.source)
    controls.delete_dataset(hub.source)


def test_a_withheld_record_stays_out_and_one_withheld_from_an_input_goes(hub):
    source = put("a", x="One", y="Two")
    hub("a")
    withholding.withhold(hub.dataset, ["x"])
    withholding.withhold(source, ["y"])
    put("a", x="Changed")
    assert (hub.follow().state, hub.titles()) == ("completed", {})

    withholding.lift(hub.dataset, ["x"])
    assert hub.titles() == {"x": "Changed"}


def test_an_undo_brings_back_the_settings_and_rests_until_a_person_resumes(hub):
    put("a", x="One")
    put("b", y="Two")
    hub("a")
    hub("b")
    controls.undo(hub.source)
    put("a", x="Changed")
    hub.follow()
    assert (hub.titles(), hub.source.input_names) == ({"x": "One"}, ["a"])

    controls.clear_error(hub.source)
    assert (hub.follow().is_full, hub.titles()) == (True, {"x": "Changed"})


def test_an_undo_keeps_the_inputs_where_the_earlier_ones_are_gone(hub):
    put("a", x="One")
    put("b", y="Two")
    hub("a")
    hub("b")
    Dataset.named("a").delete()
    controls.undo(hub.source)
    hub.pump.run()
    assert (hub.last.state, hub.titles(), hub.source.input_names) == ("completed", {"x": "One"}, ["b"])
    assert "The inputs stay as they were before the undo. No dataset is named 'a'." in texts(hub.last.warnings)[-1]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({}, "needs at least one input"),
        ({"inputs": ["aa"]}, "No dataset is named 'aa'. Did you mean 'a'?"),
        ({"inputs": ["out"]}, "cannot be its own input"),
        ({"inputs": ["a"], "removed_inputs": ["b"]}, "'b' is not an input"),
        ({"inputs": ["a"], "id_template": "{dataset}"}, "has {id} once"),
        ({"inputs": ["a"], "id_template": "{set}:{id}"}, "is not an id template"),
        ({"inputs": ["a"], "envelope": True}, "An envelope is for a stylesheet"),
        ({"inputs": ["a"], "base": 3}, "has no version 3"),
    ],
)
def test_a_slip_is_named_and_nothing_is_made(hub, change, cause):
    put("a", x="One")
    with pytest.raises(InvalidInput) as refusal:
        hub(*change.get("inputs", ()), **{name: value for name, value in change.items() if name != "inputs"})
    assert cause in str(refusal.value)
    assert not Dataset.objects.filter(name="out").exists()


def test_a_dataset_stays_the_kind_that_it_is(hub, pump):
    put("a", x="One")
    configure("harvested", {"url": "https://example.org/oai"})
    hub("a")
    for name, cause in (("harvested", "is harvested, not derived"), ("a", "holds deposits")):
        with pytest.raises(Conflict, match=cause):
            Hub(pump, name)("out" if name == "harvested" else "harvested")
    for changes in ({"url": "https://example.org/oai"}, {"every": "1d"}, {"type": "adlib"}, {"password": "x"}):
        with pytest.raises(InvalidInput, match="is derived from other datasets"):
            configure("out", changes)
    with pytest.raises(InvalidInput, match="has inputs, not an address"):
        configure("harvested", {"type": "derived"})
    assert configure("out", {"error_threshold": 0}).error_threshold == 0
    assert controls.start_harvest(hub.source, HarvestRequest(full=True)).is_full
