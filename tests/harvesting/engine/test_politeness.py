from collections import Counter
from datetime import timedelta
from itertools import pairwise

from django.utils import timezone

from harvesting import controls
from harvesting.engine import pools
from harvesting.models import Page, Pool
from harvestsite.core.work import broker
from harvestsite.demo.adlib import AdlibSource
from tests.harvesting.damage import status

ADLIB = {"type": "adlib", "database": "collect", "page_size": 1}


def connections_taken():
    return Counter(Page.objects.exclude(queued_at=None).values_list("harvest__dataset__name", flat=True))


def watch(harvest):
    """The connections that are taken after each message."""
    seen = []
    harvest.pump.run(until=lambda: seen.append(connections_taken()))
    return seen


def test_datasets_on_one_origin_share_the_lowest_limit_and_take_turns(harvest, serve):
    source = serve(AdlibSource(12))
    for harvest.name, connections in (("a", 5), ("b", 3)):
        harvest.start(source, connections=connections, **ADLIB)
    together = [taken for taken in watch(harvest) if len(taken) == 2]
    assert max(taken.total() for taken in together) == 3
    assert len(together) > 12


def test_a_greedy_origin_gets_only_its_share_of_the_nodes_connections(harvest, serve):
    broker.announce(broker.Node("node", ["workers"], 2, False, connections=8))
    for harvest.name in ("a", "b"):
        harvest.start(serve(AdlibSource(20)), connections=16, **ADLIB)
    pools.share_out_connections()
    assert max(taken["a"] for taken in watch(harvest)) == 4


def test_after_a_429_one_request_is_open_until_fifty_succeed(harvest, serve):
    source = serve(AdlibSource(70))
    source.break_on(1, status(429), times=1)
    harvest.start(source, connections=4, **ADLIB)
    seen = []
    harvest.pump.run(until=lambda: seen.append((len(source.requests), connections_taken().total())))
    assert {taken for requests, taken in seen if requests <= 50} <= {0, 1}
    assert max(taken for _, taken in seen) == 4


def test_retry_after_holds_the_whole_origin_and_uses_no_attempt(harvest, serve):
    source = serve(AdlibSource(3))
    source.break_on(1, status(503, Retry_After="0.1"), times=6)
    harvest.start(source, **ADLIB)
    harvest.name = "other"
    assert harvest(source, **ADLIB).state == "completed"
    assert all(after.at - before.at >= 0.1 for before, after in pairwise(source.requests[:7]))


def test_retry_after_without_end_is_bounded(harvest, serve):
    source = serve(AdlibSource(1))
    source.break_on(1, status(503, Retry_After="0.001"))
    assert (harvest(source, **ADLIB).state, len(source.requests)) == ("failed", 24)


def test_a_long_wait_goes_to_retry_mode_for_every_dataset_of_the_origin(harvest, serve):
    source = serve(AdlibSource(3))
    source.break_on(1, status(429, Retry_After="86400"), times=1)
    for harvest.name in ("a", "b"):
        assert harvest(source, **ADLIB).state == "failed"
        assert harvest.source.retry_at > timezone.now() + timedelta(hours=23)
    assert len(source.requests) == 1
    controls.retry_now(harvest.source)
    assert harvest.finish().state == "completed"


def test_the_pause_stands_between_the_starts_of_requests(harvest, serve):
    source = serve(AdlibSource(4))
    harvest.start(source, pause_seconds=200, connections=4, **ADLIB)
    for allowed in range(1, 6):  # four pages, and one record alone
        harvest.pump.tick()
        assert len(source.requests) == allowed
        Pool.objects.update(not_before=None)
    assert harvest.last.state == "completed"
