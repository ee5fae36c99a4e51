import math
import re
from datetime import UTC, datetime, timedelta
from itertools import pairwise
from xml.sax.saxutils import escape

import pytest
from hypothesis import given
from hypothesis import strategies as st

from datasets.records.incoming import Incoming
from harvesting.protocols.base import Wanted
from harvesting.protocols.oai import ranges, windows
from harvesting.protocols.oai.dates import DAY, parse
from harvesting.protocols.oai.walk import Role, Walk
from harvestsite.demo.oai import OaiSource, scattered
from harvestsite.demo.server import Reply
from tests.harvesting.damage import TOKEN, asked, counts, rewrite, status

pytestmark = pytest.mark.once

MAY = datetime(2015, 5, 1, tzinfo=UTC)
DATINGS = {
    "even": scattered,
    "most in one week": lambda n: scattered(n) if n % 5 == 0 else MAY + timedelta(seconds=n * 7919 % 604_800),
    "most in one second": lambda n: scattered(n) if n % 5 == 0 else MAY,
    "all in one second": lambda n: MAY,
    "newest first": lambda n: MAY - timedelta(hours=n),
    "nearly sorted": lambda n: MAY + timedelta(hours=n + n * 7 % 5),
}


def paged(serve, count=1200, **options):
    source = serve(OaiSource(count, words=1, **options))
    source.page_size = 20
    return source


def windows_asked(source):
    return [request for request in source.requests if "until" in request.query]


@pytest.mark.parametrize(
    ("dating", "in_date_order", "days_only"),
    [*((name, False, False) for name in DATINGS), ("most in one week", True, False), ("even", False, True)],
)
def test_windows_equal_the_serial_result_within_the_request_budget(harvest, serve, dating, in_date_order, days_only):
    source = paged(serve, dating=DATINGS[dating], days_only=days_only)
    source.in_date_order = in_date_order
    result = harvest(source, connections=3)
    assert (result.state, counts(result), result.warnings) == ("completed", {"added": 1200}, [])
    assert windows_asked(source)
    assert len(source.requests) <= 61 * 1.15 + 2 * 3


@pytest.mark.parametrize(("count", "connections", "announces"), [(200, 4, True), (400, 1, True), (400, 4, False)])
def test_a_short_list_one_connection_or_no_size_means_no_windows(harvest, serve, count, connections, announces):
    source = paged(serve, count)
    source.announces_size = announces
    harvest(source, connections=connections)
    assert len(source.requests) == 1 + count // 20


@pytest.mark.parametrize(
    "habit", ["ignores dates", "ignores until", "finds nothing", "refuses", "chokes", "loses many"]
)
def test_a_server_that_mishandles_dates_is_read_as_one_chain(harvest, serve, habit):
    source = paged(serve, 400)
    honest = source.matching
    source.matching = {
        "ignores dates": lambda spec, start, until: honest(spec, "", ""),
        "ignores until": lambda spec, start, until: honest(spec, start, ""),
        "finds nothing": lambda spec, start, until: [] if start or until else honest(spec, "", ""),
        "loses many": lambda spec, start, until: honest(spec, start, until)[:: 2 if start or until else 1],
    }.get(habit, honest)
    refusal = {"refuses": source.error("badArgument"), "chokes": Reply(status=500)}.get(habit)
    source.fault = lambda request, reply: refusal if request.query.keys() & {"from", "until"} else None
    result = harvest(source, connections=3)
    assert (result.state, counts(result)) == ("completed", {"added": 400})
    assert len(asked(source, verb="GetRecord")) <= 3  # probes at most


def test_a_small_gap_is_mended_with_get_record_even_when_new_records_hide_it(harvest, serve):
    source = paged(serve, 400)
    honest, lost = source.matching, source.id(333)
    source.matching = lambda spec, start, until: [
        i for i in honest(spec, start, until) if i != lost or not (start or until)
    ]
    harvest.start(source, connections=3)
    harvest.pump.run(until=lambda: windows_asked(source))
    source.put(1000)
    assert harvest.finish().state == "completed"
    assert harvest.ids() == source.live()
    assert [request.query["identifier"] for request in asked(source, verb="GetRecord")] == [lost]


def test_records_edited_during_the_harvest_are_neither_lost_nor_deleted(harvest, serve):
    source = paged(serve, 400)
    harvest(source, connections=3)
    harvest.source.__class__.objects.update(mark=None)
    source.requests.clear()
    harvest.start()
    for step, number in enumerate(range(0, 400, 40)):
        harvest.pump.run(until=lambda step=step: len(source.requests) > 2 + 2 * step)
        source.put(number, "Edited")
    result = harvest.finish()
    assert (result.state, counts(result)) == ("completed", {"changed": 10, "unchanged": 390})


def test_windows_get_around_a_bad_page_with_much_behind_it(harvest, serve):
    source = paged(serve, 1500)
    source.break_on(source.id(30), status(500))
    result = harvest(source, connections=1, continue_on_error=True)
    assert (result.state, counts(result)) == ("incomplete", {"added": 1499, "failed": 1})
    assert len(asked(source, verb="GetRecord")) < 520


@given(
    sample=st.lists(st.integers(0, 10**9), min_size=1, max_size=30),
    order=st.sampled_from([list, sorted, lambda sample: sorted(sample, reverse=True), lambda sample: sample[:1] * 5]),
    parts=st.integers(2, 12),
    unit=st.sampled_from([1, DAY]),
    is_bounded=st.booleans(),
    parent_size=st.sampled_from([0, 5000]),
)
def test_windows_cover_their_range_exactly_once(sample, order, parts, unit, is_bounded, parent_size):
    sample = order([stamp - stamp % unit for stamp in sample])
    low, high = (min(sample), max(sample) + unit - 1) if is_bounded else (None, None)
    cut = windows.cut(Walk(Role.WINDOW, low, high, parent_size=parent_size), sample, 5000, parts, (0, 10**9), unit)
    assert len(cut) <= parts
    if cut:
        assert (cut[0].low, cut[-1].high) == (low, high)
        assert all(left.high + 1 == right.low and right.low % unit == 0 for left, right in pairwise(cut))
        assert all(walk.low <= walk.high for walk in cut if None not in (walk.low, walk.high))


@pytest.mark.parametrize(
    ("failure", "continue_on_error"),
    [
        ("badResumptionToken", False),
        ("badResumptionToken", True),
        (500, False),
        (500, True),
        (403, False),
        ("loop", False),
    ],
)
def test_any_lasting_failure_in_windows_falls_back_and_is_remembered(harvest, serve, failure, continue_on_error):
    source = serve(OaiSource(120, words=1))
    source.page_size = 5

    def fault(request, reply):
        token = request.query.get("resumptionToken", "")
        if not re.search(r"/\d{4}-", token):
            return None
        if failure == "loop":
            return rewrite(TOKEN, f"<resumptionToken>{escape(token)}</resumptionToken>".encode())(reply)
        return Reply(status=failure) if isinstance(failure, int) else source.error(failure)

    source.fault = fault
    result = harvest(source, continue_on_error=continue_on_error)
    assert (result.state, counts(result), bool(windows_asked(source))) == ("completed", {"added": 120}, True)
    source.requests.clear()
    assert (harvest.full().warnings, len(source.requests)) == ([], 1 + 24)


def test_windows_fall_back_also_where_get_record_never_works(harvest, serve):
    source = paged(serve, 240)
    source.fault = lambda request, reply: Reply(status=500) if request.query.keys() & {"until", "identifier"} else None
    assert counts(harvest(source)) == {"added": 240}


def test_windows_are_not_blamed_for_a_record_that_breaks_the_plain_chain_too(harvest, serve):
    source = paged(serve, 240)
    source.break_on(source.id(200), status(500))
    assert harvest(source).state == "failed"
    source.fault = None
    assert (harvest().state, harvest.source.quirks) == ("completed", {})


@given(
    days=st.dictionaries(st.integers(0, 60), st.tuples(st.integers(0, 400), st.integers(0, 400)), max_size=8),
    page_size=st.sampled_from([10, 100, 1000]),
)
def test_an_audits_ranges_never_cost_more_than_single_records_or_the_whole_list(days, page_size):
    stamps = {day: f"{MAY + timedelta(days=day):%Y-%m-%d}" for day in days}
    headers = [Incoming("", b"", stamps[day]) for day, (sought, _) in days.items() for _ in range(sought)]
    listed = {stamps[day]: sum(numbers) for day, numbers in days.items()}
    walks = ranges.cheapest(Wanted(len(headers), lambda: iter(headers), listed, page_size, 0), by_dates=True)

    def cost(entries):
        return ranges.PAGE_COST * math.ceil(entries / min(page_size, 100))

    def covers(walk, stamp):
        return walk.low is None or walk.low <= parse(stamp) <= walk.high

    total = sum(cost(sum(n for stamp, n in listed.items() if covers(walk, stamp))) for walk in walks)
    total += sum(not any(covers(walk, header.datestamp) for walk in walks) for header in headers)
    assert total <= min(len(headers), cost(sum(listed.values())))
