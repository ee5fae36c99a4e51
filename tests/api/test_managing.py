"""Mistyped parameters, renaming, acknowledging, kept replies, and FOLIO's present routes."""

from harvestsite.demo.holdings import HoldingsSource
from tests.api.clients import account

LOADING = "/eholdings/loading/kb-credentials"


def test_a_mistyped_parameter_is_refused_with_the_nearest(api, world):
    assert "Did you mean 'state'?" in api.get("datasets/", stat="error", expect=400)["detail"]
    assert "It takes cursor, limit." in api.get("datasets/books/records/", since="2020", expect=400)["detail"]
    assert "It takes none." in api.post("datasets/books/harvest/?full=true", expect=400)["detail"]
    assert len(api.get("datasets/", state="idle", limit=1, _=123, format="json")["results"]) == 1


def test_renaming(api, world):
    api.post("datasets/books/publish/")
    foreseen = api.post("datasets/books/rename/", name="tomes", dry_run=True)
    assert (foreseen["name"], len(foreseen["consequences"])) == ("books", 1)
    assert "exists already" in api.post("datasets/books/rename/", name="p", expect=400)["errors"]["name"][0]
    assert api.post("datasets/books/rename/", name="tomes") == foreseen | {"name": "tomes"}
    assert api.get("datasets/tomes/")["records"] == 11


def test_failed_records_are_acknowledged_and_the_failed_reply_is_there(api, world):
    assert api.post("datasets/books/acknowledge/", ids=[world.keys["failed-records"]]) == {"changed": 1}
    assert [len(api.all("failed-records/", acknowledged=value)) for value in ("true", "false")] == [1, 0]
    api.post("datasets/books/acknowledge/", expect=409)
    [reply] = api.all(replies := f"harvests/{world.keys['harvests']}/replies/")
    assert reply["after"] == "<oops>"
    assert len(api.get(f"{replies}{reply['id']}/")) == reply["size"]


def test_folio_loads_one_or_all_and_reads_the_status(api, pump, serve):
    for name in ("a", "b"):
        source = serve(HoldingsSource(4))
        api.post(
            "datasets/", name=name, url=source.url, type="holdings", customer="sample", api_key=source.key, expect=201
        )

    def status(which):
        return api.get(f"{LOADING}/{which}/status")["data"]["attributes"]

    b = status("b")["credentialsId"]
    api.post(f"{LOADING}/{b}", expect=204)
    api.post(f"{LOADING}/{b}", expect=409)
    api.post(LOADING, expect=409)
    assert status("a")["status"]["name"] == "Not Started"
    pump.run()
    assert status(b)["importedCount"] == 4
    api.post(LOADING, expect=204)
    assert [status(name)["status"]["name"] for name in "ab"] == ["Started"] * 2
    assert b in api.get(f"{LOADING}/c/status", expect=404)["detail"]
    account("viewer", "harvesting.view_holdings_status").post(LOADING, expect=403)
