from dataclasses import replace
from datetime import UTC, datetime
from itertools import count

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from lxml import etree

from harvesting.producers.remote.connecting import check_source
from harvesting.protocols.adlib import replies, search
from harvesting.protocols.base import Scope
from harvestsite.demo.adlib import AdlibSource
from harvestsite.demo.server import Reply
from tests.harvesting.damage import always, asked, counts, swap
from tests.support.notices import texts

pytestmark = pytest.mark.once

ADLIB = {"type": "adlib", "database": "collect", "page_size": 10}


@pytest.mark.parametrize("total", [0, 1, 10, 11, 35])
def test_every_offset_is_read_once(harvest, serve, total):
    source = serve(AdlibSource(total))
    assert harvest(source, **ADLIB).state == "completed"
    assert harvest.ids() == source.live()
    assert sorted(int(request.query["startfrom"]) for request in asked(source, search="all")) == list(
        range(1, max(total, 1) + 1, 10)
    )


def test_a_server_that_caps_the_limit_now_or_later_loses_nothing(harvest, serve):
    source = serve(AdlibSource(40))
    source.largest_page = 7
    harvest.start(source, **ADLIB)
    harvest.pump.run(until=lambda: len(source.requests) == 2)
    source.largest_page = 3
    assert counts(harvest.finish()) == {"added": 40}
    assert not asked(source, fields="priref")


def test_offsets_that_shift_and_leave_the_count_right_are_mended(harvest, serve):
    source = serve(AdlibSource(40))
    harvest.start(source, connections=1, **ADLIB)
    harvest.pump.run(until=lambda: len(source.requests) == 1)
    del source.items[3]  # priref 11 slides onto the page that has been read
    harvest.pump.run(until=lambda: len(source.requests) == 2)
    source.put(99)
    assert harvest.finish().state == "completed"
    assert harvest.ids() >= source.live()


def test_an_increment_keeps_the_search(harvest, serve):
    source = serve(AdlibSource(20))
    source.put(2, public="no")
    harvest(source, search="public='yes'", **ADLIB)
    source.put(1, title="Renamed"), source.put(2, public="no", title="Secret")
    assert counts(harvest()) == {"changed": 1}
    assert source.requests[-2].query["search"].startswith("(public='yes') and modification > '")
    assert source.requests[-1].query["search"] == "public='yes'"


@pytest.mark.parametrize(
    ("mark", "options", "since"),
    [
        ("2024-07-01T12:00:00", {}, "2024-06-30 12:00:00"),
        ("2024-07-01T12:00:00", {"time_zone": "Europe/Amsterdam"}, "2024-07-01 13:45:00"),
        # It is 02:50 there, but 02:00 is about to come again, so the mark is read in winter time: 01:50.
        ("2024-10-27T00:50:00", {"time_zone": "Europe/Amsterdam"}, "2024-10-27 01:35:00"),
        ("2024-07-01T12:00:00", {"time_zone": "UTC", "date_format": "YYYYMMDD"}, "20240630"),
    ],
)
def test_the_date_is_in_the_servers_time_and_format(mark, options, since):
    usual = {"time_zone": "", "date_format": "YYYY-MM-DD HH:MM:SS", "overlap_minutes": 15}
    scope = Scope({"started": datetime.fromisoformat(mark).replace(tzinfo=UTC).isoformat()})
    assert search.combine("all", search.date_clauses(scope, usual | options)) == f"modification > '{since}'"


@pytest.mark.parametrize(
    ("record", "priref"),
    [
        ('<record priref="5"><priref>6</priref></record>', "5"),
        ("<record><part_of><priref>7</priref></part_of><priref> 8 </priref><priref>9</priref></record>", "8"),
        ("<record><part_of><priref>7</priref></part_of></record>", ""),
    ],
)
def test_the_id_is_the_attribute_or_the_first_direct_child(record, priref):
    assert replies.priref_of(etree.fromstring(record)) == priref


def test_a_blank_error_element_is_no_error(harvest, serve):
    source = serve(AdlibSource(3))
    source.fault = always(swap(b"</diagnostic>", b"<error>\n</error></diagnostic>"))
    assert harvest(source, **ADLIB).state == "completed"


def test_a_bad_search_blocks_but_a_bad_first_record_does_not(harvest, serve):
    source = serve(AdlibSource(30))
    assert "--search" in str(harvest(source, search="nonsense", **ADLIB).error)
    assert harvest.dataset.state == "error"
    source.broken = {1}
    assert "A link in record 1" in str(harvest(search="all").error)
    assert harvest.dataset.state == "retrying"


def test_a_page_whose_prirefs_fail_too_is_recovered_by_position(harvest, serve):
    source = serve(AdlibSource(30))
    source.broken = {15}
    source.fault = lambda request, reply: (
        Reply() if request.query["startfrom"] == "11" != request.query["limit"] == "10" else None
    )
    assert harvest(source, continue_on_error=True, **ADLIB).state == "incomplete"
    assert (harvest.ids(), harvest.failed(), harvest.source.mark) == (source.live(), {"position 15"}, None)
    source.broken, source.fault = set(), None
    assert (harvest().state, harvest.failed()) == ("completed", set())


def test_check_shows_the_hits_and_a_sample(harvest, serve):
    report = check_source(harvest.configure(f"{serve(AdlibSource(30)).url}?database=collect&search=all", type="adlib"))
    assert (report.total, report.sample.identifier) == (30, "1")


def test_stored_plus_failed_equals_the_source_each_exactly_once(harvest, serve):
    source, names = serve(AdlibSource(0)), count()

    @settings(max_examples=20)
    @given(total=st.integers(0, 24), page_size=st.integers(1, 12), bad=st.sets(st.integers(1, 24), max_size=6))
    def check(total, page_size, bad):
        source.items.clear()
        for priref in range(1, total + 1):
            source.put(priref)
        source.broken = bad & source.items.keys()
        harvest.name = f"d{next(names)}"
        result = harvest(source, **ADLIB | {"page_size": page_size, "continue_on_error": True})
        assert (harvest.ids(), harvest.failed()) == (source.live(), set(map(str, source.broken)))
        assert (result.added, result.failed, result.unchanged) == (total - len(source.broken), len(source.broken), 0)
        assert result.state == ("incomplete" if source.broken else "completed")
        assert result.recoveries_processed == result.recoveries_submitted

    check()


@pytest.fixture
def brief(serve):
    source = serve(AdlibSource(15))
    source.brief_fields = "title"
    return source


def test_brief_lists_are_reported_by_a_check_and_by_every_harvest(harvest, brief):
    reports = [check_source(harvest.configure(brief, **ADLIB)), harvest(), harvest()]
    for report in reports:
        [warning] = texts(report.warnings)
        assert all(words in warning for words in ("also has creator, object_name", "--fields", "--fetch-each"))


@pytest.mark.parametrize("cure", [{"fields": "*"}, {"fetch_each": True}])
def test_fields_or_fetching_each_gives_whole_records_from_the_next_harvest(harvest, brief, cure):
    harvest(brief, **ADLIB)
    result = harvest(**cure)
    assert (result.state, counts(result)) == ("completed", {"changed": 15})
    assert not any("brief" in warning for warning in texts(result.warnings))
    assert all("<creator>" in content for content in harvest.records().values())
    brief.put(3, creator="New"), brief.put(4, creator="New")
    result = harvest()
    assert (counts(result), result.warnings) == ({"changed": 2}, [])


def test_fields_are_taken_from_a_pasted_url(harvest, brief):
    harvest(f"{brief.url}?database=collect&fields=creator,+object_name", type="adlib")
    assert brief.requests[0].query["fields"] == "creator,object_name"
    assert "<creator>" in harvest.records()["7"]


def test_fields_are_not_advised_where_they_are_set_and_ignored(harvest, brief):
    honest = brief.answer
    brief.answer = lambda request: honest(replace(request, query=request.query | {"fields": ""}))
    [warning] = texts(harvest(brief, fields="*", **ADLIB).warnings)
    assert ("--fields" in warning, "--fetch-each" in warning) == (False, True)


def test_a_date_format_is_not_advised_where_it_is_set(harvest, serve):
    source = serve(AdlibSource(3))
    harvest(source, date_format="YYYYMMDD", **ADLIB)
    source.fault = lambda request, reply: source.error("No") if "modification" in request.query["search"] else None
    assert "try --date-format YYYY-MM-DD. " in str(harvest().error)


def test_records_beyond_the_announced_hits_are_followed(harvest, serve):
    source = serve(AdlibSource(35))
    source.fault = always(swap(b"<hits>35<", b"<hits>15<"))
    assert counts(harvest(source, **ADLIB)) == {"added": 35}
