"""Forces the bad orders: messages lost, doubled and late, and workers that die or wake up."""

import contextlib
import random
from datetime import timedelta
from unittest import mock

import pytest
from django.db import IntegrityError
from django.utils import timezone

from harvesting import controls
from harvesting.engine import finisher, storing
from harvesting.engine.request import HarvestRequest
from harvesting.models import Page
from harvestsite.core.errors import Conflict
from harvestsite.core.work import leases, ticks
from harvestsite.core.work.logs import ContextFilter
from harvestsite.demo.oai import OaiSource
from tests.harvesting.damage import counts


class Died(BaseException):
    pass


@pytest.fixture
def source(serve):
    source = serve(OaiSource(130, words=1))
    source.page_size = 10
    return source


def let_time_pass():
    past = timezone.now() - timedelta(hours=1)
    Page.objects.exclude(lease_token="").update(lease_expires_at=past)
    Page.objects.exclude(queued_at=None).update(queued_at=past)


@pytest.mark.parametrize("seed", range(4))
def test_any_mishandling_of_messages_ends_with_exact_counts(harvest, source, seed):
    chance, messages = random.Random(seed), harvest.pump.messages
    harvest.start(source, connections=3)
    while harvest.last.is_running:
        if not messages:
            let_time_pass()
            ticks.run_tick()
            continue
        messages.rotate(chance.randrange(len(messages)))
        mishap = chance.choice(["lost", "doubled", "dies storing", "dies asking", None, None, None, None])
        place = {
            "dies storing": "harvesting.engine.failed_records.filing.update",
            "dies asking": "harvesting.engine.politeness.note_success",
        }
        if mishap == "lost":
            messages.popleft()
            continue
        if mishap == "doubled":
            messages.append(messages[0])
        with (
            contextlib.suppress(Died),
            mock.patch(place[mishap], side_effect=Died) if mishap in place else contextlib.nullcontext(),
        ):
            harvest.pump.step()
    assert (harvest.last.state, counts(harvest.last)) == ("completed", {"added": 130})
    assert (harvest.ids(), harvest.dataset.record_count, harvest.last.attempts.count()) == (source.live(), 130, 1)


def test_a_worker_that_wakes_after_its_page_was_taken_over_writes_nothing(harvest, source):
    harvest.start(source, connections=1)
    harvest.pump.run(until=lambda: len(source.requests) == 1)
    real_pack = storing.pack

    def freeze_once(records):
        stale = real_pack(records)
        with mock.patch.object(storing, "pack", real_pack):
            source.put(0, "Newer")
            let_time_pass()
            harvest.pump.tick()
        return stale

    with mock.patch.object(storing, "pack", freeze_once):
        harvest.pump.run()
    assert counts(harvest.last) == {"added": 130}
    assert "Newer" in harvest.records()[source.id(0)]


def test_a_page_that_keeps_killing_its_worker_fails_the_harvest(harvest, source):
    harvest.start(source)
    Page.objects.update(claims=leases.MOST_CLAIMS)
    assert "died" in str(harvest.finish().error)
    assert not source.requests


def test_an_early_callback_finishes_nothing_and_a_late_one_changes_nothing(harvest, source):
    started = harvest.start(source)
    finisher.advance(started.pk)
    assert harvest.last.is_running
    finished_at = harvest.finish().finished_at
    finisher.advance(started.pk)
    assert harvest.last.finished_at == finished_at


def test_a_second_start_joins_or_is_refused_and_the_database_allows_no_other(harvest, source):
    first = harvest.start(source)
    assert harvest.start() == first
    with pytest.raises(Conflict):
        controls.start_harvest(harvest.source, join=False)
    with pytest.raises(Conflict):
        harvest.start(request=HarvestRequest(start=timezone.now()))
    with pytest.raises(Conflict, match="cancel"):
        harvest.configure(set="odd")
    first.pk, first.number = None, 2
    with pytest.raises(IntegrityError):
        first.save()


def test_cancelling_keeps_what_was_stored_and_stops_the_rest(harvest, source):
    harvest.start(source, connections=1)
    harvest.pump.run(until=lambda: len(source.requests) == 3)
    controls.cancel(harvest.source)
    harvest.pump.tick()
    assert (harvest.last.state, harvest.dataset.state, len(harvest.ids()), harvest.source.mark) == (
        "cancelled",
        "idle",
        20,
        None,
    )
    assert counts(harvest()) == {"added": 110, "unchanged": 20}


def test_log_lines_name_dataset_harvest_and_page(harvest, source, caplog):
    caplog.handler.addFilter(ContextFilter())
    source.break_on(source.id(0), lambda reply: source.wrap(b""), times=1)
    harvest(source)
    warning = next(record for record in caplog.records if record.levelname == "WARNING")
    assert warning.context == f" dataset=d harvest=1 page={harvest.last.pages.get(chain='list').pk}"
