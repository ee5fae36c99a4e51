from datetime import timedelta
from unittest import mock

import pytest
import time_machine
from django.utils import timezone

from harvesting import controls
from harvesting.producers.remote import failures
from harvesting.status import status_of
from harvestsite.core.errors import Conflict
from harvestsite.demo.oai import OaiSource
from harvestsite.demo.server import Reply
from tests.harvesting.damage import asked, counts, status


@pytest.fixture
def source(serve):
    source = serve(OaiSource(30))
    source.page_size = 10
    source.break_on(source.id(25), status(500))
    return source


@pytest.fixture
def later(harvest):
    """Moves the clock on and lets beat tick."""
    with time_machine.travel(timezone.now()) as clock:

        def later(**span):
            clock.shift(timedelta(**span))
            harvest.pump.tick()
            harvest.finish()

        yield later


def test_the_tick_retries_after_the_interval_and_success_clears_everything(harvest, source, later):
    harvest(source)
    assert status_of(harvest.dataset)["retry"]["message"] == "Harvest failed, next retry in 60 minutes (attempt #1)"
    later(minutes=59)
    assert harvest.source.failures == 1
    later(minutes=2)
    assert harvest.source.failures == 2
    source.fault = None
    later(minutes=61)
    now = status_of(harvest.dataset)
    assert (now["state"], now["retry"], now["error"], counts(harvest.last)) == ("idle", None, None, {"added": 30})
    history = [(attempt.trigger, attempt.state) for attempt in harvest.last.attempts.all()]
    assert history == [("person", "failed"), ("retry", "failed"), ("retry", "completed")]
    assert len(asked(source, verb="ListRecords", metadataPrefix="oai_dc")) == 1


def test_own_interval_back_off_mail_and_maximum(harvest, source, later, mailoutbox):
    harvest(source, retry_interval_minutes=10, retry_backoff=3, mail_after=2, max_attempts=3, mail_to="a@example.org")
    assert not mailoutbox
    later(minutes=11)
    assert "in 30 minutes (attempt #2)" in status_of(harvest.dataset)["retry"]["message"]
    assert [(mail.to, mail.subject) for mail in mailoutbox] == [
        (["a@example.org"], "[Harvestsite] The harvest of d has failed 2 times")
    ]
    later(minutes=31)
    assert (harvest.dataset.state, len(mailoutbox)) == ("error", 2)
    assert "Gave up after 3 attempts. (http" in str(harvest.source.error)


def test_a_token_that_the_server_has_forgotten_starts_the_list_again(harvest, source, later):
    harvest(source)
    source.break_on(source.id(25), status(404), times=1)
    later(minutes=61)
    assert (harvest.last.state, counts(harvest.last)) == ("completed", {"added": 30})


def test_a_position_that_gives_nothing_for_a_day_is_given_up(harvest, source, later):
    harvest(source)
    later(hours=25)
    later(minutes=61)
    assert harvest.last.number == 2


def test_stop_retrying_blocks_and_mails_and_clear_returns_to_idle(harvest, source, later, mailoutbox):
    harvest(source, every="1h")
    controls.stop_retrying(harvest.source)
    later(days=1)
    assert (harvest.dataset.state, harvest.last.attempt, harvest.last.number) == ("error", 1, 1)
    assert "after 1 attempt." in mailoutbox[0].body
    controls.clear_error(harvest.source)
    assert (harvest.dataset.state, harvest.source.error, harvest.source.failures) == ("idle", None, 0)


def test_stop_retrying_works_during_an_attempt(harvest, source):
    harvest(source)
    controls.retry_now(harvest.source)
    controls.stop_retrying(harvest.source)
    harvest.pump.run()
    assert (harvest.dataset.state, harvest.last.state) == ("error", "cancelled")


@pytest.mark.parametrize("control", [controls.retry_now, controls.stop_retrying, controls.clear_error, controls.cancel])
def test_an_idle_dataset_refuses_the_controls(harvest, source, control):
    with pytest.raises(Conflict, match="d is idle"):
        control(harvest.configure(source))


def test_refused_credentials_block_at_once_with_mail(harvest, source, mailoutbox):
    source.break_on(source.id(25), status(401))
    harvest(source)
    assert (harvest.dataset.state, len(source.requests), len(mailoutbox)) == ("error", 4, 1)
    source.fault = None
    assert harvest().state == "completed"


@pytest.mark.parametrize("place", ["datasets.storing.store.store", "harvesting.engine.deletions.delete_absent"])
def test_a_failure_that_is_not_the_sources_blocks(harvest, source, mailoutbox, place):
    source.fault = None
    with mock.patch(place, side_effect=ZeroDivisionError):
        harvest.start(source)
        harvest.pump.run()
        harvest.pump.tick()
    assert (harvest.dataset.state, len(mailoutbox)) == ("error", 1)
    assert "Harvestsite itself failed" in str(harvest.source.error)
    assert harvest().state == "completed"


def test_missed_slots_collapse_and_every_nth_harvest_is_full(harvest, source, later):
    source.fault = None
    harvest(source, every="1h", full_every=3)
    for _ in range(4):
        later(hours=10)
        harvest.pump.tick()
    assert [h.is_full for h in harvest.dataset.harvests.order_by("number")] == [True, False, False, True, False]


def test_a_slot_is_skipped_while_the_dataset_is_in_retry_mode(harvest, source, later):
    harvest(source, every="15m")
    later(minutes=20)
    assert (harvest.last.number, harvest.last.attempt) == (1, 1)
    assert harvest.source.next_harvest_at > timezone.now()


def test_an_unattended_harvest_that_is_incomplete_mails_once(harvest, source, later, mailoutbox):
    source.fault = None
    harvest(source, every="1h", full_every=1)
    source.drop(*range(20))
    later(minutes=61)
    later(minutes=61)
    assert [mail.subject for mail in mailoutbox] == ["[Harvestsite] The harvest of d is incomplete"]


def test_old_pages_and_history_are_pruned_but_not_what_a_retry_needs(harvest, source, later):
    fault, source.fault = source.fault, None
    first = harvest(source, retry_interval_minutes=50_000, max_attempts=1)
    source.fault = fault
    second = harvest.full()
    later(days=8)
    assert (first.pages.count(), second.pages.count(), harvest.dataset.harvests.count()) == (0, 4, 2)
    later(days=400)
    assert list(harvest.dataset.harvests.all()) == [second]


def test_a_fault_of_ours_in_handling_a_bad_page_is_not_blamed_on_memory(harvest, serve, monkeypatch):
    source = serve(OaiSource(5))
    source.break_on(source.id(1), lambda reply: Reply(b"", 500))
    monkeypatch.setattr(failures.FailedRequest, "handle", lambda *_: 1 / 0)
    assert "Harvestsite itself failed, and its log says more: ZeroDivisionError" in str(harvest(source).error)
