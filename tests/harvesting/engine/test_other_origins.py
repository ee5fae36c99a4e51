"""Pages that ask another server than the source get that server's limits, and its troubles stay its own."""

from datetime import timedelta

import pytest
from django.utils import timezone

from datasets.records.incoming import Incoming
from harvesting import controls
from harvesting.models import Page, Visit
from harvesting.protocols import PROTOCOLS
from harvesting.protocols.base import Protocol
from harvesting.steps import LIST, RECOVERY, Reading, Step, Verdict
from harvestsite.core.reading.http import origin_of
from harvestsite.demo.adlib import AdlibSource
from tests.support.http import Reply, Scripted
from tests.support.site import free_port


class Links(Protocol):
    """The source gives a list of addresses, each of which is a record."""

    label, declared, has_increments, check = "Links", (), False, None

    def begin(self):
        return [Step(LIST, "list")]

    def read(self, step, *, is_repeat=False):
        response = self.http.get(url := step.position.get("identifier", self.url))
        response.raise_for_status()
        if step.kind == RECOVERY:
            return Reading(url, [Incoming(url, b"<record/>")])
        return Reading(url, follow=list(map(self.recovery_for, response.body.decode().split())))

    def recovery_for(self, identifier):
        return Step(RECOVERY, identifier, position={"identifier": identifier}, origin=origin_of(identifier))

    def review(self, log):
        return Verdict(None)


@pytest.fixture
def linking(serve, monkeypatch):
    monkeypatch.setitem(PROTOCOLS, "links", Links)

    def make(*urls):
        def answer(request):
            return Reply(" ".join(f"{url or source.url}/{n}" for url in urls for n in range(6)).encode())

        source = serve(Scripted(answer))
        return source

    return make


def test_they_share_that_origins_connections_with_its_own_harvests(harvest, serve, linking):
    museum = serve(AdlibSource(12))
    museum.fault = lambda request, reply: None if request.query else Reply(b"linked")
    harvest.start(museum, type="adlib", database="collect", page_size=1, connections=1)
    harvest.name, seen = "links", []
    harvest.start(linking(None, origin_of(museum.url)), type="links", connections=3)

    def look():
        taken = Page.objects.exclude(queued_at=None)
        at_home = taken.filter(harvest__dataset__name="links", other_pool=0).count()
        seen.append((at_home, taken.count() - at_home))

    harvest.pump.run(until=look)
    assert [max(counts) for counts in zip(*seen, strict=True)] == [3, 1]
    assert (harvest.last.state, harvest.last.added, Visit.objects.count()) == ("completed", 12, 0)


def test_a_dead_host_fails_only_its_records(harvest, linking):
    last = harvest(linking(f"http://127.0.0.1:{free_port()}", None), type="links")
    assert (last.state, last.added, last.failed) == ("incomplete", 6, 6)


def test_a_host_that_asks_for_a_long_rest_gets_it_after_the_rest_is_stored(harvest, serve, linking):
    busy = serve(Scripted(lambda request: Reply(status=429, headers={"Retry-After": "86400"})))
    last = harvest(linking(busy.url, None), type="links", connections=1)
    assert (last.state, last.added, len(busy.requests)) == ("failed", 6, 1)
    assert harvest.source.retry_at > timezone.now() + timedelta(hours=23)
    busy.answer = lambda request: Reply(b"there")
    controls.retry_now(harvest.source)
    assert (harvest.finish().state, harvest.last.added) == ("completed", 12)
