import json
from dataclasses import replace
from datetime import UTC, datetime
from ipaddress import ip_network

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from datasets.records.incoming import Incoming
from harvesting import controls
from harvesting.engine.request import HarvestRequest
from harvesting.models import Page
from harvesting.producers.remote.connecting import check_source
from harvesting.protocols.json_api import JsonApi, addresses, review
from harvestsite.core.errors import InvalidInput
from harvestsite.demo.server import Reply
from tests.harvesting.damage import always, counts, cut_in_half, status, swap
from tests.harvesting.protocols.web_servers import Api, as_reply
from tests.support.notices import texts
from tests.support.storing import save_records

pytestmark = pytest.mark.once

JSON = {"type": "json", "record_path": "hits"}
PAGINGS = {
    "page": {"page_param": "page"},
    "offset": {"offset_param": "start"},
    "cursor": {"cursor_param": "cursor", "cursor_path": "mark"},
    "link": {"next_path": "onwards"},
}
TOTAL = {"total_path": "size"}
PAGE, CURSOR = JSON | TOTAL | PAGINGS["page"], JSON | TOTAL | PAGINGS["cursor"]
NO_TOTAL = {"total_path": ""}
every_paging = pytest.mark.parametrize("paging", PAGINGS.values(), ids=PAGINGS)


def api(serve, count, paging=(), **options):
    return serve(Api(count, **{"links": "onwards" if "next_path" in paging else None} | options))


def edit(change):
    def damage(reply):
        change(body := json.loads(reply.body))
        return replace(reply, body=json.dumps(body).encode())

    return damage


@every_paging
@pytest.mark.parametrize(("count", "total"), [(0, TOTAL), (7, TOTAL), (20, TOTAL), (20, {}), (15, {})])
def test_every_kind_of_paging_reads_the_whole_list(harvest, serve, paging, count, total):
    source = api(serve, count, paging)
    assert (harvest(source, **JSON, **paging, **total).state, harvest.ids()) == ("completed", source.live())
    assert len(source.requests) <= count // 10 + 3


def test_a_record_is_stored_as_it_came_and_absent_ones_are_deleted(harvest, serve):
    source = api(serve, 25)
    harvest(source, **PAGE)
    assert json.loads(harvest.records()["00007"]) == source.records["00007"]
    del source.records["00007"]
    assert counts(harvest()) == {"unchanged": 24, "deleted": 1}


@pytest.mark.parametrize(("first_page", "query"), [(0, ""), (1, ""), (0, "?page=0"), (1, "?page=1"), (1, "?page=7")])
def test_page_numbers_begin_at_0_or_1_and_run_side_by_side(harvest, serve, first_page, query):
    source = api(serve, 125, first_page=first_page)
    harvest.start(source.url + query, connections=3, **PAGE)
    harvest.pump.run(until=lambda: Page.objects.filter(queued_at__isnull=False).count() == 3)
    assert harvest.last.is_running
    assert (harvest.finish().state, harvest.ids()) == ("completed", source.live())
    assert len(source.requests) <= 14


@pytest.mark.parametrize("links", ["header", "next", "@odata.nextLink"])
def test_a_next_link_is_followed_wherever_the_reply_has_it(harvest, serve, links):
    source = api(serve, 25, links=links)
    assert (harvest(source, **JSON).state, harvest.ids()) == ("completed", source.live())


@pytest.mark.parametrize("sign", [{"total": 25}, {"meta": {"count": 25}}, {"has_more": True}, {"next_cursor": "x"}])
def test_a_first_page_is_not_taken_for_the_list(harvest, serve, sign):
    source = api(serve, 25, total=None)
    source.fault = always(edit(lambda body: body.update(sign)))
    assert harvest(source, **JSON).state == "incomplete"


def test_a_bare_list_with_its_total_in_a_header(harvest, serve):
    source = api(serve, 25)
    source.fault = always(lambda reply: as_reply(json.loads(reply.body)["hits"], **{"Omeka-S-Total-Results": "26"}))
    assert "26 records but gave 25" in str(harvest(source, type="json", page_param="page").error)
    assert harvest(ignore_counts=True).state == "completed"


def clamped(source):
    source.last_start = 30


def failing_with(code, body=b""):
    def lie(source):
        source.fault = lambda request, reply: Reply(body, code) if max(reply.carries, default="") > "00040" else None

    return lie


def empty_from_there(source):
    emptied = edit(lambda body: body.update(hits=[], onwards=None))
    source.fault = lambda request, reply: emptied(reply) if max(reply.carries, default="") > "00040" else None


def shrinking_to_end_the_list(source):
    ended = edit(lambda body: body.update(hits=[], onwards=None, size=40))
    source.fault = lambda request, reply: ended(reply) if max(reply.carries, default="") > "00040" else None


def an_error_with_200(source):
    source.break_on("00045", lambda reply: as_reply({"error": "Try later", "hits": []}))


LIES = {
    "clamped": clamped,
    "400": failing_with(400),
    "error with 200": an_error_with_200,
    "empty": empty_from_there,
    "shrinking": shrinking_to_end_the_list,
}


@every_paging
@pytest.mark.parametrize(
    ("lie", "total"), [(name, TOTAL) for name in LIES] + [(name, {}) for name in ("clamped", "400")]
)
def test_a_list_that_stops_short_is_no_success_and_deletes_nothing(harvest, serve, paging, lie, total):
    source = api(serve, 48, paging)
    dataset = harvest.configure(source, **JSON, **paging, **total).dataset
    save_records(dataset.pk, [Incoming(identifier, b"{}") for identifier in source.live()])
    LIES[lie](source)
    assert harvest.full(allow_deletions=True).state in ("incomplete", "failed")
    assert harvest.ids() == source.live()


def test_clamped_pages_are_named_and_not_asked_for_to_the_end(harvest, serve):
    source = api(serve, 2000)
    clamped(source)
    error = str(harvest(source, connections=3, **PAGE).error)
    assert "announced 2,000 records but gave 40" in error
    assert "repeats the page before it" in error
    assert len(source.requests) < 15


def test_a_total_that_is_capped_with_the_list_proves_nothing(harvest, serve):
    source = api(serve, 55)
    capped, refusal = edit(lambda body: body.update(size=40)), as_reply({"error": "Result window is too large"}, 400)
    source.fault = lambda request, reply: refusal if "00045" in reply.carries else capped(reply)
    assert "Result window is too large" in str(harvest(source, **PAGE).error)


@pytest.mark.parametrize("connections", [1, 2])
def test_a_total_that_is_too_low_does_not_end_the_list(harvest, serve, connections):
    source = api(serve, 125)
    source.fault = always(edit(lambda body: body.update(size=100)))
    assert (harvest(source, connections=connections, **PAGE).state, harvest.ids()) == ("completed", source.live())


def test_a_list_that_ends_at_the_usual_limit_is_in_doubt(harvest, serve, monkeypatch):
    monkeypatch.setattr(review, "USUAL_LIMIT", 30)
    assert "exactly 30" in str(harvest(api(serve, 30, links="next"), **JSON, **TOTAL).error)


@pytest.mark.parametrize(("count", "total"), [(30, TOTAL), (25, NO_TOTAL)])
@pytest.mark.parametrize("beyond", ["404", "the last page"])
def test_an_honest_list_may_answer_oddly_beyond_its_end(harvest, serve, count, total, beyond):
    source = api(serve, count)
    source.last_start = 20 if beyond != "404" else None
    source.fault = lambda request, reply: None if reply.carries else Reply(b"", 404)
    assert (harvest(source, **PAGE | total).state, harvest.ids()) == ("completed", source.live())


@pytest.mark.parametrize("total", [TOTAL, NO_TOTAL])
@pytest.mark.parametrize("victim", ["00015", "00025", "00034"])
def test_a_page_that_a_moving_cursor_skips_is_fetched_in_another_pass(harvest, serve, total, victim):
    source = api(serve, 35)
    source.scroll = 0
    source.break_on(victim, cut_in_half, times=1)
    assert (harvest(source, **CURSOR | total).state, harvest.ids()) == ("completed", source.live())


@pytest.mark.parametrize("total", [TOTAL, NO_TOTAL])
def test_a_moving_cursor_that_always_skips_is_no_success(harvest, serve, total):
    source = api(serve, 35)
    source.scroll = 0
    source.break_on("00025", status(502))
    assert harvest(source, **CURSOR | total).state == "incomplete"


def test_a_cursor_that_expires_starts_the_list_again(harvest, serve):
    source = api(serve, 35)
    source.break_on("00025", status(404), times=1)
    assert (harvest(source, **CURSOR).state, harvest.ids()) == ("completed", source.live())


def test_empty_pages_that_name_another_are_followed_but_not_for_ever(harvest, serve):
    source = api(serve, 250, links="next", total=None)
    emptied = edit(lambda body: body.update(hits=[]))
    source.fault = lambda request, reply: None if "00025" in reply.carries else emptied(reply)
    assert "page after page is empty" in str(harvest(source, **JSON).error)
    assert len(harvest.ids()) == 10


@pytest.mark.parametrize(
    "damage", [swap(b'{"hits"', b'{"timed_out": true, "hits"'), status(200, b"<html>"), status(200, b"{}")]
)
def test_a_bad_page_is_asked_for_again(harvest, serve, damage):
    source = api(serve, 25)
    source.break_on("00015", damage, times=1)
    assert (harvest(source.url + "?page=1", **PAGE).state, harvest.ids()) == ("completed", source.live())
    assert [request.query["page"] for request in source.requests] == ["1", "2", "2", "3"]


@settings(max_examples=12)
@given(
    paging=st.sampled_from(list(PAGINGS.values())),
    count=st.integers(20, 100),
    connections=st.integers(1, 2),
    moment=st.integers(1, 8),
    change=st.sampled_from([1, 3, 12, -1, -3, -12]),
    where=st.integers(0, 100),
)
def test_a_list_that_changes_while_it_is_read_loses_nothing(
    harvest, serve, paging, count, connections, moment, change, where
):
    source = api(serve, 0, paging)
    for number in range(count):
        source.put(number * 100)
    before = source.live()

    def meanwhile(request, reply):
        for number in range(abs(change)) if len(source.requests) == moment else ():
            if change > 0:
                source.put(where * 100 + 1 + number)
            else:
                source.records.pop(f"{(where % count + number) * 100:05}", None)

    source.fault, harvest.name = meanwhile, f"d{source.listener.server_port}"
    assert harvest(source, connections=connections, **JSON, **TOTAL, **paging).state == "completed"
    assert harvest.ids() >= before & source.live()


def test_retry_mode_resumes_at_the_page_that_failed(harvest, serve):
    source = api(serve, 35)
    source.break_on("00025", status(500))
    assert (harvest(source, **CURSOR).state, harvest.dataset.state) == ("failed", "retrying")
    source.fault, source.requests = None, []
    controls.retry_now(harvest.source)
    assert (harvest.finish().state, harvest.ids()) == ("completed", source.live())
    assert source.requests[0].query["cursor"] == "+/00019"


def test_a_numbered_page_that_stays_bad_is_passed_over_and_fetched_later(harvest, serve):
    source = api(serve, 45)
    source.break_on("00025", status(500))
    assert (harvest(source, continue_on_error=True, **PAGE).state, len(harvest.ids())) == ("incomplete", 35)
    source.fault, source.requests = None, []
    controls.retry_now(harvest.source)
    assert (harvest.finish().state, harvest.ids(), len(source.requests)) == ("completed", source.live(), 1)


def test_an_increment_asks_from_the_mark_which_a_gap_holds_back(harvest, serve):
    source = api(serve, 25)
    harvest(source, since_param="since", **PAGE)
    source.put(3, "Changed"), source.put(99), source.records.pop("00004")
    mark, source.fault = harvest.source.mark, always(edit(lambda body: body.update(size=3)))
    assert (counts(harvest()), harvest.last.state) == ({"added": 1, "changed": 1}, "incomplete")
    assert harvest.source.mark == mark
    source.fault = None
    assert (counts(harvest()), harvest.last.state) == ({"unchanged": 2}, "completed")
    assert counts(harvest(request=HarvestRequest(start=datetime(2019, 1, 1, tzinfo=UTC)))) == {"unchanged": 25}
    with pytest.raises(InvalidInput, match="--until"):
        harvest(request=HarvestRequest(until=datetime(2019, 1, 1, tzinfo=UTC)))


@pytest.mark.parametrize(
    ("query", "since_param", "since_format", "wanted"),
    [
        ("?a=b&since=2001", "since", "", "?a=b&since=2024-03-02T01%3A00%3A00Z"),
        ("", "since", "YYYY-MM-DD", "?since=2024-03-01"),
        ("", "since", "unix", "?since=1709341200"),
        ("?fq=-a", "fq=m:[{} TO *]", "unix", "?fq=-a&fq=m%3A%5B1709341200%20TO%20%2A%5D"),
        ("?q=a+OR+b", "q=m:>{}", "unix", "?q=%28a%20OR%20b%29%20AND%20m%3A%3E1709341200"),
        ("?filter=a", "filter=from:{}", "YYYYMMDD", "?filter=a%2Cfrom%3A20240301"),
    ],
)
def test_the_date_joins_the_search_that_the_address_has(query, since_param, since_format, wanted):
    given = {"since_param": since_param, "since_format": since_format}
    options = {option.name: option.clean(given.get(option.name)) for option in JsonApi.declared}
    assert addresses.first_address("u" + query, options, datetime(2024, 3, 2, 1, tzinfo=UTC)) == "u" + wanted


@pytest.mark.parametrize(
    ("wrong", "message"),
    [
        ({"record_path": "items"}, "--record-path to one of: hits."),
        ({"record_path": ""}, "--record-path to one of: hits."),
        ({"id_path": "doi"}, "--id-path to one of: id, title, modified."),
        ({"total_path": "all"}, "the numbers found are: size."),
    ],
)
def test_a_wrong_path_blocks_at_once_and_names_what_is_there(harvest, serve, wrong, message):
    source = api(serve, 25)
    assert message in str(harvest(source, **PAGE | wrong).error)
    assert (harvest.dataset.state, len(source.requests)) == ("error", 1)


@pytest.mark.parametrize("wrong", [{"offset_param": "start"}, {"cursor_path": "mark"}, {"since_param": "fq=modified"}])
def test_settings_that_do_not_go_together_are_refused(harvest, wrong):
    with pytest.raises(InvalidInput) as refusal:
        harvest.configure("http://127.0.0.1/api", **PAGE | wrong)
    assert refusal.value.field in {*wrong, "cursor_param"}


def test_a_cursor_begins_as_a_star_where_the_server_wants_that(harvest, serve):
    source = api(serve, 15)
    assert harvest(source, **CURSOR).state == "completed"
    assert [request.query.get("cursor") for request in source.requests] == [None, "*", "+/00009", "+/00014"]


def test_a_record_without_an_id_fails_alone_and_ids_that_repeat_are_named(harvest, serve):
    source = api(serve, 25)
    source.break_on("00012", swap(b'"id": "00012"', b'"id": null'))
    assert counts(harvest(source, **PAGE)) == {"added": 24, "failed": 1}
    source.break_on("00012", swap(b'"00012"', b'"00002"'))  # the same record again, where another should be
    assert "1 record had the id of an earlier one" in str(harvest().error)


def test_a_reply_of_too_many_values_is_refused(harvest, serve):
    source = api(serve, 1)
    source.fault = always(swap(b'"Title', b'[%b{}], "t": "' % (b"{}," * 2_000_000)))
    assert "more than 2,000,000 values" in str(harvest(source, **PAGE).error)


def test_a_reply_in_latin_1_is_read(harvest, serve):
    source = api(serve, 1)
    source.fault = always(swap(b"Title", "Liège".encode("latin-1")))
    harvest(source, **PAGE)
    assert json.loads(harvest.records()["00000"])["title"] == "Liège"


def test_a_key_is_not_stored_with_a_link_nor_sent_to_another_host(harvest, serve, settings):
    settings.ALLOWED_NETWORKS = [ip_network("127.0.0.0/8")]
    source, other = api(serve, 35, links="next"), api(serve, 35, links="next")
    source.break_on("00015", swap(source.url.encode(), other.url.encode()))
    assert harvest(source.url + "?api_key=open-sesame", username="u", password="secret", **JSON).state == "completed"
    assert [request.query.get("api_key") for request in source.requests] == ["open-sesame"] * 2
    assert len(other.requests) == 2
    assert not any("api_key" in request.query or "authorization" in request.headers for request in other.requests)
    assert "sesame" not in str(list(Page.objects.values()))


@pytest.mark.parametrize(
    ("options", "warning"),
    [
        (PAGE | {"since_param": "since"}, ""),
        (CURSOR, ""),
        (PAGE | {"page_param": "p"}, "repeats the first"),
        (JSON | TOTAL, "more than the 10 records"),
        (PAGE | NO_TOTAL, "No total is known"),
        (PAGE | {"since_param": "after"}, "ignore the date"),
        (PAGE | {"id_path": "title"}, "an id of its own"),
    ],
)
def test_a_check_tries_the_paging_and_the_date(harvest, serve, options, warning):
    report = check_source(harvest.configure(api(serve, 25), **options))
    assert json.loads(report.sample.content)["id"] == "00000"
    assert (
        warning in " ".join(texts(report.warnings)) if warning else (report.total, texts(report.warnings)) == (25, [])
    )
