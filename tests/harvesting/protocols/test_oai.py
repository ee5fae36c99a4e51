import re
from dataclasses import replace

import pytest
from lxml import etree

from harvesting.engine.request import HarvestRequest
from harvesting.engine.timetable import bound
from harvesting.models import Source
from harvesting.producers.remote.connecting import check_source
from harvesting.protocols.oai import dates
from harvestsite.demo.oai import OAI, OaiSource
from harvestsite.demo.server import Reply
from tests.harvesting.damage import always, asked, counts, cut_in_half, status, swap, without_token
from tests.support.notices import texts

pytestmark = pytest.mark.once

MIDDLE = OaiSource.id(25)


@pytest.fixture
def source(serve):
    source = serve(OaiSource(45))
    source.page_size = 10
    return source


def test_a_list_is_read_to_its_end(harvest, source):
    result = harvest(source)
    assert (result.state, counts(result), result.warnings) == ("completed", {"added": 45}, [])
    assert harvest.ids() == source.live()
    record = harvest.dataset.records.get(identifier=MIDDLE)
    assert etree.fromstring(record.content).tag == f"{{{OAI}oai_dc/}}dc"
    assert (record.datestamp, record.sets) == (source.items[MIDDLE].stamp, ["odd"])
    assert len(source.requests) == 6


def test_a_pasted_url_gives_its_settings_and_keeps_other_parameters(harvest, source):
    harvest(f"{source.url}?verb=ListRecords&metadataPrefix=oai_dc&set=odd&tenant=a%20b")
    assert len(harvest.ids()) == 22
    assert all(request.query["tenant"] == "a b" for request in source.requests)


@pytest.mark.parametrize("days_only", [False, True])
def test_an_increment_asks_from_the_mark_less_the_overlap(harvest, serve, days_only):
    source = serve(OaiSource(30, days_only=days_only))
    source.fault = lambda request, reply: replace(
        reply, body=re.sub(rb"<responseDate>[^<]*", b"<responseDate>2024-03-10T02:00:00+01:00", reply.body)
    )
    harvest(source)
    source.put(1, "New title"), source.put(2, deleted=True), source.put(3), source.put(99)
    result = harvest()
    assert asked(source, verb="ListRecords")[-1].query["from"] == (
        "2024-03-09" if days_only else "2024-03-10T00:45:00Z"
    )
    assert counts(result) == {"added": 1, "changed": 1, "unchanged": 1, "deleted": 1}
    assert harvest.ids() == source.live()


def test_a_deleted_record_can_come_back(harvest, source):
    source.put(7, deleted=True)
    assert counts(harvest(source)) == {"added": 44}
    source.put(7, "Back again")
    assert counts(harvest()) == {"added": 1}
    assert "Back again" in harvest.records()[source.id(7)]


def test_a_bounded_harvest_neither_moves_the_mark_nor_deletes(harvest, source):
    harvest(source)
    mark = harvest.source.mark
    source.drop(1)
    result = harvest(
        request=HarvestRequest(start=bound("2012-01-01", is_end=False), until=bound("2013-12-31", is_end=True))
    )
    assert asked(source, **{"from": "2012-01-01T00:00:00Z", "until": "2013-12-31T23:59:59Z"})
    assert (result.state, result.deleted, harvest.source.mark) == ("completed", 0, mark)


def test_a_server_that_claims_seconds_but_takes_only_days_is_asked_in_days(harvest, serve):
    source = serve(OaiSource(5, days_only=True))
    source.fault = always(swap(b"<granularity>YYYY-MM-DD", b"<granularity>YYYY-MM-DDThh:mm:ssZ"))
    harvest(source)
    source.put(9)
    assert counts(harvest()) == {"added": 1}


@pytest.mark.parametrize(
    "damage",
    [status(500), status(408), status(503), status(200), status(200, b"<html><body>Soon</body></html>"), cut_in_half],
)
def test_a_failure_that_may_pass_is_tried_four_times_in_all(harvest, source, damage):
    source.break_on(MIDDLE, damage, times=3)
    assert harvest(source).state == "completed"
    source.break_on(MIDDLE, damage, times=4)
    result = harvest.full()
    assert (result.state, result.unchanged) == ("failed", 20)
    assert "--continue-on-error" in str(result.error)
    assert harvest.ids() == source.live()


def test_a_page_that_proves_bad_after_its_token_went_on_is_fetched_again(harvest, source):
    source.break_on(MIDDLE, swap(b"no. 25<", b"<b><"), times=1)
    result = harvest(source)
    assert (result.state, counts(result), len(source.requests)) == ("completed", {"added": 45}, 7)
    offsets = [request.query["resumptionToken"][-2:] for request in source.requests[2:]]
    assert offsets[:3] == ["10", "20", "30"]


def test_identifiers_that_deny_the_records_of_a_broken_list_are_no_success(harvest, source):
    source.announces_size = False
    source.fault = lambda request, reply: (
        source.error("noRecordsMatch")
        if request.query["verb"] == "ListIdentifiers"
        else Reply(status=500)
        if MIDDLE in reply.carries
        else None
    )
    assert harvest(source, continue_on_error=True).state == "failed"


def test_another_4xx_is_not_repeated(harvest, source):
    source.break_on(MIDDLE, status(410), times=1)
    assert harvest(source).state == "failed"


def test_no_records_match_from_a_failing_server_does_not_end_the_list(harvest, source):
    source.announces_size = False
    source.break_on(MIDDLE, lambda reply: replace(source.error("noRecordsMatch"), status=500), times=1)
    harvest(source)
    assert harvest.ids() == source.live()


def test_an_oai_error_counts_whatever_its_4xx_status(harvest, serve):
    source = serve(OaiSource(0))
    source.fault = lambda request, reply: replace(reply, status=422) if b"noRecordsMatch" in reply.body else None
    assert harvest(source).state == "completed"


def test_an_expired_token_restarts_the_list_and_counts_each_record_once(harvest, source):
    source.break_on(MIDDLE, lambda reply: source.error("badResumptionToken"), times=2)
    result = harvest(source)
    assert (result.state, counts(result)) == ("completed", {"added": 45})


def test_restarts_are_bounded(harvest, source):
    source.break_on(MIDDLE, lambda reply: source.error("badResumptionToken"))
    assert harvest(source).state == "failed"
    assert len(asked(source, verb="ListRecords", metadataPrefix="oai_dc")) == 4


def test_pages_that_keep_repeating_are_a_loop(harvest, source):
    source.break_on(MIDDLE, swap(b"///30<", b"///10<"))
    result = harvest(source)
    assert result.state == "failed"
    assert "keeps repeating" in str(result.error)


def scripted(source, pages):
    """Serve these lists of numbers in turn under one token text, however they are asked for."""
    pages = iter(pages)

    def fault(request, reply):
        if request.query["verb"] == "ListRecords":
            numbers, token = next(pages)
            if numbers is None:
                return Reply(status=500)
            records = b"".join(source.record(source.id(number)) for number in numbers)
            return source.wrap(b"<ListRecords>%b<resumptionToken>%b</resumptionToken></ListRecords>" % (records, token))
        return None

    source.fault = fault


def test_one_token_text_with_new_records_and_empty_pages_are_no_loop(harvest, source):
    scripted(source, [*(([n], b"same") for n in range(8)), *(([], b"t%d" % n) for n in range(20)), ([8], b" \n")])
    result = harvest(source)
    assert (result.state, result.added) == ("completed", 9)


def test_a_page_lost_from_a_server_side_cursor_is_noticed_without_an_announced_size(harvest, source):
    scripted(source, [(range(10), b"c"), (range(10, 20), b"c"), (None, b""), (range(30, 45), b"")])
    harvest(source)
    assert harvest.ids() == source.live()


def test_a_list_that_ends_early_is_mended_record_by_record(harvest, source):
    source.break_on(MIDDLE, without_token)
    assert harvest(source).state == "completed"
    assert harvest.ids() == source.live()
    assert len(asked(source, verb="GetRecord")) == 15


def test_a_size_that_neither_listing_reaches_is_incomplete_and_deletes_nothing(harvest, source):
    harvest(source)
    before = harvest.source.mark["started"] - 3600
    Source.objects.update(mark={"started": before})
    source.drop(3)
    source.fault = always(swap(b'Size="44"', b'Size="50"'))
    result = harvest.full()
    assert (result.state, result.deleted) == ("incomplete", 0)
    assert all(part in str(result.error) for part in ("50", "44", "--ignore-counts"))
    assert harvest.source.mark["started"] > before
    result = harvest(request=HarvestRequest(full=True), ignore_counts=True)
    assert (result.state, result.deleted) == ("completed", 1)


def test_a_shortfall_that_cannot_be_checked_holds_the_mark_back(harvest, source):
    source.fault = lambda request, reply: (
        Reply(status=500)
        if request.query["verb"] == "ListIdentifiers"
        else without_token(reply)
        if MIDDLE in reply.carries
        else None
    )
    assert (harvest(source).state, harvest.source.mark) == ("incomplete", None)


def test_a_listing_of_identifiers_that_loops_ends(harvest, source):
    source.fault = lambda request, reply: (
        swap(b"///30<", b"///10<")(reply)
        if request.query["verb"] == "ListIdentifiers"
        else without_token(reply)
        if MIDDLE in reply.carries
        else None
    )
    assert harvest(source).state in ("failed", "incomplete")


def test_unstable_paging_loses_and_deletes_nothing(harvest, source):
    harvest(source)
    source.announces_size = False
    source.put(25, "Skipped by the list")
    skipped, repeated = source.record(MIDDLE), source.record(source.id(5))
    source.fault = lambda request, reply: (
        swap(skipped, repeated)(reply) if request.query["verb"] == "ListRecords" else None
    )
    result = harvest.full()
    assert counts(result) == {"changed": 1, "unchanged": 44}
    assert "more than once" in texts(result.warnings)[0]


def test_a_record_inside_a_record_and_odd_headers_are_read_by_position(harvest, serve):
    source = serve(OaiSource(0))
    marc = '<record xmlns="urn:marc"><header>x</header><leader xml:id="a"> a&#13;b </leader></record>'
    long_id = "é" * 5000
    records = "".join(
        f"<o:record><o:header><o:identifier> {name} </o:identifier><o:datestamp>{stamp}</o:datestamp></o:header>"
        f"<o:metadata><!-- note -->{marc}</o:metadata></o:record>"
        for name, stamp in (("a", "20210311"), (long_id, "soon"), (long_id + "x", ""))
    )
    page = f'<o:OAI-PMH xmlns:o="{OAI}"><o:ListRecords>{records}</o:ListRecords></o:OAI-PMH>'
    source.fault = lambda request, reply: (
        Reply(page.encode("utf-16")) if request.query["verb"] == "ListRecords" else None
    )
    assert harvest(source).state == "completed"
    assert harvest.ids() == {"a", long_id, long_id + "x"}
    assert etree.fromstring(harvest.records()["a"])[1].text == " a\rb "


def test_a_record_without_metadata_fails_rather_than_vanishes(harvest, source):
    source.break_on(MIDDLE, swap(source.items[MIDDLE].metadata, b"<metadata/>"))
    assert (harvest(source).state, harvest.failed()) == ("incomplete", {MIDDLE})


@pytest.mark.parametrize(
    ("settings", "hint"), [({"prefix": "marc"}, "--prefix: oai_dc"), ({"set": "evens"}, "--set: even, odd, none")]
)
def test_an_unknown_format_or_set_blocks_and_names_the_choices(harvest, source, settings, hint):
    assert hint in str(harvest(source, **settings).error)
    assert harvest.dataset.state == "error"


def test_a_known_set_with_no_records_is_a_success(harvest, source):
    assert harvest(source, set="none").state == "completed"


def test_check_shows_what_is_offered_and_stores_nothing(harvest, source):
    report = check_source(harvest.configure(source))
    assert (report.name, report.total, report.sample.identifier) == ("Sample repository", 45, source.id(0))
    assert [entry["spec"] for entry in report.sets] == ["even", "odd", "none"]
    assert [entry["prefix"] for entry in report.formats] == ["oai_dc"]
    assert not harvest.ids()


@pytest.mark.parametrize(
    "text", ["20210311", "2021-03-11", "2021-03-11T00:00:00", "2021-03-11T00:00:00.250Z", "2021-03-11T02:00:00+02:00"]
)
def test_datestamps_are_read_in_every_spelling(text):
    assert dates.spell(dates.parse(text), 1) == "2021-03-11T00:00:00Z"
