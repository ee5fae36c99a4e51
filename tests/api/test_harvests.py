import io
import zipfile

import pytest

from datasets.models import Dataset
from harvesting import status
from harvestsite.demo.holdings import HoldingsSource
from tests.api.clients import break_record
from tests.support.http import Reply


@pytest.fixture
def harvest(api, oai, pump):
    """Harvests the dataset `d` to its end."""
    api.post("datasets/", name="d", url=oai.url, expect=201)

    def run(action="harvest", **options):
        started = api.post(f"datasets/d/{action}/", **options, expect=202)
        pump.run()
        return api.get(f"harvests/{started['id']}/")

    return run


def test_a_harvest_goes_through_the_five_statuses_and_refuses_a_second(api, oai, pump, harvest):
    oai.page_size, seen = 5, [api.get("datasets/d/status/")["status"]["name"]]
    api.post("datasets/d/harvest/", expect=202)
    api.post("datasets/d/harvest/", expect=409)
    pump.run(until=lambda: seen.append(api.get("datasets/d/status/")["status"]["name"]))
    now = api.get("datasets/d/status/")

    assert list(dict.fromkeys([*seen, now["status"]["name"]])) == ["Not Started", "Started", "In Progress", "Completed"]
    assert (now["state"], now["records"], now["retry"], now["error"]) == ("idle", 12, None, None)
    assert (now["last_harvest"]["added"], now["last_harvest"]["error"]) == (12, None)
    printed = status.status_of(Dataset.named("d"))
    assert printed.keys() <= now.keys()
    assert printed["last_harvest"].keys() <= now["last_harvest"].keys()
    assert printed["last_harvest"]["progress"] == now["last_harvest"]["progress"]


def test_dates_bound_one_harvest(api, oai, harvest):
    bounded = harvest(**{"from": "2021-01-01", "until": "2021-12-31"})

    within = [item for item in oai.items.values() if item.stamp.startswith("2021")]
    assert 0 < bounded["added"] == len(within) < 12
    assert (bounded["from"], bounded["until"]) == ("2021-01-01T00:00:00Z", "2021-12-31T23:59:59Z")
    assert list(api.post("datasets/d/harvest/", until="soon", expect=400)["errors"]) == ["until"]


def test_a_mass_deletion_waits_until_it_is_allowed(api, oai, harvest):
    harvest()
    oai.drop(*range(11))

    withheld, allowed = harvest(full=True), harvest(allow_deletions=True)

    assert [(each["state"], each["deleted"]) for each in (withheld, allowed)] == [("incomplete", 0), ("completed", 11)]
    assert [each["state"] for each in api.all("harvests/", dataset="d", limit=1)][:2] == ["completed", "incomplete"]
    assert api.all("harvests/", dataset="other") == []


def test_cancel_stops_a_running_harvest(api, harvest):
    api.post("datasets/d/cancel/", expect=409)
    api.post("datasets/d/harvest/", expect=202)

    assert api.post("datasets/d/cancel/")["state"] == "cancelled"
    assert api.get("datasets/d/status/")["state"] == "idle"


def test_the_three_retry_controls(api, oai, harvest):
    for action in ("retry-now", "stop-retrying", "clear-error", "retry-failed-records"):
        api.post(f"datasets/d/{action}/", expect=409)
    oai.fault = lambda request, reply: Reply(status=500)
    harvest()
    failed = harvest("retry-now")

    now = api.get("datasets/d/status/")
    assert (now["state"], now["status"]) == ("retrying", {"name": "Failed"})
    assert now["retry"]["message"] == "Harvest failed, next retry in 60 minutes (attempt #2)"
    assert [each["state"] for each in api.all(f"harvests/{failed['id']}/attempts/")] == ["failed", "failed"]
    stopped = api.post("datasets/d/stop-retrying/")
    assert (stopped["state"], stopped["retry"], "2 attempts" in stopped["error"]) == ("error", None, True)
    cleared = api.post("datasets/d/clear-error/")
    assert (cleared["state"], cleared["error"]) == ("idle", None)


def test_a_failed_record_can_be_read_downloaded_and_retried(api, oai, harvest):
    api.get("datasets/d/errors/zip/", expect=404)
    api.patch("datasets/d/", continue_on_error=True)
    break_record(oai, 3)
    ended = harvest()

    (failed,) = api.all("failed-records/", dataset="d", harvest=ended["id"])
    assert (ended["state"], failed["record_id"]) == ("incomplete", oai.id(3))
    assert b"<script>" in api.get(f"failed-records/{failed['id']}/raw/")
    assert api.response["Content-Disposition"].startswith("attachment")
    for path in ("datasets/d", f"harvests/{ended['id']}"):
        assert len(zipfile.ZipFile(io.BytesIO(api.get(f"{path}/errors/zip/"))).namelist()) == 1
        assert b"Failed records: 1\n" in api.get(f"{path}/errors/txt/")

    oai.fault = None
    assert harvest("retry-failed-records")["added"] == 1
    assert api.all("failed-records/") == []


@pytest.fixture
def holdings(api, serve):
    source = serve(HoldingsSource(10))
    settings = {"type": "holdings", "url": source.url, "customer": source.customer, "api_key": source.key}
    source.add = lambda name: api.post("datasets/", name=name, page_size=4, **settings, expect=201)
    return source


def load(api, **query):
    body = api.get("/loadHoldings/status", **query)
    assert (body["data"]["type"], body["jsonapi"]) == ("status", {"version": "1.0"})
    return body["data"]["attributes"]


def test_a_folio_client_starts_a_load_and_follows_it(api, pump, holdings):
    holdings.add("kb")
    seen = [load(api)]
    api.post("/loadHoldings", expect=204)
    api.post("/loadHoldings", expect=409)
    pump.run(until=lambda: seen.append(load(api)))
    seen.append(done := load(api))

    assert list(dict.fromkeys(tuple(each["status"].values()) for each in seen)) == [
        ("Not Started",),
        ("Started",),
        ("In Progress", "Populating staging area"),
        ("In Progress", "Loading holdings"),
        ("Completed",),
    ]
    assert seen[0].keys() == {"credentialsId", "status"}
    assert list(dict.fromkeys(each["importedPages"] for each in seen if "importedPages" in each)) == [0, 1, 2, 3]
    assert [done[key] for key in ("totalCount", "importedCount", "totalPages")] == [10, 10, 3]
    assert [len(done[key]) for key in ("started", "updated", "finished")] == [len("1999-12-31 14:59:59")] * 3
    assert "errors" not in done


def test_a_load_that_skipped_a_page_is_failed_with_a_200(api, pump, holdings):
    holdings.add("kb")
    holdings.break_on(5, lambda reply: Reply(status=500))
    api.post("/loadHoldings", expect=204)
    pump.run()

    ended = load(api)
    assert (ended["status"], ended["importedCount"], ended["importedPages"]) == ({"name": "Failed"}, 6, 2)
    assert "4 of 10 rows are missing" in ended["errors"][0]["detail"]


def test_a_name_chooses_among_several_holdings(api, holdings, harvest):
    api.post("/loadHoldings", expect=404)
    holdings.add("one")
    holdings.add("two")

    assert "one, two" in api.post("/loadHoldings", expect=400)["detail"]
    api.post("/loadHoldings?dataset=d", expect=404)
    api.post("/loadHoldings?dataset=two", expect=204)
    assert [load(api, dataset=name)["status"]["name"] for name in ("one", "two")] == ["Not Started", "Started"]
