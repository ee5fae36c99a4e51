import json

import pytest

from harvestsite.demo.oai import OaiSource
from tests.harvesting.history.stubs import gut


@pytest.fixture
def gutted(api, pump, serve):
    """The source, and the two harvests of `books`. The second is suspect."""
    source = serve(OaiSource(20))
    api.post("datasets/", url=source.url, name="books", expect=201)
    first = api.post("datasets/books/harvest/", expect=202)
    pump.run()
    gut(source, range(15))
    source.put(19, deleted=True)
    second = api.post("datasets/books/harvest/", expect=202)
    pump.run()
    return source, f"harvests/{first['id']}/", f"harvests/{second['id']}/"


def test_a_program_reads_what_changed_and_undoes_it(api, pump, gutted):
    source, first, second = gutted
    assert "15 lost half their text" in api.get(second)["suspect"]
    assert api.get("datasets/books/status/")["suspect"] == api.get(second)["suspect"]
    assert 'harvestsite_suspect{dataset="books"} 1.0' in api.get("/metrics").decode()
    page = api.get(f"{second}changes/", limit=15)
    assert {"name": "creator", "gained": 0, "lost": 15, "changed": 0} in page["elements"]
    assert {record["kind"] for record in page["records"]} == {"changed"}
    assert api.get(page["next"])["records"] == [{"id": source.id(19), "kind": "deleted"}]
    api.get(f"{second}changes/", cursor="x", expect=400)
    assert "+  <dc:title>Database error" in api.get(f"{second}diff/", id=source.id(0))["diff"]
    assert api.get(f"{second}diff/", id=source.id(16))["kind"] is None
    (version,) = api.all("datasets/books/record/versions/", id=source.id(0))
    before = api.get(f"{first}export/")
    assert (version["replaced_in"], version["content"]) == (2, json.loads(before.splitlines()[0])["content"])
    assert api.get(f"{second}undo-plan/")["restored"] == 15
    cursor = api.get("datasets/books/changes/")["cursor"]

    assert api.post("datasets/books/undo/", expect=202)["undoes"] == 2
    api.post("datasets/books/harvest/", expect=409)
    pump.run()

    assert api.get("datasets/books/export/") == before
    assert len(api.get("datasets/books/changes/", cursor=cursor)["results"]) == 16
    assert [api.get("datasets/books/status/")[key] for key in ("suspect", "resting")] == [None, True]
    assert [(line["actor"], line["text"]) for line in api.all("datasets/books/log/")] == [
        ("operator", "Undid harvest 2, as number 3.")
    ]


def test_a_program_accepts_and_is_warned_of_a_change_of_settings(api, gutted):
    assert api.post("datasets/books/accept/")["suspect"] is None
    api.post("datasets/books/accept/", expect=409)
    api.post("datasets/books/undo/", harvest=7, expect=404)
    assert api.patch("datasets/books/", set="odd")["warnings"] == ["The set was changed from none to “odd”."]
