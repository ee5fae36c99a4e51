import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from django.db import connections

from harvestsite.core.errors import Temporary
from harvestsite.core.work.leases import LeaseLost
from harvestsite.core.work.threads.bodies import SMALL, Room
from harvestsite.core.work.threads.permits import Permits
from harvestsite.stack.page_processes import threads_of_each
from tests.support.site import wait_for


def test_waiting_threads_hold_no_connection_and_working_ones_never_share_one():
    permits, all_waiting, in_use, used = Permits(3), threading.Barrier(20), set(), set()

    def work():
        database = connections["default"]
        assert database not in in_use
        in_use.add(database), used.add(database)
        threading.Event().wait(0.002)
        in_use.remove(database)

    def page(_):
        with permits.held():
            work()
            with permits.given_up(), permits.given_up():
                all_waiting.wait(30)
            work()

    with ThreadPoolExecutor(20) as pool:
        list(pool.map(page, range(20)))
    assert (len(used) <= 3, len(permits.free), permits.holders) == (True, 3, {})


def test_a_holder_that_takes_long_lets_others_by_as_far_as_there_are_permits():
    permits, entered, go = Permits(2), [], threading.Event()

    def page(number):
        with permits.held():
            entered.append(number)
            go.wait(30)

    with ThreadPoolExecutor(3) as pool:
        pool.map(page, range(3))
        wait_for(lambda: len(entered) == 2 and len(permits.queue) == 1)
        go.set()
    assert len(entered) == 3


def test_large_replies_wait_their_turn_and_one_larger_than_the_room_gets_it_alone(tmp_path):
    room, most = Room(5 * SMALL, tmp_path), []

    def page(megabytes):
        body = room.gather([bytes([megabytes]) * SMALL] * megabytes, lambda: None)
        most.append(list(room.taken.values()))
        threading.Event().wait(0.01)
        room.leave()
        return body == bytes([megabytes]) * SMALL * megabytes

    with ThreadPoolExecutor(12) as pool:
        assert all(pool.map(page, [2, 3, 8, 1] * 3))
    assert all(sum(taken) <= 5 * SMALL or taken == [8 * SMALL] for taken in most)
    assert (room.taken, list(tmp_path.iterdir())) == ({}, [])


def test_a_cancelled_page_stops_waiting_for_room_and_a_full_disk_may_pass(tmp_path):
    def cancelled():
        raise LeaseLost

    room = Room(SMALL, tmp_path)
    room.taken[0] = SMALL
    with pytest.raises(LeaseLost):
        room.gather([bytes(2 * SMALL)], cancelled)
    assert not room.queue
    with pytest.raises(Temporary, match="could not be put aside"):
        Room(SMALL, tmp_path / "missing").gather([bytes(2 * SMALL)], cancelled)


@pytest.mark.parametrize(
    ("cores", "connections", "threads"), [(2, 64, [22, 21, 21]), (4, 1, [1]), (64, 600, [100] * 6)]
)
def test_connections_are_spread_over_the_cores(monkeypatch, cores, connections, threads):
    monkeypatch.setattr("os.sched_getaffinity", lambda pid: range(cores))
    assert threads_of_each(connections) == threads
