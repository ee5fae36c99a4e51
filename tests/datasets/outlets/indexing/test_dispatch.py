from unittest.mock import Mock

from django.utils import timezone

from datasets import upkeep
from datasets.configuration import configure
from datasets.models import Dataset, DatasetState, Index
from datasets.outlets.indexing import dispatch, status
from datasets.outlets.search import outlet as built_in
from harvestsite.core.work import broker, load
from tests.datasets.records import numbered, put, settle
from tests.support.http import Reply, Scripted


def indexed():
    return [status.statuses(dataset)[0].indexed for dataset in Dataset.objects.all()]


def test_while_pages_need_the_cores_datasets_take_short_turns_with_a_rest_between(pump, monkeypatch, settings):
    monkeypatch.setattr(built_in, "SMALL_BATCH", 2)
    monkeypatch.setattr(built_in, "YIELDING_SECONDS", 0)
    settings.INDEX_SHARE = 1e-9  # the longest rest, so that none can pass on a slow machine
    monkeypatch.setattr(load, "share_of_cores", lambda: 0.9)
    put("a", numbered(9))
    put("b", numbered(9))
    Dataset.objects.create(name="c", state=DatasetState.HARVESTING)
    for expected in ([2, 0, 0], [2, 2, 0], [4, 2, 0]):
        settle(pump)
        pump.tick()
        assert indexed() == expected
        assert Index.objects.filter(due_at__gt=timezone.now()).count() == 1
    Dataset.objects.update(state=DatasetState.IDLE)
    pump.tick()
    assert indexed() == [9, 9, 0]


def test_one_solr_server_holds_one_worker_and_does_not_hold_up_the_built_in_index(pump, serve):
    down = serve(Scripted(lambda request: Reply(status=503)))
    for name in "abc":
        configure(put(name, numbered(2)), {"solr_url": f"{down.url}/solr/{name}"})
    upkeep.advance_indexes()
    assert Index.objects.filter(target="solr").exclude(due_at=None).count() == 1
    Index.objects.update(due_at=None)
    pump.messages.clear()
    upkeep.advance_indexes()
    pump.run(until=lambda: indexed() == [2, 2, 2])
    assert indexed() == [2, 2, 2]


def test_a_lost_message_and_a_doubled_one_are_harmless(pump, settings):
    settings.TICK_SECONDS = 0
    put("a", numbered(3))
    pump.messages.clear()
    Index.objects.update(due_at=timezone.now(), queued_at=timezone.now())
    upkeep.advance_indexes()
    pump.messages *= 2
    pump.run()
    assert (indexed(), len(pump.delivered)) == ([3], 2)
    assert not Index.objects.exclude(due_at=None).exists()


def test_a_harvest_that_only_waits_costs_the_index_nothing_and_a_busy_one_as_much_as_it_uses(pump, monkeypatch):
    broker.announce(broker.Node("node", ["workers"], 8, False, connections=64, cores=2))
    Dataset.objects.create(name="c", state=DatasetState.HARVESTING)
    monkeypatch.setattr(load, "REPORT_EVERY_SECONDS", 0)
    monkeypatch.setattr(load._Unreported, "seconds", 0)
    shares = []
    for seconds in (0.02, 1, 5):
        monkeypatch.setattr(
            load, "time", Mock(thread_time=iter([0, seconds]).__next__, time=lambda: 9.0, monotonic=int)
        )
        monkeypatch.setattr(load._Unreported, "since", 0)
        load.begin_work()
        load.note_work()
        shares.append(round(dispatch.share_for(Index()), 2))
    assert shares == [1, 0.51, 0.05]
