import shutil
import threading

import pytest

from harvestsite.demo.oai import OaiSource
from tests.faults.servers import Redis
from tests.support.site import wait_for

pytestmark = pytest.mark.once


@pytest.mark.skipif(not shutil.which("redis-server"), reason="redis-server is not installed")
def test_a_worker_whose_every_slot_ends_while_redis_is_away_takes_work_again(site, serve):
    """With no free slot it is not reading from Redis, so only its acknowledgement meets the outage."""
    redis, source = serve(Redis()), serve(OaiSource(150))
    asked, is_away = threading.Event(), threading.Event()

    def hold(reply):
        asked.set()
        is_away.wait(90)
        return reply

    source.break_on(source.id(0), hold, times=1)
    site.env["REDIS_URL"] = redis.url
    site.up("--workers", 1)
    harvest = site.start("harvest", source.url, "--name", "books", "--connections", 1)
    wait_for(asked.is_set, "the first page")
    harvest.kill()  # or it would start workers of its own
    redis.stop()
    is_away.set()
    wait_for(lambda: site.json("status", "books")["records"] == 100, "the first page to be stored")
    redis.start()
    wait_for(lambda: site.json("status", "books")["state"] == "idle", "the rest of the harvest", seconds=60)
    assert site.records("books").keys() == source.live()
