import random
from datetime import timedelta

import pytest
from django.utils import timezone

from datasets.exporting.export import live_records
from datasets.models import RecordVersion
from datasets.outlets.search.results import search
from harvesting import controls, status, upkeep
from harvesting.engine.request import HarvestRequest
from harvesting.history import spans
from harvesting.models import Harvest, Source
from harvesting.producers import undo as undo_producer
from harvesting.producers.remote import credentials
from harvesting.review import harvest_changes
from harvestsite.core.errors import Conflict, NotFound
from harvestsite.demo.oai import OaiSource
from tests.harvesting import damage
from tests.harvesting.history.stubs import gut


@pytest.fixture
def source(serve, harvest, monkeypatch):
    monkeypatch.setattr(undo_producer, "PAGE_RECORDS", 7)
    source = serve(OaiSource(40, words=3))
    source.page_size = 10
    harvest(source, connections=1)
    return source


def undo(harvest, number=None):
    controls.undo(harvest.source, number)
    return harvest.finish()


def held(harvest, change=None):
    return {record.id: (record.content, record.sets) for record in live_records(harvest.dataset, change)}


def as_of(harvest, number):
    return held(harvest, spans.change_after(spans.numbered(harvest.dataset, number)))


def listed(harvest, number, kind=""):
    found, cursor = [], ""
    while True:
        page, cursor = harvest_changes.changed_records(spans.numbered(harvest.dataset, number), kind, cursor, 3)
        found += [(change.identifier, change.kind) for change in page]
        if not cursor:
            return sorted(found)


def difference(old, new):
    kinds = {key: "added" if key not in old else "deleted" if key not in new else "changed" for key in old | new}
    return sorted((key, kind) for key, kind in kinds.items() if old.get(key) != new.get(key))


@pytest.mark.parametrize("seed", range(6))
def test_after_any_harvests_failures_and_undos_every_earlier_state_is_exact(harvest, source, seed):
    dice, states = random.Random(seed), {0: {}, 1: held(harvest)}
    for step in range(14):
        for number in dice.sample(range(50), dice.choice([0, 3, 25])):
            source.put(number, f"Edit {dice.randrange(3)}", deleted=dice.random() < 0.3)
        source.fault, deed = None, dice.choice(["increment", "full", "fail", "cancel", "undo", "undo", "half an undo"])
        if deed == "fail":
            source.break_on(dice.choice(list(source.items)), damage.status(404))
        if "undo" in deed:
            goal = dice.randint(1, max(states))
            controls.undo(harvest.source, goal)
        else:
            source.drop(*[n for n in dice.sample(range(50), 2) if source.id(n) in source.items])
            harvest.start(request=HarvestRequest(full=deed != "increment", allow_deletions=deed == "full"))
        if deed in ("cancel", "half an undo"):
            harvest.pump.run(until=lambda: harvest.last.pages_done >= 2)
            if harvest.last.is_running:
                controls.cancel(harvest.source)
        last = harvest.finish()
        states[last.number] = held(harvest)
        assert deed != "undo" or states[last.number] == states[goal - 1], step
        assert harvest.dataset.record_count == len(states[last.number])
    for number in range(1, max(states) + 1):
        assert as_of(harvest, number) == states[number]
        changes = difference(states[number - 1], states[number])
        assert listed(harvest, number) == changes
        for kind in ("added", "changed", "deleted"):
            assert listed(harvest, number, kind) == [change for change in changes if change[1] == kind]


def test_a_first_harvest_and_unchanged_records_leave_no_version(harvest, source):
    assert (harvest.full().unchanged, RecordVersion.objects.count()) == (40, 0)


def test_an_undo_is_ordinary_changes_with_counts_datestamps_and_the_mark(harvest, source):
    before, mark = list(live_records(harvest.dataset)), harvest.source.mark
    gut(source, range(20))
    source.put(30, deleted=True)
    source.put(99, "Newcomer")
    assert harvest().suspect
    plan = harvest_changes.undo_plan(spans.numbered(harvest.dataset))
    assert (plan["restored"], plan["brought_back"], plan["removed"]) == (20, 1, 1)
    harvest.pump.tick()
    assert search("Database").total == 20
    success = harvest.dataset.last_success_at

    last = undo(harvest)

    assert (last.number, last.undoes, last.state, last.added, last.changed, last.deleted) == (
        3,
        2,
        "completed",
        1,
        20,
        1,
    )
    assert list(live_records(harvest.dataset)) == before
    assert (harvest.source.mark, harvest.source.increments, harvest.dataset.last_success_at) == (mark, 0, success)
    assert (last.suspect, status.status_of(harvest.dataset)["suspect"]) == ("", None)
    harvest.pump.tick()
    assert (search("Database").total, search("Newcomer").total) == (0, 0)


def test_undoing_an_undo_brings_back_the_damage_and_the_doubt(harvest, source):
    gut(source)
    reason, gutted = harvest().suspect, held(harvest)
    undo(harvest)
    assert undo(harvest).undoes == 3
    assert (held(harvest), status.status_of(harvest.dataset)["suspect"]) == (gutted, reason)


def test_the_settings_come_back_with_the_credentials_that_a_move_dropped(harvest, source, serve):
    def password():
        return credentials.for_client(harvest.source.encrypted_credentials).password

    harvest.configure(username="me", password="first")
    other, before = serve(OaiSource(60)), held(harvest)
    harvest(other, set="odd", username="me", password="second", pause_seconds=0.001)
    undo(harvest)
    assert (harvest.source.url, harvest.source.all_options["set"], password()) == (source.url, "", "first")
    assert (held(harvest), harvest.source.pause_seconds) == (before, 0.001)
    undo(harvest)
    assert (harvest.source.url, harvest.source.all_options["set"], password()) == (other.url, "odd", "second")


def test_a_record_that_had_failed_goes_back_on_file(harvest, serve):
    source = serve(OaiSource(20))
    source.break_on(source.id(3), damage.status(500))
    harvest(source, continue_on_error=True)
    source.fault = None
    assert (harvest().added, harvest.failed()) == (1, set())
    undo(harvest)
    assert harvest.failed() == {source.id(3)}
    harvest()
    assert (harvest.ids(), harvest.failed()) == (source.live(), set())


def test_it_is_refused_during_a_harvest_and_a_harvest_during_it(harvest, source):
    harvest.start()
    with pytest.raises(Conflict, match="is being harvested"):
        controls.undo(harvest.source)
    harvest.finish()
    running = controls.undo(harvest.source)
    with pytest.raises(Conflict, match="middle of an undo"):
        harvest.start()
    assert controls.undo(harvest.source) == running
    assert (harvest.finish().deleted, harvest.ids()) == (40, set())
    with pytest.raises(NotFound, match=r"no harvest 9\. Its last is 3"):
        controls.undo(harvest.source, 9)


def test_one_that_was_cancelled_leaves_no_mark_and_asking_again_finishes_it(harvest, source):
    before = held(harvest)
    gut(source)
    harvest()
    controls.undo(harvest.source)
    harvest.pump.run(until=lambda: harvest.last.changed)
    controls.cancel(harvest.source)
    assert (harvest.source.mark, harvest.source.suspect_harvest.number) == (None, 2)
    assert (undo(harvest).undoes, held(harvest), harvest.source.suspect_harvest) == (2, before, None)


def test_one_that_failed_is_resumed_by_a_retry(harvest, source, monkeypatch):
    before = held(harvest)
    gut(source)
    harvest()
    with monkeypatch.context() as patch:
        patch.setattr(undo_producer, "reverted", lambda *_: 1 / 0)
        assert undo(harvest).state == "failed"
    controls.retry_now(harvest.source)
    assert (harvest.finish().number, harvest.last.state, held(harvest)) == (3, "completed", before)


@pytest.mark.parametrize("wake", [controls.clear_error, controls.start_harvest])
def test_the_schedule_rests_until_a_person_wakes_it(harvest, source, wake):
    def slot():
        harvest.pump.run()
        count = harvest.source.harvest_count
        Source.objects.update(next_harvest_at=timezone.now())
        harvest.pump.tick()
        return harvest.source.harvest_count - count

    gut(source)
    harvest(every="1h")
    undo(harvest)
    assert (slot(), status.status_of(harvest.dataset)["resting"]) == (0, True)
    wake(harvest.source)
    assert slot() == 1


def age(days):
    then = timezone.now() - timedelta(days=days)
    RecordVersion.objects.update(replaced_at=then)
    Harvest.objects.update(finished_at=then)
    while upkeep.prune():
        pass


def test_old_versions_go_in_batches_and_their_harvests_say_so(harvest, source, monkeypatch):
    monkeypatch.setattr("datasets.history.pruning.BATCH", 2)
    for number in range(5):
        source.put(number, "Revised")
    harvest()
    age(89)
    assert RecordVersion.objects.count() == 5
    age(91)
    assert (RecordVersion.objects.count(), as_of(harvest, 2)) == (0, held(harvest))
    for refused in (lambda: as_of(harvest, 1), lambda: undo(harvest, 2), lambda: listed(harvest, 2)):
        with pytest.raises(Conflict, match=r"has been pruned, .* Versions are kept for 90 days"):
            refused()


def test_nothing_is_pruned_that_undoing_a_suspect_harvest_needs(harvest, source):
    source.put(0, "Revised")
    harvest()
    before = held(harvest)
    gut(source, range(20))
    harvest()
    source.put(30, "Later")
    harvest()
    age(400)
    assert (RecordVersion.objects.count(), [each.number for each in Harvest.objects.all()]) == (21, [4, 3])
    undo(harvest, 3)
    assert held(harvest) == before
