"""A withheld record stays out, and harvests, audits and undos carry on as if it were in."""

import random
from datetime import timedelta

import pytest
from django.utils import timezone

from datasets.exporting.export import live_records
from datasets.models import Dataset, Record, WithheldVersion
from datasets.outlets.search.results import search
from datasets.withholding import lift, withhold
from harvesting import controls
from harvesting.engine.request import HarvestRequest
from harvesting.history import spans
from harvesting.models import Source
from harvesting.producers import undo as undo_producer
from harvesting.review import harvest_changes
from harvestsite.core.errors import InvalidInput
from harvestsite.demo.adlib import AdlibSource
from harvestsite.demo.oai import OaiSource
from tests.datasets.records import put, settle

ID = OaiSource.id


@pytest.fixture
def source(serve, harvest):
    source = serve(OaiSource(30, words=1))
    source.page_size = 10
    harvest(source, connections=1)
    return source


def undo(harvest, number=None):
    controls.undo(harvest.source, number)
    return harvest.finish()


def sweep(harvest, source):
    Source.objects.update(audited_at=timezone.now() - timedelta(days=8))
    source.requests.clear()
    return harvest()


def test_it_stays_out_through_harvests_and_comes_back_in_its_newest_state(harvest, source):
    withhold(harvest.dataset, [ID(3)], reason="A court order", actor="operator")
    source.put(3, "Rewritten")

    for result in (harvest(), harvest.full()):
        assert (result.state, result.warnings, result.added, result.changed) == ("completed", [], 0, 0)
        assert harvest.ids() == source.live() - {ID(3)}
        assert harvest.dataset.record_count == 29
    tombstone = Record.objects.identified(harvest.dataset.pk, ID(3)).get()
    assert (tombstone.deleted, tombstone.content, tombstone.sets) == (True, "", ["odd"])

    assert lift(harvest.dataset, [ID(3)]).records == 1
    assert "Rewritten" in harvest.records()[ID(3)]
    assert (harvest.dataset.record_count, harvest.dataset.withheld_count, harvest.full().unchanged) == (30, 0, 30)
    assert list(harvest.dataset.log.order_by("id").values_list("actor", "text")) == [
        ("operator", f"Withheld {ID(3)}. Reason: A court order"),
        ("", f"Lifted the withholding of {ID(3)}."),
    ]


def test_audits_neither_miss_it_nor_fetch_it(harvest, source):
    withhold(harvest.dataset, [ID(3), ID(4), ID(100)], in_advance=True)
    source.put(100, when=timezone.now() - timedelta(days=900))  # behind the mark, so only an audit finds it
    assert sweep(harvest, source).state == "completed"

    result = sweep(harvest, source)

    assert (result.state, result.warnings) == ("completed", [])
    increment, listing, sample = ["Identify", "ListRecords"], 4 * ["ListIdentifiers"], ["ListRecords"]
    assert [request.query["verb"] for request in source.requests] == increment + listing + sample
    lift(harvest.dataset, [ID(3), ID(4), ID(100)])
    assert harvest.ids() == source.live()


def test_a_source_without_tombstones_is_still_the_size_that_the_copy_expects(harvest, serve):
    museum = serve(AdlibSource(25))
    harvest(museum, type="adlib", database="collect", page_size=10)
    museum.requests.clear()
    harvest()
    usual = len(museum.requests)
    withhold(harvest.dataset, sorted(harvest.ids())[:3])
    museum.requests.clear()

    assert (harvest().warnings, len(museum.requests), len(harvest.ids())) == ([], usual, 22)


def test_lifting_does_not_bring_back_what_the_source_has_deleted_or_dropped(harvest, source):
    withhold(harvest.dataset, map(ID, range(20)))
    source.put(0, deleted=True), source.drop(*range(1, 19))

    assert harvest.full().state == "completed"
    assert lift(harvest.dataset, map(ID, range(20))).records == 1
    assert harvest.ids() == source.live()


def test_withholding_many_while_a_harvest_edits_many_does_not_make_it_suspect(harvest, source):
    for number in range(30):
        source.put(number, f"A new and longer title for number {number}")
    harvest.start()
    withhold(harvest.dataset, map(ID, range(15)))

    result = harvest.finish()

    assert (result.state, result.changed, result.suspect) == ("completed", 15, "")


def test_an_undo_keeps_it_out_and_takes_back_what_was_kept_aside(harvest, source):
    before = harvest.records()
    withhold(harvest.dataset, [ID(1), ID(2)])
    source.put(1, "Damaged"), source.put(2, "Damaged"), source.put(3, "Damaged"), source.put(100)
    harvest()
    withhold(harvest.dataset, [ID(3), ID(100)])
    lift(harvest.dataset, [ID(2)])
    plan = harvest_changes.undo_plan(spans.numbered(harvest.dataset, 2))

    assert undo(harvest, 2).state == "completed"

    assert (plan["restored"], plan["brought_back"], plan["removed"]) == (1, 0, 0)
    assert "will hold 28 records" in plan["message"]
    assert harvest.ids() == before.keys() - {ID(1), ID(3)}
    lift(harvest.dataset, [ID(1), ID(3), ID(100)])
    assert harvest.records() == before


def test_withholding_during_an_undo_hides_no_record_from_it(harvest, source):
    before = harvest.records()
    source.put(1, "Damaged"), source.put(2, "Damaged")
    harvest()
    controls.undo(harvest.source)
    withhold(harvest.dataset, [ID(1)])
    harvest.finish()

    lift(harvest.dataset, [ID(1)])
    assert harvest.records() == before


@pytest.mark.parametrize("seed", [1, 2])
def test_once_all_is_lifted_the_dataset_is_as_one_from_which_nothing_was_withheld(harvest, source, monkeypatch, seed):
    monkeypatch.setattr(undo_producer, "PAGE_RECORDS", 7)
    chance, withheld, states = random.Random(seed), set(), [{}, harvest.records()]

    def at_source():
        return {name: item.metadata[10:-11].decode() for name, item in source.items.items() if item.metadata}

    for step in range(6):
        out, back = {ID(chance.randrange(36)) for _ in range(6)}, sorted(withheld)[::3]
        if back:
            lift(harvest.dataset, back)
        withhold(harvest.dataset, out, in_advance=True)
        withheld = withheld - set(back) | out
        if step % 3 == 2:
            number = chance.randrange(2, len(states))
            undo(harvest, number)
            states.append(states[number - 1])
        else:
            for number in chance.sample(range(36), 12):
                source.put(number, f"Step {step} of {number}", deleted=chance.random() < 0.2)
            source.drop(int(chance.choice(sorted(source.items)).split(":")[-1]))
            assert harvest(request=HarvestRequest(allow_deletions=True)).state == "completed"
            states.append(at_source())
        assert harvest.ids() == states[-1].keys() - withheld
        assert harvest.dataset.record_count == len(harvest.ids())

    lift(harvest.dataset, withheld)
    assert {name: text.partition("<dc:title>")[2] for name, text in harvest.records().items()} == {
        name: text.partition("<dc:title>")[2] for name, text in states[-1].items()
    }


def test_a_slip_in_one_identifier_changes_nothing(pump):
    dataset = put("d", {"a": "Lantern", "b": "Lantern"})

    for act in (withhold, lift):
        with pytest.raises(InvalidInput, match="d has no record 'B', so nothing was changed"):
            act(dataset, ["a", "B"])
    for odd in ([], [""], ["a\0"], ["\udcff"]):
        with pytest.raises(InvalidInput):
            withhold(dataset, odd, in_advance=True)

    assert ([record.id for record in live_records(dataset)], dataset.log.count()) == (["a", "b"], 0)


def test_search_follows_and_doing_it_twice_is_harmless(pump):
    dataset = put("d", {"a": "Lantern", "b": "Lantern"})
    withhold(dataset, ["a"])
    again = withhold(dataset, ["a", "a"])
    put("d", {"a": "Lantern, again"})
    settle(pump)

    assert (again.done, again.already, search("lantern", dataset).total) == ([], ["a"], 1)
    assert (lift(dataset, ["a", "b"]).already, lift(dataset, ["a"]).records) == (["b"], 0)
    settle(pump)
    assert search("again", dataset).total == 1


def test_what_was_kept_aside_goes_with_pruning_and_with_the_dataset(pump, settings):
    dataset = put("d", {"a": "One", "b": "One"})
    withhold(dataset, ["a"])
    put("d", {"a": "Two", "b": "Two"})
    settings.KEEP_VERSIONS_DAYS = 0

    while spans.prune_versions():
        pass

    assert list(WithheldVersion.objects.values_list("until", flat=True)) == [None]
    Dataset.objects.get().delete()
    assert not WithheldVersion.objects.exists()


@pytest.mark.once
def test_the_command(site):
    (table := site.folder / "books.csv").write_text("id,title\n1,One\n2,Two\n")
    site.run("harvest", table, "--name", "books")

    assert site.json("withhold", "books", "--reason", "Asked for", "1")["done"] == ["1"]
    assert "--in-advance" in (refused := site.run("withhold", "books", "3")).stderr
    assert refused.returncode == 2
    assert [(each["id"], each["reason"]) for each in site.json("withhold", "books")["withheld"]] == [("1", "Asked for")]
    assert site.json("withhold", "books", "1", "--lift")["records"] == 1
