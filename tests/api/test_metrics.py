from unittest import mock

import fakeredis
from prometheus_client.parser import text_string_to_metric_families

from harvestsite.core.work import broker
from tests.datasets.records import numbered, put
from tests.support.http import Reply


def scrape(api):
    """By name and the labels' values."""
    return {
        " ".join([sample.name.removeprefix("harvestsite_"), *sample.labels.values()]): sample.value
        for family in text_string_to_metric_families(api.get("/metrics").decode())
        for sample in family.samples
    }


def test_the_metrics_are_what_the_rows_and_redis_say(api, world, oai, pump):
    oai.fault = lambda request, reply: Reply(status=500)
    api.post("datasets/", name="down", url=oai.url, expect=201)
    api.post("datasets/down/harvest/", expect=202)
    pump.run()
    put("unindexed", numbered(3))
    api.deposit()
    broker.announce(broker.Node("one", ["workers"], 8, False))
    broker.client().lpush("harvest", "a", "b")

    expected = {
        "records books": 11,
        "record_changes_total books": 11,
        "failed_records books": 1,
        "last_harvest_state books incomplete": 1,
        "last_harvest_records books added": 11,
        "datasets retrying": 1,
        "datasets error": 0,
        "dataset_state down retrying": 1,
        "harvest_failures down": 1,
        "index_lag_changes unindexed built_in": 3,
        "index_lag_changes books built_in": 0,
        "index_skipped_records books built_in": 1,
        "batches pending": 1,
        "work_unfinished batch": 1,
        "jobs completed": 1,
        "jobs failed": 1,
        "objects": 1,
        "objects_damaged": 0,
        "queue_messages harvest": 2,
        "worker_slots": 8,
        "problem workers": 0,
        "problem beat": 1,
        "healthy": 0,
    }
    found = scrape(api)
    assert {name: found.get(name) for name in expected} == expected
    assert "last_success_timestamp_seconds down" not in found
    assert 3500 < found["next_retry_timestamp_seconds down"] - found["last_success_timestamp_seconds books"] < 4000


def test_a_scrape_works_while_redis_is_away(api):
    put("d", numbered(2))
    server = fakeredis.FakeServer()
    server.connected = False
    with mock.patch.object(broker, "client", return_value=fakeredis.FakeRedis(server=server)):
        found = scrape(api)

    assert (found["problem redis"], found["records d"], "queue_messages harvest" in found) == (1, 2, False)
