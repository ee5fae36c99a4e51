"""Repositories that say what is not so, or that work in only one way."""

import re
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from urllib.parse import quote
from xml.sax.saxutils import unescape

import pytest

from harvesting.models import Harvest, Page
from harvesting.protocols.oai import dates
from harvestsite.demo.oai import OaiSource
from harvestsite.demo.server import Reply
from tests.harvesting.damage import TOKEN, always, asked, counts, rewrite, status, swap, where, without_token
from tests.support.notices import texts

pytestmark = pytest.mark.once

TEXT = rb"<resumptionToken[^>]*>([^<]+)</resumptionToken>"


@pytest.fixture
def source(serve):
    source = serve(OaiSource(45, words=1))
    source.page_size = 10
    return source


def answer_with(source, change):
    """Let the source answer another query than the one that it got."""
    honest = source.answer
    source.answer = lambda request: honest(replace(request, query=change(request.query)))


def token_alone(query):
    return {name: query[name] for name in ("verb", "resumptionToken")} if "resumptionToken" in query else query


@pytest.mark.parametrize("ahead", ["responseDate", "Date"])
def test_the_mark_is_the_earlier_of_the_servers_two_clocks(harvest, source, ahead):
    later = datetime.now(UTC) + timedelta(hours=2)
    source.fault = always(
        rewrite(rb"(?<=<responseDate>)[^<]+", source.stamp(later).encode())
        if ahead == "responseDate"
        else lambda reply: replace(reply, headers={"Date": f"{later:%a, %d %b %Y %H:%M:%S} GMT"})
    )
    before = dates.now()
    harvest(source)
    assert before <= harvest.source.mark["started"] <= dates.now()


def test_a_size_that_shrinks_to_end_the_list_is_not_believed(harvest, source):
    harvest(source)
    source.fault = where(rewrite(TOKEN, b'<resumptionToken completeListSize="20"/>'), resumptionToken=True)
    result = harvest.full(allow_deletions=True)
    assert (result.state, result.deleted) == ("incomplete", 0)
    assert "after 20 records, and still announces 45" in str(result.error)


def test_a_size_that_shrinks_is_believed_when_a_fresh_request_agrees(harvest, source):
    harvest.start(source)
    harvest.pump.run(until=lambda: len(source.requests) == 3)
    source.drop(41, 42)
    result = harvest.finish()
    assert (result.state, result.added, result.warnings) == ("completed", 43, [])


def in_request(reply):
    found = re.search(TEXT, reply.body)
    return found and swap(b"<request>", b'<request resumptionToken="%b">' % found[1])(without_token(reply))


def in_link(reply):
    found = re.search(TEXT, reply.body)
    link = found and f'</oai?verb=ListRecords&resumptionToken={quote(unescape(found[1].decode()))}>; rel="next"'
    return found and replace(without_token(reply), headers={"Link": link})


@pytest.mark.parametrize(
    "move",
    [
        rewrite(rb"(<resumptionToken.*Token>)(</ListRecords>)", rb"\2\1"),
        rewrite(rb"(</record>)(<resumptionToken.*Token>)", rb"\2\1"),
        rewrite(rb"(<ListRecords>)(.*)(<resumptionToken.*Token>)", rb"\1\3\2<resumptionToken/>"),
        rewrite(rb"(</record>)(<record>)", rb"\1</ListRecords><ListRecords>\2"),
        rewrite(TEXT, rb'<resumptionToken value="\1"/>'),
        swap(b"<resumptionToken", b'<resumptionToken xmlns=""'),
        swap(b"resumptionToken", b"ResumptionToken"),
        in_request,
        in_link,
    ],
)
def test_a_token_is_followed_wherever_the_reply_carries_it(harvest, source, move):
    source.announces_size = False
    source.fault = always(move)
    result = harvest(source)
    assert (result.state, counts(result), len(source.requests)) == ("completed", {"added": 45}, 6)


def test_the_echo_of_our_own_token_is_no_sign_of_more(harvest, source):
    source.fault = lambda request, reply: (
        swap(b"<request>", b'<request resumptionToken="A+&amp;///40">')(without_token(reply))
        if request.query.get("resumptionToken", "").endswith("/40")
        else None
    )
    assert (harvest(source).added, len(source.requests)) == (45, 6)


def test_a_sign_of_more_that_cannot_be_followed_is_reported(harvest, source):
    source.fault = lambda request, reply: swap(b"<request>", b'<request resumptionToken="x">')(without_token(reply))
    result = harvest(source)
    assert (result.state, harvest.source.mark) == ("incomplete", None)
    assert "a resumption token that it does not take" in str(result.error)


@pytest.mark.parametrize("end", ["no token", "noRecordsMatch"])
@pytest.mark.parametrize("verbs", [["ListRecords"], ["ListRecords", "ListIdentifiers"]])
def test_a_list_without_a_size_that_breaks_off_is_checked_and_deletes_nothing(harvest, source, end, verbs):
    source.announces_size = False
    harvest(source)
    source.fault = lambda request, reply: (
        (without_token(reply) if end == "no token" else source.error(end))
        if request.query["verb"] in verbs and request.query.get("resumptionToken", "").endswith("/30")
        else None
    )
    result = harvest.full()
    assert (result.state, result.deleted) == ("completed" if len(verbs) == 1 else "incomplete", 0)


def with_mods(source, *, remembers, takes_more=False):
    """It has MODS too, in the replies to the queries for which `remembers` holds."""
    answer_with(source, lambda query: query | {"metadataPrefix": "oai_dc"} if "metadataPrefix" in query else query)
    if takes_more:
        answer_with(source, token_alone)
    as_mods = rewrite(rb"<oai_dc:dc( .*?)</oai_dc:dc>", rb'<mods xmlns="http://www.loc.gov/mods/v3"\1</mods>')
    source.fault = lambda request, reply: as_mods(reply) if remembers(request.query) else None


@pytest.mark.parametrize(("takes_more", "singly"), [(True, 0), (False, 1 + 35)])
def test_a_token_that_forgets_the_format_still_gives_the_right_records(harvest, source, takes_more, singly):
    with_mods(source, remembers=lambda query: "metadataPrefix" in query, takes_more=takes_more)
    result = harvest(source, prefix="mods")
    assert (result.state, counts(result)) == ("completed", {"added": 45})
    assert all(content.startswith("<mods") for content in harvest.records().values())
    assert (len(asked(source, verb="GetRecord")), len(result.warnings)) == (singly, bool(singly))


def test_a_source_that_ignores_the_format_is_reported(harvest, source):
    with_mods(source, remembers=lambda query: False)
    result = harvest(source, prefix="mods")
    assert (result.added, len(result.warnings)) == (45, 1)
    assert "another format than 'mods'" in texts(result.warnings)[0]


def test_a_format_that_the_source_declares_to_be_dublin_core_is_no_surprise(harvest, source):
    answer_with(source, lambda query: query | {"metadataPrefix": "oai_dc"} if "metadataPrefix" in query else query)
    source.fault = always(swap(b"<metadataPrefix>oai_dc", b"<metadataPrefix>driver"))
    assert harvest(source, prefix="driver").warnings == []


@pytest.mark.parametrize("when", ["always", "after a token"])
def test_records_of_other_sets_are_reported(harvest, source, when):
    if when == "always":
        answer_with(source, lambda query: query | {"set": ""} if "set" in query else query)
    else:
        source.fault = always(swap(b"&amp;odd/", b"&amp;/"))
    assert "name other sets than 'odd'" in texts(harvest(source, set="odd").warnings)[0]


def test_records_of_a_subset_or_without_sets_are_not(harvest, source):
    source.fault = lambda request, reply: (
        swap(b">odd<", b">odd:prime<") if len(source.requests) % 2 else swap(b"<setSpec>odd</setSpec>", b"")
    )(reply)
    result = harvest(source, set="odd")
    assert (result.added, result.warnings) == (22, [])


def test_records_with_nothing_in_them_are_reported(harvest, source):
    source.break_on(source.id(25), rewrite(rb"<dc:title>.*?</dc:description>", b""))
    assert "nothing in their metadata" in texts(harvest(source).warnings)[0]


def test_about_containers_are_kept_and_are_no_change(harvest, source):
    harvest(source)
    about = b'</metadata><about><rights xmlns="urn:x">Free</rights></about><about><origin>Old</origin></about>'
    source.fault = always(swap(b"</metadata>", about))
    assert counts(harvest.full()) == {"unchanged": 45}
    rights, origin = harvest.dataset.records.first().about
    assert ('<rights xmlns="urn:x">Free</rights>' in rights, "<origin>Old</origin>" in origin) == (True, True)


@pytest.mark.parametrize("refusal", ["badArgument", "cannotDisseminateFormat", "badResumptionToken", 400])
def test_the_prefix_is_sent_beside_a_token_once_that_is_demanded(harvest, source, refusal):
    answer_with(source, token_alone)
    source.fault = lambda request, reply: (
        (Reply(b"Missing", 400) if refusal == 400 else source.error(refusal))
        if "resumptionToken" in request.query and "metadataPrefix" not in request.query
        else None
    )
    assert counts(harvest(source)) == {"added": 45}
    source.requests.clear()
    assert (harvest.full().state, len(source.requests)) == ("completed", 6)


def test_a_habit_that_the_source_has_lost_is_dropped(harvest, source):
    type(harvest.configure(source)).objects.update(quirks={"beside_token": "prefix"})
    assert (harvest().state, harvest.source.quirks) == ("completed", {})


def test_a_session_cookie_reaches_every_page_and_is_guarded(harvest, source, caplog):
    def fault(request, reply):
        sent, number = request.headers.get("cookie", ""), len(source.requests)
        if "resumptionToken" in request.query and sent != f"id=sesame-{number - 1}":
            return source.error("badResumptionToken")
        if source.id(25) in reply.carries and is_down:
            reply = source.wrap(b'<error code="database">No session %b</error>' % sent.encode())
        return replace(reply, headers={"Set-Cookie": f"id=sesame-{number}; Path=/"})

    source.fault, is_down = fault, True
    result = harvest(source)
    assert (result.state, "No session [hidden]" in str(result.error)) == ("failed", True)
    assert "sesame" not in f"{list(Harvest.objects.values())}{list(Page.objects.values())}{caplog.text}"
    is_down = False
    result = harvest()
    assert (result.state, result.added, result.warnings, result.encrypted_cookies) == ("completed", 45, [], "")
    source.requests.clear()
    harvest()
    assert "cookie" not in source.requests[0].headers


@pytest.mark.parametrize("odd", ["cannotDisseminateFormat", "badArgument", "noSetHierarchy", "database", 404, 200])
def test_an_odd_error_for_an_empty_range_is_no_error(harvest, source, odd):
    harvest(source)
    mark = harvest.source.mark
    error = Reply(b"Nothing", odd) if isinstance(odd, int) else source.error(odd)
    source.fault = lambda request, reply: error if b"noRecordsMatch" in reply.body else None
    result = harvest()
    assert (result.state, counts(result), harvest.source.mark) == ("completed", {}, mark)
    source.put(3, "Changed")
    assert counts(harvest()) == {"changed": 1}


def test_such_an_error_for_a_range_that_has_records_is_neither_blocking_nor_a_success(harvest, source):
    harvest(source)
    source.put(3, "Changed")
    source.break_on(source.id(3), lambda reply: source.error("cannotDisseminateFormat"))
    assert (harvest().state, harvest.dataset.state) == ("failed", "retrying")


def test_a_format_that_is_withdrawn_still_blocks_and_is_not_advised(harvest, source):
    harvest(source)
    source.fault = where(lambda reply: source.error("cannotDisseminateFormat"), metadataPrefix=True)
    assert "--prefix" not in str(harvest().error)
    assert harvest.dataset.state == "error"


def test_a_source_that_refuses_all_dates_is_read_whole(harvest, source):
    harvest(source)
    source.put(3, "Changed")
    source.fault = where(lambda reply: source.error("badArgument"), **{"from": True})
    result = harvest()
    assert (result.state, counts(result)) == ("completed", {"changed": 1, "unchanged": 44})


def test_a_source_that_takes_only_days_is_remembered(harvest, serve):
    source = serve(OaiSource(5, days_only=True))
    source.fault = always(swap(b"<granularity>YYYY-MM-DD", b"<granularity>YYYY-MM-DDThh:mm:ssZ"))
    harvest(source), harvest()
    source.requests.clear()
    assert (harvest().warnings, len(source.requests)) == ([], 3)


def test_a_firewall_is_named_and_asked_nothing_else(harvest, source):
    source.break_on(source.id(25), status(403, b"<html></html>", cf_mitigated="challenge", Set_Cookie="pass=1"))
    result = harvest(source, continue_on_error=True)
    assert (result.state, harvest.dataset.state, len(source.requests)) == ("failed", "retrying", 4)
    assert ("firewall" in str(result.error), "credentials" in str(result.error), result.encrypted_cookies) == (
        True,
        False,
        "",
    )
