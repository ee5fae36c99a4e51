import json

import pytest

from harvesting import controls
from harvesting.models import Page
from harvesting.producers.remote.connecting import check_source
from harvesting.protocols.holdings import Holdings
from harvestsite.demo.holdings import HoldingsSource
from harvestsite.demo.server import Reply
from tests.harvesting.damage import asked, counts, status
from tests.support.notices import texts

pytestmark = pytest.mark.once

HOLDINGS = {"type": "holdings", "customer": "sample", "api_key": HoldingsSource.key, "page_size": 5}


@pytest.fixture
def source(serve):
    return serve(HoldingsSource(23))


def rows(harvest):
    return sorted(map(json.loads, harvest.records().values()), key=str)


def same(source):
    return sorted((dict(sorted(row.items())) for row in source.rows), key=str)


def test_every_row_is_kept_however_alike(harvest, source):
    source.rows[4:4] = [
        source.rows[0],
        source.rows[1] | {"notes": "same range, other words"},
        source.rows[2] | {"notes": "\0"},
    ]
    assert harvest(source, **HOLDINGS).state == "completed"
    assert rows(harvest) == same(source)
    assert counts(harvest()) == {"unchanged": 26}


def test_an_edited_row_is_changed_and_a_stale_one_deleted(harvest, source):
    harvest(source, **HOLDINGS)
    source.rows[3] |= {"notes": "edited"}
    del source.rows[10]
    assert counts(harvest()) == {"changed": 1, "unchanged": 21, "deleted": 1}
    assert source.snapshots == 2


@pytest.mark.parametrize(("created", "snapshots"), [(None, 1), ("2020-01-01 00:00:00", 2)])
def test_a_fresh_snapshot_that_was_never_loaded_is_reused(harvest, source, created, snapshots):
    source.build()
    source.created = created or source.created
    assert harvest(source, **HOLDINGS).added == 23
    assert source.snapshots == snapshots


@pytest.mark.parametrize("body", [b"", b"null", b'{"status": "NONE"}', b'{"status": "failed"}'])
def test_no_snapshot_in_any_spelling_gets_one_built(harvest, source, body):
    source.fault = lambda request, reply: None if source.snapshots else Reply(body)
    assert harvest(source, **HOLDINGS).added == 23


def test_a_skipped_page_deletes_nothing_and_is_all_that_the_retry_fetches(harvest, source):
    harvest(source, **HOLDINGS)
    source.rows.pop()
    source.break_on(7, status(500))
    result = harvest()
    assert (result.state, result.deleted, harvest.dataset.state) == ("incomplete", 0, "retrying")
    source.fault = None
    source.requests.clear()
    controls.retry_now(harvest.source)
    result = harvest.finish()
    assert (result.state, result.deleted, result.warnings, source.snapshots) == ("completed", 1, [], 2)
    assert [request.query["offset"] for request in asked(source, format="kbart2")] == ["6"]


def test_a_retry_that_finds_another_snapshot_starts_over_by_itself(harvest, source):
    source.break_on(7, status(500))
    harvest(source, **HOLDINGS)
    source.fault, source.rows = None, source.rows[2:]
    source.build()
    assert (harvest().state, harvest.dataset.state) == ("completed", "idle")
    assert rows(harvest) == same(source)


def test_a_snapshot_rebuilt_during_the_load_deletes_nothing(harvest, source):
    harvest(source, **HOLDINGS)
    source.rows.pop()
    source.break_on(20, lambda reply: source.build(), times=1)
    result = harvest()
    assert (result.state, result.deleted, harvest.dataset.state) == ("incomplete", 0, "retrying")


def test_an_empty_snapshot_never_empties_the_holdings(harvest, source):
    harvest(source, **HOLDINGS)
    source.rows = []
    assert (harvest().state, len(harvest.ids())) == ("incomplete", 23)


@pytest.mark.parametrize("server_counts_pages", [False, True])
def test_offsets_counted_the_other_way_are_noticed(harvest, source, server_counts_pages):
    source.offset_is_page = server_counts_pages
    result = harvest(source, offset_is_page=not server_counts_pages, **HOLDINGS)
    assert result.state == "incomplete"
    assert f"try --{'' if server_counts_pages else 'no-'}offset-is-page." in str(result.error)
    assert harvest(offset_is_page=server_counts_pages).state == "completed"
    assert rows(harvest) == same(source)


def test_the_daily_quota_stops_the_load_rather_than_skipping_every_page(harvest, source):
    source.break_on(7, status(429, b'{"message": "Quota exceeded"}'))
    result = harvest(source, **HOLDINGS)
    assert (result.state, harvest.dataset.state) == ("failed", "retrying")
    assert "Quota exceeded" in str(result.error)


def test_a_snapshot_that_never_ends_meets_the_deadline(harvest, source, settings):
    settings.SNAPSHOT_DEADLINE_MINUTES = 0
    source.fault = lambda request, reply: Reply(b'{"status": "In progress"}')
    assert "had not built the snapshot" in str(harvest(source, **HOLDINGS).error)
    assert len(asked(source, force="true")) == 1


def test_a_stuck_snapshot_is_forced_once_the_deadline_has_passed(harvest, source, settings):
    source.build(polls=1000)
    harvest.start(source, **HOLDINGS)
    harvest.pump.run(until=lambda: len(source.requests) > 2)
    assert not asked(source, force="true")
    settings.SNAPSHOT_DEADLINE_MINUTES = 0
    source.fault = lambda request, reply: (
        setattr(settings, "SNAPSHOT_DEADLINE_MINUTES", 60) if request.method == "POST" else None
    )
    result = harvest.finish()
    assert (result.state, result.added, len(asked(source, force="true"))) == ("completed", 23, 1)
    assert "a new one was forced" in texts(result.warnings)[0]


def test_a_size_that_changes_during_the_load_deletes_nothing(harvest, source):
    harvest(source, **HOLDINGS)
    source.rows = source.rows[:20]
    source.break_on(19, lambda reply: source.snapshot.append(source.row(20)), times=1)
    result = harvest()
    assert (result.state, result.deleted) == ("incomplete", 0)


def test_check_builds_no_snapshot(harvest, source):
    assert check_source(harvest.configure(source, **HOLDINGS)).details["snapshot"] == "none"
    assert source.snapshots == 0


def test_a_worker_whose_page_was_taken_over_orders_no_snapshot(harvest, source, monkeypatch):
    ask = Holdings._status

    def freeze_past_the_lease(protocol):
        answer = ask(protocol)
        Page.objects.update(lease_token="another worker's")
        return answer

    monkeypatch.setattr(Holdings, "_status", freeze_past_the_lease)
    harvest.start(source, **HOLDINGS)
    harvest.pump.run()
    assert (len(source.requests), source.snapshots) == (1, 0)
