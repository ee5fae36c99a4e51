"""Paging, tokens and sets."""

import pytest

from datasets.db import sized
from datasets.models import Catalogue, Dataset, Publication, SetMember, Stamp
from datasets.outlets.oai import catalogue, controls, lists, verbs
from datasets.storing import clearing
from datasets.withholding import withhold
from tests.datasets.outlets.oai.clients import Follower, Oai, find, headers_of, token_of

ALL = [f"x:{number}" for number in range(8)]


def tokens_in(pages):
    return [(bool(each.text), dict(each.attrib)) for page in pages for each in find(page, "*/o:resumptionToken")]


def test_pages_have_a_cursor_and_the_size_and_the_last_an_empty_token(oai, shelf):
    shelf.delete("x:0")

    assert oai.headers() == oai.headers("ListRecords") == [*ALL[1:], "-x:0"]
    assert tokens_in(oai.pages()) == [
        (has_more, {"completeListSize": "8", "cursor": cursor})
        for has_more, cursor in [(True, "0"), (True, "3"), (False, "6")]
    ]


def test_a_token_can_be_asked_for_twice_and_outlives_time_a_new_key_and_a_stop(oai, shelf, settings, time_machine):
    token = token_of(next(oai.pages()))
    first = headers_of(oai.ask("ListRecords", resumptionToken=token))
    controls.stop(shelf.dataset)
    time_machine.move_to("2090-01-01")
    settings.SECRET_KEY = "another"
    shelf.publish()

    assert first == headers_of(oai.ask("ListRecords", resumptionToken=token)) == ALL[3:6]


def test_a_list_that_is_read_during_changes_misses_nothing_and_drops_its_size(oai, shelf):
    pages = oai.pages()
    first = next(pages)
    shelf.put("x:0", "x:4", "x:9", title="Changed"), shelf.delete("x:1")
    rest = list(pages)

    listed = [name for page in [first, *rest] for name in headers_of(page)]
    assert listed == ["x:0", "x:1", "x:2", "x:3", "x:5", "x:6", "x:7", "x:0", "x:4", "x:9", "-x:1"]
    assert not any("completeListSize" in attributes for _, attributes in tokens_in(rest))


@pytest.mark.parametrize("selection", [{}, {"set": "a"}])
def test_a_record_that_changes_between_two_queries_of_the_last_page_is_not_missed(shelf, monkeypatch, selection):
    shelf.put("x:1", "x:2", sets=("a",))
    shelf.publish()
    read = lists.entries

    def change_first(*args, **options):
        shelf.put("x:1", title="Changed", sets=("a",))
        return read(*args, **options)

    monkeypatch.setattr(lists, "entries", change_first)

    follower = Follower(Oai(), **selection)
    assert follower() == {"x:1": "Title", "x:2": "Title"}
    assert follower() == {"x:1": "Changed", "x:2": "Title"}


def test_large_records_make_short_pages(oai, monkeypatch):
    monkeypatch.setattr(lists, "PAGE_BYTES", 200)
    monkeypatch.setattr(sized, "LARGEST_IN_A_BATCH", 10)

    assert [headers_of(page) for page in oai.pages()] == [ALL[start : start + 2] for start in range(0, 8, 2)]


def test_a_token_of_an_earlier_dataset_of_the_same_name_is_refused(oai, shelf):
    token = token_of(next(oai.pages()))
    shelf.dataset.delete()
    shelf.put(*ALL)
    assert oai.client.get("/oai/d?verb=Identify").status_code == 404
    shelf.publish()

    assert oai.error("ListRecords", resumptionToken=token) == "badResumptionToken"


def test_a_token_from_after_a_backup_is_refused_once_that_is_restored(oai, shelf, time_machine):
    time_machine.move_to("2090-01-01")
    shelf.put("x:8", "x:9")
    token = token_of(list(oai.pages())[2])
    shelf.dataset.records.filter(change__gt=8).delete(), Stamp.objects.filter(through__gt=8).delete()
    Dataset.objects.update(last_change=8), Publication.objects.update(stamped=8)
    time_machine.move_to("2090-01-02")
    shelf.put("y:1", "y:2")

    assert oai.error("ListRecords", resumptionToken=token) == "badResumptionToken"


def test_sets_are_made_legal_and_form_a_hierarchy(oai, shelf, monkeypatch):
    monkeypatch.setattr(verbs, "SETS_ON_A_PAGE", 2)
    shelf.put("x:1", sets=("Rare books:Ü",)), shelf.put("x:2", sets=("Rare books", "maps"))
    shelf.put(*ALL[3:], sets=("maps2",))

    listed = [(each[0].text, each[1].text) for page in oai.pages("ListSets") for each in find(page, "//o:set")]

    assert listed == [
        ("Rare~20books", "Rare books"),
        ("Rare~20books:~C3~9C", "Rare books:Ü"),
        ("maps", "maps"),
        ("maps2", "maps2"),
    ]
    assert [oai.headers(set=spec) for spec, _ in listed] == [["x:1", "x:2"], ["x:1"], ["x:2"], ALL[3:]]
    assert find(oai.record("x:2"), ".//o:setSpec/text()") == ["Rare~20books", "maps"]
    assert tokens_in(oai.pages(set="maps2"))[-1] == (False, {"completeListSize": "5", "cursor": "3"})
    assert oai.error("ListRecords", metadataPrefix="oai_dc", set="other") == "noRecordsMatch"


def test_a_deletion_reaches_every_set_that_the_record_has_been_in(shelf):
    shelf.put("x:1", "x:2", "x:3", sets=("a",))
    shelf.publish()
    oai, follow = Oai(), Follower(Oai(), set="a")
    follow()
    shelf.put("x:1", sets=("b",))
    assert (oai.headers(set="a"), oai.headers(set="b")) == (["x:2", "x:3"], ["x:1"])

    shelf.delete("x:1", "x:2"), withhold(shelf.dataset, ["x:3"])

    assert (follow(), oai.headers(set="b")) == ({}, ["-x:1"])
    assert find(next(oai.pages(set="a")), "(//o:header)[1]/o:setSpec/text()") == ["b", "a"]


def test_a_set_is_never_cut_short_while_workers_are_still_reading_it(shelf, pump, monkeypatch):
    monkeypatch.setattr(catalogue, "BATCH", 2)
    monkeypatch.setattr(catalogue, "TASK_SECONDS", 0)
    monkeypatch.setattr(lists, "PATIENCE_SECONDS", -1)
    shelf.put(*ALL, sets=("a",))
    shelf.publish()
    oai = Oai()

    for query in ("verb=ListIdentifiers&metadataPrefix=oai_dc&set=a", "verb=ListSets"):
        reply = oai.client.get(f"/oai/d?{query}")
        assert (reply.status_code, reply["Retry-After"]) == (503, "5")
    assert oai.headers() == ALL
    pump.run()
    assert (oai.headers(set="a"), Catalogue.objects.get().due_at) == (ALL, None)


def test_workers_leave_the_sets_until_a_harvest_has_ended_and_a_client_need_not_wait(oai, shelf, pump):
    Dataset.objects.update(state="harvesting")
    shelf.put("x:1", sets=("a",))
    pump.tick()

    assert not SetMember.objects.exists()
    assert oai.headers(set="a") == ["x:1"]
    assert not any("completeListSize" in attributes for _, attributes in tokens_in(oai.pages()))


def test_a_deleted_datasets_sets_are_cleared_away(shelf, pump, monkeypatch):
    monkeypatch.setattr(clearing, "BATCH", 5)
    shelf.put("x:1", "x:2", "x:3", sets=("a", "b", "c", "d"))
    shelf.publish()

    shelf.dataset.delete()
    pump.run()

    assert not SetMember.objects.exists()
