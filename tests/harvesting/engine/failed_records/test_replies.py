"""The reply that failed a page is kept, with the place of its fault."""

from datetime import timedelta

import pytest
from django.utils import timezone
from hypothesis import given
from hypothesis import strategies as st

from harvesting import upkeep
from harvesting.engine.failed_records import replies
from harvesting.models import FailedReply, Harvest
from harvesting.review.error_files import errors_txt
from harvestsite.core.errors import Temporary
from harvestsite.core.reading import xml
from harvestsite.core.reading.http import Credentials
from harvestsite.demo.oai import OaiSource
from tests.harvesting.damage import cut_in_half, status, swap
from tests.support.http import Reply, Scripted


def test_malformed_xml_is_shown_at_the_fault_even_after_repairs_have_moved_it(harvest, serve):
    source = serve(OaiSource(100))
    source.put(5, "Ünïcödé \x01 " * 300)
    source.put(70, "MARK")
    source.break_on(source.id(70), swap(b"MARK", b"<i>Mills"))
    failed = harvest(source)
    assert str(failed.error).startswith("The reply is not well-formed XML: Opening and ending tag mismatch")
    assert str(failed.error).endswith(f"record by record. ({source.url}?verb=ListRecords&metadataPrefix=oai_dc)")
    reply = failed.failed_replies.get()
    assert (reply.before[-19:], reply.after[:12]) == ("<i>Mills</dc:title>", "<dc:creator>")
    assert (len(reply.content), reply.content.count(b"<header>")) == (reply.size, 100)
    assert b"<i>Mills</dc:title><<<HERE>>><dc:creator>" in b"".join(errors_txt(failed))


def test_a_reply_that_is_cut_off_is_shown_at_its_end(harvest, serve):
    source = serve(OaiSource(100))
    source.break_on(source.id(1), cut_in_half)
    reply = harvest(source).failed_replies.get()
    assert (reply.after, reply.content.decode().endswith(reply.before), len(reply.before) > 500) == ("", True, True)


def test_json_is_shown_at_its_fault(harvest, serve):
    api = serve(Scripted(lambda request: Reply('[{"id": "é"},\n {"id": oops}]'.encode())))
    reply = harvest(api, type="json").failed_replies.get()
    assert (reply.line, reply.after) == (2, "oops}]")


def test_an_error_page_is_kept_without_the_secrets_that_it_echoes(harvest, serve):
    source = serve(OaiSource(3))
    source.break_on(source.id(1), status(500, b"<html>Bad key hunter2hunter2</html>"))
    reply = harvest(source, api_key="hunter2hunter2").failed_replies.get()
    assert (reply.status, reply.line, reply.after) == (500, None, "<html>Bad key [hidden]</html>")
    assert reply.content == reply.after.encode()


def test_few_are_kept_and_only_while_they_can_help(harvest, serve, monkeypatch):
    monkeypatch.setattr(replies, "MOST_A_HARVEST", 2)
    api = serve(Scripted(lambda request: Reply(b"Oops", 500)))
    failed = harvest(api)
    for number in (1001, 1002, 1003):
        page = failed.pages.first()
        page.pk = number
        replies.keep(page, Temporary("Bad.", raw=b"x"), Credentials())
    assert sorted(failed.failed_replies.values_list("page_number", flat=True)) == [1002, 1003]
    Harvest.objects.update(finished_at=timezone.now() - timedelta(days=30))
    upkeep.prune()
    assert FailedReply.objects.count() == 2
    harvest(serve(OaiSource(1)))
    while upkeep.prune():
        pass
    assert not FailedReply.objects.exists()


@given(st.lists(st.sampled_from(["a", "é", "中", "😀", "\n", " ", "<b/>", "\x01", "& ", "\r\n"]), max_size=60))
def test_the_fault_is_found_whatever_stands_before_it(pieces):
    before = f"<r>{''.join(pieces)} and then some plain words <i></r>".encode()
    with pytest.raises(xml.MalformedXml) as raised:
        xml.parse_page(before + b"<more/></r>", "", "r")
    assert raised.value.offset == len(before)
