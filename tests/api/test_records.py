import json
import random

import pytest

from datasets.api import reading
from datasets.models import Dataset
from datasets.outlets.search.catching_up import catch_up
from tests.datasets.records import numbered, put
from tests.support.http import Reply, Scripted

IDENTIFIERS = ["oai:x:a/b//c/", "../up", "50% ?&#+ é 𝔘", " padded ", "long/" * 5000, "long/" * 5000 + "er"]


def ids(rows):
    return [row["id"] for row in rows]


def test_any_identifier_can_be_listed_and_fetched(api):
    put("d", {identifier: f"Title {number}" for number, identifier in enumerate(IDENTIFIERS)})
    put("other", {"x": "Elsewhere"})

    assert sorted(ids(api.all("datasets/d/records/", limit=1))) == sorted(IDENTIFIERS)
    assert len(api.response.wsgi_request.get_full_path()) < 1000
    for number, identifier in enumerate(IDENTIFIERS):
        record = api.get("datasets/d/record/", id=identifier)
        assert (record["id"], record["fields"]["title"]) == (identifier, [f"Title {number}"])
        assert api.post("datasets/d/record/", id=identifier) == record
    api.get("datasets/d/record/", id="x", expect=404)


def test_paging_during_a_harvest_neither_hides_nor_repeats(api):
    put("d", numbered(10))
    first = api.get("datasets/d/records/", limit=5)
    put("d", numbered(10, "Changed"))

    assert ids(first["results"] + api.all(first["next"])) == list(numbered(10))


def test_pages_end_early_among_tombstones_and_large_records(api, monkeypatch):
    put("d", numbered(40))
    put("d", {f"r{number}": None for number in range(40) if number not in (0, 33, 34, 9)})
    monkeypatch.setattr(reading, "MOST_SCANNED", 3)

    assert ids(api.get("datasets/d/records/")["results"]) == ["r0"]
    assert ids(api.all("datasets/d/records/")) == ["r0", "r33", "r34", "r9"]

    monkeypatch.setattr(reading, "PAGE_BYTES", 1)
    assert len(api.get("datasets/d/changes/")["results"]) == 1
    assert len(api.all("datasets/d/changes/")) == 40


@pytest.mark.parametrize("seed", range(3))
def test_a_copy_that_follows_the_feed_ends_equal_whenever_records_change(api, seed):
    chance, truth, copy, cursor = random.Random(seed), {}, {}, ""

    def follow():
        nonlocal cursor
        page = api.get("datasets/d/changes/", cursor=cursor, limit=chance.randint(1, 4))
        copy.update({row["id"]: None if row["deleted"] else row["content"] for row in page["results"]})
        cursor = page["cursor"]
        return page["next"]

    for step in range(25):
        changes = {f"r{chance.randrange(15)}": chance.choice([None, f"v{step}."]) for _ in range(chance.randrange(6))}
        put("d", changes)
        truth |= changes
        follow()
    while follow():
        pass

    assert copy.keys() == truth.keys()
    assert all(title in copy[key] if title else copy[key] is None for key, title in truth.items())
    assert api.get("datasets/d/changes/", cursor=cursor) == {"next": None, "results": [], "cursor": cursor}


def test_a_cursor_that_would_pass_over_changes_is_refused(api):
    put("d", numbered(3))
    cursor = api.get("datasets/d/changes/")["cursor"]
    Dataset.objects.update(last_change=2)
    api.get("datasets/d/changes/", cursor=cursor, expect=409)

    api.delete("datasets/d/")
    put("d", numbered(5))
    api.get("datasets/d/changes/", cursor=cursor, expect=409)
    for path in ("changes", "records"):
        api.get(f"datasets/d/{path}/", cursor="nonsense", expect=400)


def test_an_export_is_a_download_of_the_live_records(api):
    put("d", {"a": "One", "b": "Two", "c": None})

    assert ids(map(json.loads, api.get("datasets/d/export/").splitlines())) == ["a", "b"]
    response = api.client.get("/api/datasets/d/export/?format=csv", headers={"Accept": "text/csv"})
    assert response.getvalue().startswith(b"id,datestamp,sets,content\r\na,")
    assert response["Content-Disposition"] == 'attachment; filename="d.csv"'
    api.get("datasets/d/export/", format="pdf", expect=400)


def test_search_is_paged_and_markup_stays_text(api):
    catch_up([put("d", numbered(5, "<b>Tulips</b>") | {"x": "Roses"}), put("e", {"y": "Tulips"})])

    assert sorted(ids(api.all("search/", q="tulips", limit=2))) == [*numbered(5), "y"]
    found = api.get("search/", q="tulips 3", dataset="d")
    assert (found["total"], found["more"], found["results"][0]["title"]) == (1, False, "<b>Tulips</b> 3")
    assert (api.response["Content-Type"], api.response["X-Content-Type-Options"]) == ("application/json", "nosniff")
    api.get("search/", q="tulips", dataset="f", expect=404)


def test_xpath_fields_are_previewed_then_saved_and_indexed(api):
    put("d", {"a": {"title": "Map", "coverage": "Utrecht"}})
    xpaths = {"place": "//dc:coverage"}

    assert api.post("datasets/d/preview/", xpaths=xpaths, id="a")["fields"]["place"] == ["Utrecht"]
    assert api.get("datasets/d/")["xpaths"] == {}
    assert api.patch("datasets/d/", xpaths=xpaths)["xpaths"] == xpaths
    assert api.get("datasets/d/record/", id="a")["indexes"]["built_in"]["state"] == "pending"
    catch_up([Dataset.named("d")])
    record = api.get("datasets/d/record/", id="a")
    assert (record["fields"]["place"], record["indexes"]["built_in"]["state"]) == (["Utrecht"], "indexed")


def test_reindexing_and_retrying_make_records_pending(api, world):
    def counts(reply):
        return [reply["indexes"][0][key] for key in ("indexed", "pending", "skipped")]

    assert counts(api.get("datasets/books/index/")) == [10, 0, 1]
    assert [(row["dataset"], row["target"]) for row in api.all("datasets/books/index/skipped/")] == [
        ("books", "built_in")
    ]
    assert counts(api.post("datasets/books/index/retry-skipped/", expect=202)) == [10, 1, 0]
    assert counts(api.post("datasets/books/index/reindex/", target="built_in", expect=202)) == [0, 11, 0]
    api.post("datasets/books/index/reindex/", target="solr", expect=400)


def test_a_solr_that_refuses_is_reported_and_can_be_resumed(api, pump, serve):
    url = serve(Scripted(lambda request: Reply(status=404))).url + "/solr/core"
    put("d", numbered(2))
    api.post("datasets/d/check-solr/", expect=400)
    assert not api.post("check-solr/", url=url)["ok"]

    assert api.patch("datasets/d/", solr_url=url)["solr_url"] == url
    assert "404" in api.post("datasets/d/check-solr/")["problems"][0]
    pump.tick()
    assert api.get("datasets/d/index/")["indexes"][1]["state"] == "paused"
    assert api.post("datasets/d/index/resume/", expect=202)["indexes"][1]["state"] == "indexing"
