from datetime import timedelta

from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.utils import timezone

from harvesting import controls
from harvesting.models import Harvest, Page, Source
from harvestsite import health
from harvestsite.core.adapters.django import driver
from harvestsite.core.work import broker, ticks
from harvestsite.demo.oai import OaiSource


def test_the_tick_makes_as_many_statements_for_many_running_harvests_as_for_few(harvest, monkeypatch):
    def statements(datasets):
        for number in range(Harvest.objects.count(), datasets):
            harvest.name = f"d{number}"
            harvest.start(f"http://127.0.0.1:{number // 2 + 1}/oai", connections=1)
        while ticks.run_tick() or any(message.name == "align_indexes" for message in harvest.pump.messages):
            harvest.pump.messages.clear()
        raw = []
        with monkeypatch.context() as patch, CaptureQueriesContext(connection) as made:
            patch.setattr(driver, "run", lambda *args, run=driver.run, **more: raw.append(args) or run(*args, **more))
            ticks.run_tick()
        return len(made) + len(raw)

    assert statements(4) == statements(30)


def test_what_is_due_and_does_not_fit_in_the_tick_is_started_by_other_tasks(harvest, serve, monkeypatch):
    source = serve(OaiSource(2))
    for harvest.name in "abcde":
        harvest.configure(source, every="1d")
    Source.objects.update(next_harvest_at=timezone.now())
    monkeypatch.setattr("harvesting.upkeep.for_a_moment", lambda due, act: (due and act(due[0]), due[1:])[1])
    ticks.run_tick()
    assert Harvest.objects.count() == 1
    harvest.pump.run()
    assert list(Harvest.objects.values_list("state", flat=True)) == ["completed"] * 5


def test_pages_that_wait_behind_full_nodes_are_no_sign_of_a_stall(harvest):
    broker.announce(broker.Node("node", ["workers", "beat"], 1, False, connections=1))
    for harvest.name in "12":
        controls.start_harvest(harvest.configure(f"http://127.0.0.1:{harvest.name}/oai"))
    Page.objects.update(queued_at=timezone.now() - timedelta(hours=1))
    assert "queue" in health.check_health().problems
    Page.objects.filter(harvest=harvest.last).update(
        lease_token="x", lease_expires_at=timezone.now() + timedelta(hours=1)
    )
    assert "queue" not in health.check_health().problems
