"""A takedown leaves at once, down any chain, and nothing brings the record back."""

import zipfile
from io import BytesIO

import pytest

from datasets.configuration import configure
from datasets.models import Dataset, Withholding
from datasets.outlets.oai.controls import publish
from datasets.outlets.search.results import search
from datasets.records import public_ids
from datasets.records.incoming import Incoming
from datasets.withholding import lift, takedowns, withhold
from harvesting import controls
from harvesting.configuration import renaming
from harvesting.engine import storing
from harvesting.review.error_files import errors_txt, errors_zip
from harvesting.review.reports.flow import flow_of
from harvesting.review.reports.page import figures_of
from harvestsite.core.errors import InvalidInput
from harvestsite.demo.oai import OaiSource
from harvestsite.demo.server import Reply
from tests.datasets.records import dublin_core, settle
from tests.harvesting.history.stubs import gut, rewrite
from tests.harvesting.producers.derived.hub import SCHEMA, put, sheet
from tests.support.notices import texts
from tests.support.storing import save_records

ID = OaiSource.id


def test_it_is_gone_down_the_chain_before_any_task_runs_and_is_no_damage(source, harvest, hub, out, pump):
    hub("d", id_template="hub:{id}")
    out("hub")

    outcome = withhold(harvest.dataset, map(ID, range(30)))

    assert (len(hub.titles()), len(out.titles()), outcome.derived) == (70, 70, ["hub", "out"])
    assert outcome.message == "Withheld 30 records from d. Also gone from hub, out."
    pump.run()
    assert (hub.last.suspect, out.last.suspect, out.dataset.is_holding) == ("", "", False)
    assert flow_of(hub.dataset)["pending"] == 0
    lift(harvest.dataset, map(ID, range(30)))
    pump.run()
    assert (len(out.titles()), Withholding.objects.count()) == (100, 0)


def test_a_lift_during_a_suspect_harvest_brings_back_the_sound_version(source, harvest, client):
    before = dict(client())
    gut(source)
    assert harvest().suspect

    withhold(harvest.dataset, [ID(3)])
    assert client() == {name: title for name, title in before.items() if name != ID(3)}
    lift(harvest.dataset, [ID(3)])

    assert client() == before
    assert len(client.oai.headers()) == 100


def test_a_page_that_read_the_record_before_the_takedown_does_not_store_it(hub, monkeypatch):
    dataset = put("a", one="One", two="Two")
    hub("a")
    put("a", three="Three")
    pack = storing.pack
    monkeypatch.setattr(storing, "pack", lambda records: [pack(records), withhold(dataset, ["three"])][0])

    hub()

    assert set(hub.titles()) == {"one", "two"}


def test_a_rename_changes_the_ids_without_freeing_the_record_or_being_suspect(source, harvest, hub, pump):
    hub("d", id_template="{dataset}:{id}")
    withhold(hub.dataset, [f"d:{ID(3)}"])

    renaming.rename(harvest.dataset, "theses")
    hub.follow()

    assert set(hub.titles()) == {f"theses:{ID(n)}" for n in range(100) if n != 3}
    assert not hub.dataset.is_holding
    lift(hub.dataset, [f"theses:{ID(3)}"])
    assert (len(hub.titles()), hub.dataset.withheld_count) == (100, 0)


def test_a_copy_is_lifted_where_it_was_withheld_unless_a_person_withheld_it_too(hub):
    dataset = put("a", one="One", two="Two")
    hub("a")
    withhold(dataset, ["one", "two"])
    with pytest.raises(InvalidInput, match=r"one is withheld from a as one, so nothing was changed\. Lift it there"):
        lift(hub.dataset, ["one"])

    withhold(hub.dataset, ["two"])
    lift(dataset, ["one", "two"])

    assert set(hub.titles()) == {"one"}


def test_withholding_one_of_two_records_with_one_id_lets_the_other_through(hub, out):
    first = put("a", same="From a")
    hub("a")
    out("hub")
    put("b", same="From b")
    assert hub("a", "b").failed == 1

    withhold(first, ["same"])
    assert out.titles() == {}
    hub.follow()

    assert (hub.titles(), out.titles(), hub.failed()) == ({"same": "From b"}, {"same": "From b"}, {})
    controls.undo(out.source, 2)
    out.follow()
    assert out.titles() == {}


def test_a_takedown_that_was_cut_short_is_finished_by_the_tick(hub, pump, monkeypatch):
    dataset = put("a", one="One")
    hub("a")
    controls.undo(hub.source), pump.run(), controls.undo(hub.source), pump.run()  # so that it rests
    with monkeypatch.context() as patch:
        patch.setattr(takedowns, "pass_on", lambda dataset_id: None)
        withhold(dataset, ["one"])
    assert hub.titles() == {"one": "One"}

    pump.tick()

    assert hub.titles() == {}


@pytest.mark.parametrize(
    "quoted",
    [
        "oai:harvestsite.local:a/item%207",
        "a:item 7",
        "hub-item 7",
        "oai:harvestsite.local:hub/hub-item%207",
        public_ids.path_safe_id("hub", "hub-item 7"),
    ],
)
def test_any_identifier_under_which_it_leaves_finds_it(hub, quoted):
    dataset = put("a", {"item 7": "Seven", "item 8": "Eight"})
    hub("a", id_template="hub-{id}")
    publish(dataset), publish(hub.dataset)

    assert [hit.record.identifier for hit in search(quoted, dataset).hits] == ["item 7"]
    assert withhold(dataset, [quoted], in_advance=True).done == ["item 7"]
    assert lift(dataset, [quoted]).records == 1


def test_a_published_identifier_can_be_withheld_in_advance_and_searched_everywhere(pump):
    publish(dataset := put("a", {"7": "Seven"}))
    assert search("oai:harvestsite.local:a/7").total == 1
    assert withhold(dataset, ["oai:harvestsite.local:a/9"], in_advance=True).done == ["9"]


def test_another_inputs_identifier_is_refused(hub):
    dataset = put("a", {"7": "From a"})
    put("b", {"8": "From b"})
    publish(hub("a", "b").dataset)
    with pytest.raises(InvalidInput, match="has no record"):
        withhold(dataset, ["oai:harvestsite.local:hub/8"])


def test_a_derived_record_is_withheld_by_its_id_in_the_input_unless_two_inputs_have_that(hub, out):
    put("a", {"7": "Seven", "8": "Eight"}), put("b", {"8": "Another"})
    hub("a", "b", id_template="{dataset}:{id}")
    out("hub", id_template="out:{id}")

    assert withhold(out.dataset, ["7"]).done == ["out:a:7"]
    with pytest.raises(InvalidInput, match="has no record"):
        withhold(out.dataset, ["8"])


def letters(prefix, numbers, link="https://example.org/item/{}", title="Letter {}"):
    dataset, _ = Dataset.objects.get_or_create(name="a")
    contents = {n: dublin_core(title=title.format(n), identifier=link.format(n)) for n in numbers}
    save_records(dataset.pk, [Incoming(f"{prefix}{n}", content) for n, content in contents.items()])
    return Dataset.named("a")


def live_in(dataset):
    return set(dataset.records.live().values_list("identifier", flat=True))


@pytest.mark.parametrize(
    ("changes", "why"),
    [({"title": "A letter, number {}", "link": "http://www.example.org/item/{}/"}, "link"), ({}, "(content|link)")],
)
def test_a_new_record_like_a_withheld_one_is_withheld_until_it_is_lifted(pump, changes, why):
    withhold(dataset := letters("old", range(5)), ["old3"])

    letters("new", range(5), **changes)

    assert live_in(dataset) == {f"{prefix}{n}" for prefix in ("old", "new") for n in (0, 1, 2, 4)}
    assert dataset.withholdings.filter(identifier="new3", reason__regex=f"It has the {why} of the withheld record old3")
    lift(dataset, ["new3"])
    assert live_in(letters("new", [3], title="Edited")) >= {"new3"}
    assert "old3" not in live_in(dataset)


def test_it_is_known_when_the_records_are_numbered_anew(pump):
    withhold(dataset := letters("", range(5)), ["1"])
    shifted = {n + 2: dublin_core(title=f"Letter {n}", identifier=f"https://example.org/item/{n}") for n in range(5)}

    for number, content in shifted.items():
        save_records(dataset.pk, [Incoming(str(number), content)])

    assert live_in(dataset) == {"0", "2", "4", "5", "6"}


def test_a_duplicate_that_was_left_in_stays_when_it_is_edited(pump):
    letters("other", [3])
    withhold(dataset := letters("old", [3]), ["old3"])
    assert live_in(letters("other", [3], title="Edited")) == live_in(dataset) == {"other3"}


def test_it_stays_out_of_a_derived_dataset_whose_input_is_replaced_by_the_new_platform(hub):
    dataset = put("old", {"1": "One", "2": "Two"})
    hub("old")
    withhold(dataset, ["2"])
    put("new", {"a": "One", "b": "Two"})

    hub("new")

    assert hub.titles() == {"a": "One"}
    lift(dataset, ["2"])
    assert hub.titles() == {"a": "One", "b": "Two"}


def test_content_counts_without_the_records_own_identifier(pump):
    withhold(dataset := letters("old", range(5), link="old{}"), ["old3"])
    letters("new", range(5), link="new{}")
    assert {"new2", "new3"} & live_in(dataset) == {"new2"}


def test_content_or_a_link_that_many_share_does_not_count(pump):
    withhold(dataset := letters("old", range(5), "https://example.org/", "Untitled"), ["old3"])
    letters("new", [1], "https://example.org/", "Untitled")
    assert "new1" in live_in(dataset)


def test_nor_does_a_link_that_many_arrive_with(pump):
    withhold(dataset := letters("old", [0], "https://example.org/"), ["old0"])
    letters("new", range(1, 9), "https://example.org/")
    assert len(live_in(dataset)) == 8


@pytest.mark.parametrize("quoted", [3, 1003])
def test_a_takedown_during_a_held_change_of_identifiers_takes_both(source, harvest, client, quoted):
    for number in range(100):
        metadata = source.items[ID(number)].metadata
        rewrite(source, [1000 + number], lambda _, metadata=metadata: metadata)
        source.put(number, deleted=True)
    assert harvest().suspect

    outcome = withhold(harvest.dataset, [ID(quoted)])

    assert f"Withheld too, for the same content or link: {ID(1006 - quoted)}." in outcome.message
    assert set(client()) == {ID(n) for n in range(100) if n != 3}
    controls.accept(harvest.source)
    assert set(client()) == {ID(1000 + n) for n in range(100) if n != 3}


def test_a_harvest_says_that_it_has_withheld_a_lookalike(source, harvest):
    withhold(harvest.dataset, [ID(3)])
    rewrite(source, [1003], lambda _: source.items[ID(3)].metadata)
    [warning] = texts(harvest().warnings)
    assert warning.startswith("New records have the content or the link of withheld ones")


@pytest.mark.parametrize(("level", "comes_first"), [("a", False), ("hub", False), ("hub", True)])
def test_its_text_is_in_no_error_file_or_report(hub, level, comes_first):
    put("a", one="Secret", two="Fine")
    hub("a")
    if comes_first:
        withhold(Dataset.named(level), ["one"])
    put("a", one="BAD secret", never="BAD secret, never stored")
    run = hub(stylesheet=sheet(), schemas=[SCHEMA])
    withhold(Dataset.named(level), ["one", "never"], in_advance=True)

    with zipfile.ZipFile(BytesIO(b"".join(errors_zip(run)))) as archive:
        shown = b"".join([*map(archive.read, archive.namelist()), *errors_txt(run)]).decode()

    assert "The record is withheld" in shown
    assert "secret" not in (shown + str(figures_of(hub.dataset))).lower()


def test_solr_is_told_at_once_or_named_as_pending(hub, pump, proxy, core):
    dataset = put("a", one="One", two="Two", three="Three")
    configure(hub("a").dataset, {"solr_url": proxy.url})
    settle(pump)

    assert (withhold(dataset, ["one"]).pending, core.count()) == ([], 2)

    proxy.before = lambda request: Reply(b"", 503)
    outcome = withhold(dataset, ["two"])
    assert (outcome.pending, core.count()) == ([proxy.url], 2)
    assert f"Pending in Solr at {proxy.url}" in outcome.message
    proxy.before = lambda request: None
    settle(pump)
    assert core.count() == 1
