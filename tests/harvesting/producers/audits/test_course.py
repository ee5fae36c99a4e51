"""An increment holds the source's whole list against the copy."""

import itertools
from datetime import UTC, datetime, timedelta

import pytest
from django.utils import timezone

from harvesting import controls
from harvesting.engine.request import HarvestRequest
from harvesting.models import Source
from harvesting.producers.remote.audits.sampling import SINGLES
from harvesting.status import status_of, summary_of
from harvestsite.core.errors import InvalidInput
from harvestsite.demo.adlib import AdlibSource
from harvestsite.demo.oai import OaiSource
from tests.harvesting.damage import always, asked, counts, rewrite, status, swap, where
from tests.support.notices import texts

ADLIB = {"type": "adlib", "database": "collect", "page_size": 10}
LONG_AGO = datetime(2023, 5, 1, tzinfo=UTC)
once = pytest.mark.once


@pytest.fixture
def source(serve, harvest):
    source = serve(OaiSource(45, words=1))
    source.page_size = 10
    harvest(source)
    source.requests.clear()
    return source


@pytest.fixture
def museum(serve, harvest):
    source = serve(AdlibSource(25))
    harvest(source, **ADLIB)
    source.requests.clear()
    return source


def a_week_passes():
    Source.objects.update(audited_at=timezone.now() - timedelta(days=7), sweep_not_before=None)


def sweeps(source):
    return sum(r.query.get("resumptionToken", "").endswith("/10") for r in asked(source, verb="ListIdentifiers"))


def verbs(source):
    return [request.query["verb"] for request in source.requests]


def test_an_honest_sources_increment_costs_one_request_more_than_without_an_audit(harvest, source):
    for number, (audit_every, more) in enumerate([("7d", ["ListIdentifiers"]), ("", []), ("7d", ["ListIdentifiers"])]):
        source.put(number, "Changed"), source.put(20 + number, deleted=True), source.put(100 + number)
        source.requests.clear()
        result = harvest(audit_every=audit_every)
        assert (result.state, result.warnings, harvest.ids()) == ("completed", [], source.live())
        assert verbs(source) == ["Identify", "ListRecords", *more]


@once
def test_an_honest_adlib_increment_costs_one_request_more(harvest, museum):
    museum.put(3, title="Changed"), museum.put(99)
    result = harvest()
    assert (counts(result), result.warnings, len(museum.requests)) == ({"added": 1, "changed": 1}, [], 2)


def test_a_backdated_load_is_fetched_by_its_dates(harvest, source):
    for number in range(100, 118):
        source.put(number, when=LONG_AGO)
    result = harvest()
    assert (result.state, counts(result), harvest.ids()) == ("completed", {"added": 18}, source.live())
    assert texts(result.warnings) == ["The audit found 18 records missing or out of date in the copy."]
    assert asked(source, verb="ListRecords", until="2023-05-01T23:59:59Z")
    assert not asked(source, verb="GetRecord")
    source.requests.clear()
    assert (harvest().warnings, len(source.requests)) == ([], 3)


@once
def test_each_backdated_record_is_noticed_at_once_and_fetched_singly(harvest, source):
    for number in (100, 101):
        source.put(number, when=LONG_AGO)
        assert counts(harvest()) == {"added": 1}
    assert len(asked(source, verb="GetRecord")) == 2


@once
@pytest.mark.parametrize("fault", [status(500), swap(b"<ListRecords>", b'<error code="badArgument"/><ListRecords>')])
def test_where_ranges_fail_the_audit_still_gets_its_records(harvest, source, fault):
    for number in range(100, 130):
        source.put(number, when=LONG_AGO)
    source.fault = where(fault, until=True)
    assert (harvest().state, harvest.ids()) == ("completed", source.live())
    assert len(asked(source, verb="GetRecord")) <= 1 + SINGLES  # a probe at most, and the sample


def test_records_that_are_no_longer_listed_are_counted_and_kept(harvest, source):
    before = source.live()
    source.drop(30, 31, 32, 33)
    result = harvest()
    assert (result.state, counts(result), harvest.ids()) == ("completed", {}, before)
    assert "no longer lists 4 records, such as oai:sample:30, " in texts(result.warnings)[0]
    harvest()
    assert (sweeps(source), status_of(harvest.dataset)["unlisted"]) == (1, 4)
    assert (harvest.full().deleted, status_of(harvest.dataset)["unlisted"]) == (4, 0)
    assert (harvest().warnings, sweeps(source)) == ([], 1)


def test_a_sweep_writes_to_no_record_that_is_current(harvest, source):
    before = list(harvest.dataset.records.order_by("id").values())
    a_week_passes()
    result = harvest()
    assert (sweeps(source), result.warnings, len(source.requests)) == (1, [], 2 + 5 + 1)
    assert list(harvest.dataset.records.order_by("id").values()) == before


@once
def test_changes_that_leave_the_size_right_are_found_when_a_sweep_is_due(harvest, source):
    source.drop(30), source.put(100, when=LONG_AGO)
    source.put(31, "Newer", when=LONG_AGO), source.put(32, "Older", when=datetime(2001, 1, 1, tzinfo=UTC))
    source.put(33, deleted=True, when=LONG_AGO)
    assert counts(harvest()) == {}
    a_week_passes()
    assert counts(harvest()) == {"added": 1, "changed": 2, "deleted": 1}
    assert harvest.source.unlisted == 1


@once
def test_a_source_that_reads_from_as_local_time_gets_a_wider_overlap(harvest, source):
    honest = source.matching
    source.matching = lambda spec, start, until: honest(
        spec, start and source.stamp(datetime.fromisoformat(start) + timedelta(hours=5)), until
    )
    recently = datetime.now(UTC) - timedelta(seconds=30)
    source.put(2, "Seen on the first page", when=recently)
    assert counts(harvest()) == {"changed": 1}
    source.put(40, "Far behind")
    assert (harvest().changed, sweeps(source)) == (1, 1)


@once
def test_a_source_whose_counts_never_agree_is_swept_once_a_day(harvest, source):
    sizes = itertools.count(50)
    source.fault = always(rewrite(rb'Size="45"', lambda _: b'Size="%d"' % next(sizes)))
    results = [harvest() for _ in range(3)]
    assert (sweeps(source), {result.state for result in results}) == (1, {"completed"})
    assert "only once a day" in texts(results[-1].warnings)[0]
    Source.objects.update(sweep_not_before=timezone.now())
    harvest()
    assert sweeps(source) == 2


@once
def test_a_source_that_differs_at_every_increment_is_spared_after_the_third(harvest, source):
    for number in range(40, 45):
        source.drop(number), source.put(number + 100, when=LONG_AGO), source.put(number + 200, when=LONG_AGO)
        harvest()
    assert sweeps(source) == 3


@once
def test_a_sweep_that_ends_early_calls_no_record_unlisted(harvest, source):
    a_week_passes()
    source.fault = where(rewrite(rb'Size="45">[^<]*', b'Size="20">'), resumptionToken=True)
    result = harvest()
    assert (result.state, harvest.source.unlisted) == ("incomplete", 0)
    assert "announces 45 records but listed 20" in str(result.error)


@once
def test_a_source_without_list_identifiers_is_audited_by_its_records(harvest, source):
    source.fault = where(lambda reply: source.error("badVerb"), verb="ListIdentifiers")
    source.put(100, when=LONG_AGO)
    assert counts(harvest()) == {"added": 1}
    source.requests.clear()
    harvest()
    assert verbs(source) == ["Identify", "ListRecords", "ListRecords"]


@once
@pytest.mark.parametrize(("differs", "state"), [(False, "completed"), (True, "incomplete")])
def test_an_audit_that_fails_costs_no_increment_and_says_so(harvest, source, differs, state):
    source.put(3, "Changed")
    source.drop(40) if differs else a_week_passes()
    source.fault = where(status(403), resumptionToken=True)
    result = harvest()
    assert (result.state, result.changed, harvest.dataset.state) == (state, 1, "idle")
    assert "could not be read to its end" in summary_of(result)["warnings"][0]


@once
def test_an_identifier_without_a_record_is_no_failure(harvest, source):
    source.put(100, when=LONG_AGO)
    source.fault = where(lambda reply: source.error("idDoesNotExist"), identifier=source.id(100))
    result = harvest()
    assert (result.state, counts(result)) == ("completed", {})
    assert any("has no record" in warning for warning in texts(result.warnings))


@once
def test_records_that_arrive_during_the_increment_cause_no_sweep(harvest, source, monkeypatch):
    monkeypatch.setattr("harvesting.producers.remote.audits.course.LONG_LIST", 10)
    harvest.start()
    harvest.pump.run(until=lambda: asked(source, verb="ListRecords"))
    source.put(100)
    assert (counts(harvest.finish()), sweeps(source)) == ({"added": 1}, 0)


@once
def test_a_sweep_resumes_after_the_source_was_down(harvest, source):
    source.put(100, when=LONG_AGO)
    source.fault = lambda request, reply: status(500)(reply) if len(source.requests) > 5 else None
    assert harvest().state == "failed"
    source.fault = None
    assert (counts(harvest()), sweeps(source), harvest.last.attempt) == ({"added": 1}, 1, 2)


@once
@pytest.mark.parametrize("takes_or", [True, False])
def test_adlib_is_audited_too(harvest, museum, takes_or):
    for priref in range(100, 112):
        museum.put(priref, modification="2021-01-01 00:00:00")
    museum.put(20, title="Backdated", modification="2021-01-01 00:00:00")
    del museum.items[21], museum.items[22]
    museum.fault = lambda request, reply: (
        None if takes_or or " or " not in request.query["search"] else museum.error("No")
    )
    result = harvest()
    assert (result.state, counts(result), harvest.source.unlisted) == ("completed", {"added": 12, "changed": 1}, 2)
    assert len(museum.requests) == 3 + 2 + 1 or not takes_or
    museum.requests.clear()
    assert (harvest().warnings, len(museum.requests)) == ([], 2)


@once
def test_a_bounded_harvest_is_not_audited(harvest, source):
    harvest(request=HarvestRequest(start=LONG_AGO))
    assert "ListIdentifiers" not in verbs(source)


@once
def test_what_is_remembered_goes_with_the_address_also_by_an_undo(harvest, source, serve):
    def remember():
        Source.objects.update(quirks={"beside_token": "prefix"}, unlisted=3, sweep_not_before=timezone.now())

    def remembered():
        return (
            harvest.source.quirks,
            harvest.source.unlisted,
            harvest.source.audited_at,
            harvest.source.sweep_not_before,
        )

    remember()
    harvest.configure(serve(OaiSource(50)))
    assert remembered() == ({}, 0, None, None)
    harvest()
    remember()
    controls.undo(harvest.source)
    harvest.finish()
    assert (harvest.source.url, remembered()) == (source.url, ({}, 0, None, None))


@once
def test_an_interval_that_is_none_is_refused(harvest):
    with pytest.raises(InvalidInput, match="not an interval") as caught:
        harvest.configure("http://127.0.0.1/oai", audit_every="weekly")
    assert caught.value.field == "audit_every"
