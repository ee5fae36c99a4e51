"""A JSON list must stay the one that was asked for, and only a real change is a change."""

import json
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import pytest

from datasets.records.counters import without_counters
from harvesting.protocols import counts as sizes
from harvesting.protocols.json_api import links, review
from tests.harvesting.damage import always, counts, rewrite, swap
from tests.harvesting.protocols.test_json_api import JSON, PAGE, TOTAL, edit
from tests.harvesting.protocols.web_servers import Api, as_reply
from tests.support.notices import texts

pytestmark = pytest.mark.once


class Search(Api):
    """`q` finds the first 25 of 60. Its next links are what `link` makes of the next offset."""

    def __init__(self, link, **options):
        super().__init__(60, **options)
        self.link, self.all = link, self.records
        self.found = dict(list(self.all.items())[:25])

    def answer(self, request):
        query = request.query
        if "alone" in query and len(query) > 1:
            return as_reply({"error": "A token takes no other parameters"}, 400)
        self.records = self.found if "q" in query or "alone" in query else self.all
        start = int((query.get("alone") or query.get("after") or query.get("start", "0")).removeprefix("t"))
        reply = super().answer(replace(request, query={"start": start}))
        following = f"{self.url}?{self.link.format(start + 10)}" if start + 10 < len(self.records) else None
        return edit(lambda body: body.update(next=following))(reply)


@pytest.mark.parametrize("total", ["size", None])
@pytest.mark.parametrize(
    ("link", "requests", "is_warned_of"),
    [("start={}", 3, True), ("q=&start={}", 3, True), ("after=t{}", 3, False), ("alone=t{}", 4, False)],
)
def test_a_next_link_does_not_lose_the_search(harvest, serve, total, link, requests, is_warned_of):
    source = serve(Search(link, total=total))
    result = harvest(source.url + "?q=jug", **JSON)
    assert (result.state, harvest.ids(), len(source.requests)) == ("completed", set(source.found), requests)
    assert any("leave out q" in warning for warning in texts(result.warnings)) == is_warned_of


@pytest.mark.parametrize(
    ("first", "link", "dropped"),
    [
        ("q=a+b&size=10", "size=10&q=a%20b&page=2", []),
        ("q=a+b&page=1&per_page=1", "offset=10", ["q=a+b", "per_page=1"]),
        ("fq=a&fq=b&start=0", "fq=b&start=10", ["fq=a"]),
        ("public=1&from=2020-01-01&cursor=*", "page=2", ["public=1", "from=2020-01-01"]),
    ],
)
def test_what_counts_as_dropped(first, link, dropped):
    assert links.dropped(f"http://a.test/?{first}", f"http://a.test/?{link}") == dropped


def test_a_page_whose_total_jumps_is_not_stored(harvest, serve):
    source = serve(Api(60))
    source.fault = lambda request, reply: None if "page" in request.query else swap(b'"size": 60', b'"size": 25')(reply)
    source.first_page = 0
    result = harvest(source, **PAGE)
    assert (result.state, len(harvest.ids())) == ("incomplete", 10)
    assert "jumps from 25 to 60" in str(result.error)
    assert "--ignore-counts" not in str(result.error)


def test_a_load_during_the_harvest_is_believed_by_the_next_pass(harvest, serve):
    source = serve(Api(25))
    source.fault = lambda request, reply: [source.put(number) for number in range(25, 60)] and None
    assert (harvest(source.url + "?page=1", **PAGE).state, len(harvest.ids())) == ("completed", 60)


@pytest.mark.parametrize(
    ("announced", "given", "page_size", "is_advised"),
    [
        (1043, 1038, 25, True),
        (10_400, 10_000, 0, False),
        (130, 125, 25, False),
        (900, 333, 0, False),
        (3, 0, 0, False),
    ],
)
def test_ignoring_counts_is_advised_only_for_what_may_be_an_estimate(announced, given, page_size, is_advised):
    assert ("--ignore-counts" in texts([sizes.advice(announced, given, page_size)])[0]) == is_advised


@pytest.mark.parametrize(("total", "ignore_counts"), [(30, False), (33, False), (33, True)])
def test_a_search_window_is_no_estimate(harvest, serve, monkeypatch, total, ignore_counts):
    monkeypatch.setattr(review, "USUAL_LIMIT", 30)
    source = serve(Api(30, links="next"))
    source.fault = always(edit(lambda body: body.update(size=total)))
    result = harvest(source, ignore_counts=ignore_counts, **JSON, **TOTAL)
    assert (result.state, "narrower" in str(result.error), "--ignore-counts" in str(result.error)) == (
        "incomplete",
        True,
        False,
    )


@pytest.mark.parametrize("since_format", ["YYYY-MM-DDThh:mm:ssZ", "YYYY-MM-DDThh:mm:ss"])
def test_an_increment_overlaps_by_one_day(harvest, serve, since_format):
    def hours_ago(hours):
        return f"{datetime.now(UTC) - timedelta(hours=hours):%Y-%m-%dT%H:%M:%SZ}"

    source = serve(Api(5))
    harvest(source, since_param="since", since_format=since_format, **PAGE)
    source.put(1, "Changed just now, in local time", hours_ago(12)), source.put(2, "Backdated", hours_ago(26))
    assert counts(harvest()) == {"changed": 1}


@pytest.mark.parametrize(
    "figures",
    [
        {"stats": {"this_version": {"views": 777, "unique_views": 777}, "all_versions": {"data_volume": 777.5}}},
        {"stats": {"downloads": 777, "unique_views": 777, "version_views": 777}},
        {"_version_": 777, "_score": 777.1},
    ],
)
def test_a_record_that_was_only_viewed_has_not_changed(harvest, serve, figures):
    source = serve(Api(2))
    source.records["00001"] |= figures
    harvest(source, **PAGE)
    source.fault = always(rewrite(b"777", b"888"))
    assert counts(harvest()) == {"unchanged": 2}
    source.records["00001"]["title"] = "Changed"
    assert counts(harvest()) == {"unchanged": 1, "changed": 1}
    assert "888" in harvest.records()["00001"]


@pytest.mark.parametrize("record", [{"stats": {"pages": 300}}, {"title": '{"_score":1}'}, {"my_score": 1}])
def test_other_figures_are_content(record):
    content = json.dumps(record, separators=(",", ":")).encode()
    assert without_counters(content) == content


def test_an_empty_first_harvest_is_warned_of_and_sets_no_mark(harvest, serve):
    source = serve(Api(0))
    result = harvest(source, since_param="since", **PAGE)
    assert (result.state, "no records at all" in texts(result.warnings)[0]) == ("completed", True)
    source.put(1, when="2020-01-01T00:00:00Z")
    assert (counts(harvest()), harvest.last.warnings) == ({"added": 1}, [])
