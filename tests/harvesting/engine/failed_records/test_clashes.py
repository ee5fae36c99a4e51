"""Two different records with one id."""

import io
import json
import zipfile
from datetime import UTC, datetime, timedelta

import pytest

from datasets import withholding
from harvesting import controls
from harvesting.engine import storing
from harvesting.review import problems
from harvesting.review.error_files import errors_zip
from harvestsite.core.errors import RemoteError
from harvestsite.demo.adlib import AdlibSource
from harvestsite.demo.files import FileSource
from harvestsite.demo.oai import OaiSource
from tests.harvesting.damage import asked, counts, swap
from tests.harvesting.producers.audits.test_contradictions import SEVENTH, list_twice, year
from tests.harvesting.protocols.web_servers import Api
from tests.support.files import zipped

PAGED = {"type": "json", "record_path": "hits", "page_param": "page", "connections": 1}
TOTALS = pytest.mark.parametrize("total", ["size", ""])


def titles(harvest):
    return {identifier: json.loads(content)["title"] for identifier, content in harvest.records().items()}


def failed_titles(harvest):
    return sorted(json.loads(bytes(record.raw))["title"] for record in harvest.dataset.failed_records.all())


@pytest.fixture
def table(harvest, tmp_path):
    def table(*rows):
        (path := tmp_path / "t.csv").write_text("\n".join(["id,title", *rows, ""]))
        harvest.configure(type="download", url=path)
        return harvest()

    return table


@pytest.mark.parametrize("batch", [1, 1000])
def test_in_a_file_the_first_is_stored_and_each_other_fails(harvest, table, monkeypatch, batch):
    monkeypatch.setattr(storing, "BATCH_RECORDS", batch)
    result = table("a,Jug", "b,Mill", "a,Bridge", "a,Dune", "a,Jug")
    assert (result.state, counts(result)) == ("incomplete", {"added": 2, "failed": 2})
    assert (titles(harvest), failed_titles(harvest)) == ({"a": "Jug", "b": "Mill"}, ["Bridge", "Dune"])
    assert len(set(zipfile.ZipFile(io.BytesIO(b"".join(errors_zip(result)))).namelist())) == 2
    assert counts(harvest()) == {"unchanged": 2, "failed": 2}
    result = table("a,Jug", "b,Mill", "c,Bridge")
    assert (result.state, counts(result), harvest.failed()) == ("completed", {"added": 1, "unchanged": 2}, set())


def test_an_exact_repeat_in_a_file_is_harmless(table):
    result = table("a,Jug", "b,Mill", "a,Jug")
    assert (result.state, counts(result)) == ("completed", {"added": 2})


@pytest.mark.parametrize("batch", [1, 1000])
@pytest.mark.parametrize("is_zipped", [False, True])
def test_a_later_file_replaces_a_record_but_may_not_have_it_twice(harvest, tmp_path, monkeypatch, batch, is_zipped):
    monkeypatch.setattr(storing, "BATCH_RECORDS", batch)
    files = {"1.csv": b"id,title\na,Jug\nb,Mill\n", "2.csv": b"id,title\na,Vase\nb,Windmill\nb,Bridge\n"}
    (folder := tmp_path / "in").mkdir()
    for name, content in ({"all.zip": zipped(files)} if is_zipped else files).items():
        (folder / name).write_bytes(content)
    harvest.configure(type="download", url=folder)
    assert counts(harvest()) == {"added": 2, "failed": 1}
    assert (titles(harvest), failed_titles(harvest)) == ({"a": "Vase", "b": "Windmill"}, ["Bridge"])
    assert harvest.dataset.failed_records.get().position.endswith("2.csv")


def test_many_unchanged_files_are_all_met(harvest, tmp_path):
    (folder := tmp_path / "in").mkdir()
    for number in range(30):
        (folder / f"{number}.csv").write_text(f"id,title\n{number},Jug\n")
    harvest.configure(type="download", url=folder)
    harvest()
    assert counts(harvest.full()) == {"unchanged": 30}


@pytest.mark.parametrize(("second", "failed"), [("a,Bridge", ["Bridge"]), ("c,Bridge", [])])
def test_a_file_that_is_read_again_is_judged_afresh(harvest, serve, monkeypatch, second, failed):
    monkeypatch.setattr(storing, "BATCH_RECORDS", 1)
    source = serve(FileSource({"t.csv": b"id,title\na,Jug\na,Bridge\nb,Mill\nd,Dune\n"}))
    store = storing._store_batch

    def break_off_once(claimed, producer, reading, items, **how):
        if len(source.requests) == 1 and items and items[0].identifier == "d":
            source.files["t.csv"] = f"id,title\na,Jug\n{second}\nb,Windmill\nd,Dune\n".encode()
            raise RemoteError("The connection broke.")
        return store(claimed, producer, reading, items, **how)

    monkeypatch.setattr(storing, "_store_batch", break_off_once)
    assert harvest(f"{source.url}/t.csv", type="download").failed == 1
    result = harvest()
    assert (result.attempt, result.failed, failed_titles(harvest)) == (2, len(failed), failed)
    assert titles(harvest).items() >= {"a": "Jug", "b": "Windmill"}.items()


def test_an_acknowledged_clash_needs_nobody_and_a_withheld_one_is_not_quoted(harvest, table):
    table("a,Jug", "a,Bridge")
    controls.acknowledge(harvest.source)
    assert (harvest().failed, list(problems.everything())) == (1, [])
    withholding.withhold(harvest.dataset, ["a"], reason="Asked for")
    assert bytes(harvest.dataset.failed_records.get().raw) == b""
    harvest()
    assert bytes(harvest.dataset.failed_records.get().raw) == b""


@TOTALS
@pytest.mark.parametrize("place", ["00004", "00022"], ids=["on one page", "on two pages"])
def test_in_a_json_list_the_second_fails_and_a_known_clash_costs_no_second_reading(harvest, serve, place, total):
    source = serve(Api(25))
    source.records[place] = {"id": "00002", "title": "Other", "modified": ""}
    result = harvest(source.url + "?page=1", total_path=total, **PAGED)
    assert (result.state, counts(result), result.lacks_only_failed) == ("incomplete", {"added": 24, "failed": 1}, True)
    assert (titles(harvest)["00002"], failed_titles(harvest)) == ("Title", ["Other"])
    source.requests.clear()
    assert (counts(harvest()), len(asked(source, page="1"))) == ({"unchanged": 24, "failed": 1}, 1)


@TOTALS
def test_an_exact_repeat_on_a_json_page_is_harmless(harvest, serve, total):
    source = serve(Api(25))
    source.records["00004"] = source.records["00002"]
    assert (harvest(source, total_path=total, **PAGED).state, harvest.last.added) == ("completed", 24)


@TOTALS
def test_a_json_record_that_is_edited_and_so_comes_again_is_no_failure(harvest, serve, total):
    source = serve(Api(25))

    def edit(request, reply):
        if len(source.requests) == 1:
            source.records["99999"] = source.records.pop("00002") | {"title": "Edited"}

    source.fault = edit
    result = harvest(source.url + "?page=1", total_path=total, **PAGED)
    assert (result.state, counts(result), titles(harvest)["00002"]) == ("completed", {"added": 25}, "Edited")


@pytest.fixture
def repository(serve):
    source = serve(OaiSource(25, words=1))
    source.page_size = 10
    source.put(7, "Jug", when=year(2021))
    return source


@pytest.mark.parametrize("place", [0, 25])
@pytest.mark.parametrize("dated", [2020, 2021], ids=["the later stays", "GetRecord chooses"])
def test_in_an_oai_list_the_one_that_is_not_stored_fails(harvest, repository, place, dated):
    list_twice(repository, place, title="Bridge", when=year(dated))
    result = harvest(repository)
    assert (counts(result), result.lacks_only_failed) == ({"added": 25, "failed": 1}, True)
    assert "Jug" in harvest.records()[SEVENTH]
    assert "Bridge" in harvest.dataset.failed_records.get().raw_text


def test_an_oai_clash_holds_no_mark_back_and_stays_until_the_whole_list_is_read(harvest, repository):
    list_twice(repository, 25, title="Bridge", when=year(2020))
    harvest(repository)
    result = harvest()
    assert (result.is_full, counts(result), asked(repository, verb="GetRecord")) == (False, {"failed": 1}, [])
    del repository.items["other"]
    repository.lists = {}
    controls.retry_failed_records(harvest.source)
    assert (harvest.finish().state, harvest.failed()) == ("completed", set())


@pytest.mark.parametrize("hours_behind", [0, 11])
def test_an_oai_record_that_is_edited_meanwhile_is_no_failure(harvest, repository, hours_behind):
    list_twice(repository, 25, title="Edited", when=datetime.now(UTC) - timedelta(hours=hours_behind))
    repository.announces_size = False
    assert (counts(harvest(repository)), harvest.last.state) == ({"added": 25}, "completed")
    assert "Edited" in harvest.records()[SEVENTH]


def test_a_server_that_writes_the_time_into_a_repeated_record_has_no_clash(harvest, repository):
    list_twice(repository, 25, title="Jug", when=year(2021))
    repository.announces_size = False
    repository.fault = lambda request, reply: swap(b"Jug", b"Jug %d" % len(repository.requests))(reply)
    assert (counts(harvest(repository)), harvest.last.state) == ({"added": 25}, "completed")


def test_a_record_that_is_listed_once_for_each_set_has_no_clash(harvest, repository):
    list_twice(repository, 0, title="Jug", when=year(2021))
    other = repository.items["other"]
    repository.items["other"] = other._replace(header=other.header.replace(b"odd", b"even"))
    assert (counts(harvest(repository)), harvest.last.state) == ({"added": 25}, "completed")


def test_two_adlib_records_with_one_priref(harvest, serve):
    source = serve(AdlibSource(25))
    source.fault = lambda request, reply: swap(b'priref="4"', b'priref="2"')(reply)
    result = harvest(source, type="adlib", database="collect", page_size=10)
    assert (result.state, harvest.failed()) == ("incomplete", {"2"})
