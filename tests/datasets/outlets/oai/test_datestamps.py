"""Nothing that becomes visible after a reply is dated before it."""

import random
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

import pytest
from django.db import connection, transaction

from datasets.configuration import configure
from datasets.fields.preview import fields_of
from datasets.models import Record
from datasets.outlets.oai import controls
from datasets.withholding import lift, withhold
from harvesting import controls as harvests
from harvesting.engine import finisher
from harvesting.history import spans
from harvestsite.demo.oai import OaiSource
from tests.datasets.outlets.oai.clients import Follower, Oai, at, find, stamp

NOON = at("2031-05-01T12:00:00")


@pytest.fixture
def clock(time_machine):
    time_machine.move_to(NOON, tick=False)
    return time_machine


def titles_of(dataset):
    return {record.identifier: fields_of(record, dataset)["title"][0] for record in dataset.records.live()}


def test_a_datestamp_is_when_the_change_was_seen_here_and_bounds_are_inclusive(clock, shelf, pump):
    shelf.put("x:1")
    clock.shift(60)
    shelf.publish()
    for name, moment in [("x:2", "2031-05-01T23:59:59"), ("x:3", "2031-05-02T00:00:00")]:
        clock.move_to(at(moment), tick=False)
        shelf.put(name)
        pump.tick()
    clock.shift(timedelta(days=9))
    oai = Oai()

    assert list(oai.datestamps().values()) == ["2031-05-01T12:01:00Z", "2031-05-01T23:59:59Z", "2031-05-02T00:00:00Z"]
    assert oai.headers(until="2031-05-01") == oai.headers(start="2031-05-01", until="2031-05-01") == ["x:1", "x:2"]
    assert oai.headers(start="2031-05-02") == ["x:3"]
    assert oai.headers(start="2031-05-01T23:59:59Z", until="2031-05-01T23:59:59Z") == ["x:2"]
    assert oai.headers(start="2031-05-01T12:01:01Z", until="2031-05-01T23:59:58Z") == []
    assert oai.headers(until="2031-05-01T12:00:59Z") == oai.headers(start="2031-05-02T00:00:01Z") == []


def test_a_range_keeps_its_end_and_its_size_from_page_to_page(clock, oai, shelf):
    clock.shift(5)
    shelf.put("y:1")
    pages = list(oai.pages(until=stamp(NOON)))

    assert [len(find(page, "//o:header")) for page in pages] == [3, 3, 2]
    assert {size for page in pages for size in find(page, "//@completeListSize")} == {"8"}


def test_a_harvest_is_dated_by_its_end_and_never_by_its_source(clock, shelf, harvest, serve):
    source = serve(OaiSource(2))
    harvest(source)
    shelf.publish()
    clock.shift(100)
    source.put(0, "Changed", when=at("2001-01-01"))
    harvest.full()
    clock.shift(100)

    assert Oai().datestamps() == {source.id(1): "2031-05-01T12:00:00Z", source.id(0): "2031-05-01T12:01:40Z"}


def test_a_follower_loses_nothing_however_the_hosts_clocks_differ(clock, oai, shelf, pump):
    chance, follow, now = random.Random(1), Follower(oai), NOON
    for step in range(60):
        now += timedelta(seconds=1)
        clock.move_to(now + timedelta(seconds=chance.choice([-40, 0, 40])), tick=False)
        name = f"x:{chance.randrange(10)}"
        match chance.randrange(5):
            case 0 | 1:
                shelf.put(name, title=f"Step {step}")
            case 2:
                shelf.delete(name)
            case 3:
                pump.tick() if step % 3 == 0 else oai.ask("Identify")
            case 4:
                assert follow() == titles_of(shelf.dataset)
    assert follow() == titles_of(shelf.dataset)


def test_what_changed_during_a_stop_is_dated_after_it(clock, oai, shelf):
    (follow := Follower(oai))()
    controls.stop(shelf.dataset)
    shelf.put("x:1", title="Changed")
    clock.shift(100)
    shelf.publish()

    assert follow()["x:1"] == "Changed"
    assert oai.headers(start="2031-05-01T12:01:40Z") == ["x:1"]


def test_what_is_withheld_or_undone_stays_deleted_after_pruning(clock, shelf, harvest, serve, settings):
    source = serve(OaiSource(2))
    harvest(source)
    shelf.publish()
    source.put(2)
    harvest()
    harvests.undo(harvest.source)
    harvest.finish()
    withhold(harvest.dataset, [source.id(0)])
    clock.shift(timedelta(days=settings.KEEP_VERSIONS_DAYS + 1))
    assert spans.prune_versions()

    assert Oai().headers("ListRecords") == [source.id(1), f"-{source.id(2)}", f"-{source.id(0)}"]
    assert Oai().headers(set="even") == [f"-{source.id(2)}", f"-{source.id(0)}"]
    assert not find(Oai().record(source.id(0)), "o:metadata | o:about")


def test_new_fields_and_a_resend_date_every_record_anew(clock, shelf):
    shelf.put("x:1", content=b'{"title": "Old", "better": "New"}')
    shelf.publish()
    clock.shift(5)
    assert (follow := Follower(Oai()))() == {"x:1": "Old"}
    clock.shift(5)

    configure(shelf.dataset, {"xpaths": {"title": "better"}})

    assert follow() == {"x:1": "New"}
    clock.shift(5)
    shelf.publish(resend=True)
    assert Oai().datestamps() == {"x:1": "2031-05-01T12:00:15Z"}


def in_a_thread(work):
    def run():
        try:
            return work()
        finally:
            connection.close()

    return run


@pytest.mark.e2e
@pytest.mark.skipif(connection.vendor != "postgresql", reason="SQLite has one writer at a time")
def test_followers_end_with_exactly_the_records_after_harvests_a_held_transaction_and_an_undo(
    clock, shelf, harvest, serve, settings
):
    settings.OAI_PAGE_SIZE, settings.LEASE_SECONDS = 20, 10**6
    source = serve(OaiSource(120, words=1))
    source.page_size = 7
    harvest(source, connections=3)
    shelf.publish()
    followers, is_over = [Follower(Oai()), Follower(Oai(), set="odd")], threading.Event()
    is_held, may_commit = threading.Event(), threading.Event()

    def keep_following(follow):
        rounds = 0
        while not is_over.is_set():
            follow()
            clock.shift(2)  # so that being dated by the start of a transaction, or of a page, would show
            rounds += 1
        return rounds

    def deliver():
        deadline = time.monotonic() + 60
        while (last := harvest.last).is_running:
            assert time.monotonic() < deadline, "the harvest never ends"
            try:
                message = harvest.pump.messages.popleft()
            except IndexError:  # here a chord's callback does not wait for the other threads' pages
                finisher.advance(last.pk)
                time.sleep(0.02)
            else:
                message.deliver()

    def at_once(*work):
        with ThreadPoolExecutor() as threads:
            return [each.result() for each in [threads.submit(in_a_thread(each)) for each in work]]

    def while_followed(*work):
        def all_of_it():
            try:
                at_once(*work)
            finally:
                is_over.set()

        is_over.clear()
        assert all(at_once(all_of_it, *(lambda f=f: keep_following(f) for f in followers))[1:])
        check()

    def check():
        held = titles_of(harvest.dataset)
        assert followers[0]() == held
        assert followers[1]() == {name: title for name, title in held.items() if int(name.split(":")[-1]) % 2}

    def hold():
        with transaction.atomic():
            shelf.put(source.id(1), source.id(500), title="Held", sets=())
            shelf.put(source.id(1), title="Held", sets=("odd",))
            is_held.set()
            assert may_commit.wait(60)

    def follow_past_it():
        try:
            assert is_held.wait(60)
            for _ in range(3):
                clock.shift(30)
                assert not any("Held" in follow().values() for follow in followers)
        finally:
            may_commit.set()

    for edition in range(3):
        for number in random.Random(edition).sample(range(150), 70):
            source.put(number, f"Edition {edition} of {number}", deleted=number % 9 == edition)
        harvest.start()
        while_followed(deliver, deliver, deliver, lambda: withhold(harvest.dataset, [source.id(3)]))
        assert harvest.ids() == source.live() - {source.id(3)}
    at_once(hold, follow_past_it)
    check()
    assert followers[1].titles[source.id(1)] == "Held"
    harvests.undo(harvest.source, 3)
    while_followed(deliver, deliver, lambda: lift(harvest.dataset, [source.id(3)]))
    assert Record.objects.identified(harvest.dataset.pk, source.id(500)).get().deleted
