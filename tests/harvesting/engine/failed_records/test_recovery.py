import io
import zipfile

import pytest

from harvesting import controls
from harvesting.review.error_files import errors_txt, errors_zip
from harvestsite.core.errors import Conflict
from harvestsite.demo.adlib import AdlibSource
from harvestsite.demo.oai import OaiSource
from harvestsite.demo.server import Reply
from tests.harvesting.damage import asked, counts, status, swap

ADLIB = {"type": "adlib", "database": "collect", "page_size": 10, "continue_on_error": True}


@pytest.mark.parametrize("bad", [0, 14, 24])
def test_an_oai_record_that_breaks_its_page_fails_alone(harvest, serve, bad):
    source = serve(OaiSource(25))
    source.page_size = 10
    source.put(22, deleted=True)
    source.break_on(source.id(bad), status(500, b"Oops"))
    result = harvest(source, continue_on_error=True)
    assert (result.state, counts(result)) == ("incomplete", {"added": 23, "failed": 1})
    assert bytes(harvest.dataset.failed_records.get(identifier=source.id(bad)).raw) == b"Oops"


def test_a_record_that_is_not_well_formed_costs_no_further_request(harvest, serve):
    source = serve(OaiSource(25))
    source.break_on(source.id(3), swap(b"no. 3<", b"<x:unbound/><"))
    assert counts(harvest(source, continue_on_error=True)) == {"added": 24, "failed": 1}
    assert len(source.requests) == 2
    assert "<x:unbound/>" in harvest.dataset.failed_records.get().raw_text


def test_each_record_of_a_bad_page_is_a_task_and_the_callback_finishes(harvest, serve):
    source = serve(AdlibSource(20))
    source.broken = {20}
    result = harvest(source, **ADLIB)
    assert (result.recoveries_submitted, result.recoveries_processed) == (10, 10)
    assert len({message.args for message in harvest.pump.delivered if message.name == "run_page"}) == 2 + 1 + 10 + 1


def test_failed_records_are_tried_at_each_later_harvest_until_they_arrive_or_go(harvest, serve):
    source = serve(AdlibSource(30))
    source.broken = {5, 15, 25}
    harvest(source, **ADLIB)
    assert harvest.source.mark is not None
    source.broken = {25}
    del source.items[15]
    result = harvest()
    assert (result.state, counts(result), harvest.failed()) == ("incomplete", {"added": 1, "failed": 1}, {"25"})


def test_a_person_can_retry_just_the_failed_records(harvest, serve):
    source = serve(AdlibSource(30))
    source.broken = {5}
    harvest(source, **ADLIB)
    source.broken = set()
    source.requests.clear()
    controls.retry_failed_records(harvest.source)
    assert (harvest.finish().state, harvest.ids(), len(source.requests)) == ("completed", source.live(), 1)
    with pytest.raises(Conflict, match="no failed records"):
        controls.retry_failed_records(harvest.source)


@pytest.mark.parametrize(
    ("total", "bad", "state"), [(100, 10, "failed"), (100, 9, "incomplete"), (20, 10, "incomplete")]
)
def test_the_threshold_is_judged_once_a_hundred_records_have_been_tried(harvest, serve, total, bad, state):
    source = serve(AdlibSource(total))
    source.broken = set(range(1, bad + 1))
    result = harvest(source, **ADLIB)
    assert (result.state, "threshold" in str(result.error)) == (state, state == "failed")


def test_records_that_failed_before_do_not_count_towards_the_threshold(harvest, serve):
    source = serve(AdlibSource(100))
    source.broken = set(range(1, 11))
    harvest(source, error_threshold=0, **ADLIB)
    harvest.configure(error_threshold=5)
    assert harvest.full().state == "incomplete"


@pytest.mark.parametrize("goes_down_at", [{"startfrom": "51"}, {"limit": "1"}])
def test_a_source_that_is_down_gets_no_request_for_each_page_or_record(harvest, serve, settings, goes_down_at):
    settings.PAGE_RETRY_SECONDS = 0.02
    source = serve(AdlibSource(2000))
    source.broken = {1} if "limit" in goes_down_at else set()
    refused = []

    def go_down(request, reply):
        if refused or asked(source, **goes_down_at):
            refused.append(request)
            return Reply(status=502)
        return None

    source.fault = go_down
    result = harvest(source, **ADLIB | {"page_size": 50})
    assert (result.state, result.failed, harvest.dataset.state) == ("failed", 0, "retrying")
    assert len(refused) < 25


def test_the_error_files_account_for_every_page_and_record(harvest, serve):
    source = serve(AdlibSource(30))
    source.broken = {5, 6, 25}
    result = harvest(source, **ADLIB)
    archive = zipfile.ZipFile(io.BytesIO(b"".join(errors_zip(result))))
    assert sorted(archive.namelist()) == ["25.xml", "5.xml", "6.xml"]
    assert b"A link in record 25" in archive.read("25.xml")
    text = b"".join(errors_txt(result)).decode()
    assert "Pages with errors: 2\nFailed records: 3\nRecoveries submitted: 20\nRecoveries processed: 20\n" in text
    assert text.index("Page http") < text.index("Record 6 (position 6)")
