"""Pages share processes while they wait, with real workers. What one of them does must not reach the others."""

import threading

import pytest

from harvestsite.demo.oai import OaiSource
from tests.support.site import ROOT, wait_for

START = """
from harvesting import controls
from harvesting.configuration.saving import configure
for name, url in {}.items():
    controls.start_harvest(configure(name, {{"url": url}}))
"""
OURS = "SELECT COUNT(*) FROM pg_stat_activity WHERE application_name = 'harvestsite' AND datname = current_database()"


def start(site, **sources):
    site.python(START.format({name: source.url for name, source in sources.items()}))


def ended(site):
    """Once no harvest runs: each dataset's last."""

    def statuses():
        found = {status["dataset"]: status["last_harvest"] for status in site.json("status")["datasets"]}
        return all(last["state"] != "running" for last in found.values()) and found

    return wait_for(statuses, "the harvests to end", seconds=180)


def held_back(serve, number):
    """Sources whose page of records waits for the event."""
    sources, go = {f"d{n}": serve(OaiSource(3)) for n in range(number)}, threading.Event()
    for source in sources.values():
        source.break_on(source.id(0), lambda reply: go.wait(200) and None)
    return sources, go


def waiting(sources):
    return sum(source.open and len(source.requests) > 1 for source in sources.values())


def unruly(site, serve, title):
    site.env |= {"DJANGO_SETTINGS_MODULE": "tests.site.unruly", "PYTHONPATH": str(ROOT)}
    site.env |= {"HARVESTSITE_LEASE_SECONDS": "2", "HARVESTSITE_TICK_SECONDS": "0.5"}
    source = serve(OaiSource(3))
    source.put(1, title)
    return source


def test_one_slot_keeps_many_requests_open_on_few_database_connections(site, serve):
    sources, go = held_back(serve, 45)
    site.env["HARVESTSITE_CONNECTIONS"] = "40"
    site.up("--workers", 1)
    start(site, **sources)
    wait_for(lambda: sum(source.open for source in sources.values()) == 40 == waiting(sources), "40 open requests")
    if "DATABASE_URL" in site.env:
        assert int(site.python(f"from harvestsite.core.db.orm import run_sql; print(run_sql({OURS!r})[0][0])")) <= 25
    assert sum(source.open for source in sources.values()) == 40
    go.set()
    assert {(last["state"], last["added"]) for last in ended(site).values()} == {("completed", 3)}


@pytest.mark.once
@pytest.mark.parametrize("title", ["Dies", "Spins in Python", "Spins in C"])
def test_a_page_that_kills_or_jams_its_process_fails_alone(site, serve, title):
    bad, (others, go) = unruly(site, serve, title), held_back(serve, 12)
    site.env["HARVESTSITE_CONNECTIONS"] = "16"
    site.up("--workers", 14)
    start(site, **others)
    wait_for(lambda: waiting(others) == 12, "the other pages")
    start(site, bad=bad)
    wait_for(lambda: site.json("status", "bad")["state"] == "error", "the bad page to fail")
    go.set()
    found = ended(site)
    assert "Every worker that took page" in found.pop("bad")["error"]
    assert {(last["state"], last["attempt"]) for last in found.values()} == {("completed", 1)}
    assert max(len(source.requests) for source in others.values()) == 3  # some shared the first process, and none more


@pytest.mark.once
def test_a_cancelled_page_hangs_up_on_a_silent_server_and_one_that_goes_on_is_ended(site, serve):
    deaf, (silent, go) = unruly(site, serve, "Sleeps"), held_back(serve, 1)
    site.up()
    start(site, **silent)
    wait_for(lambda: waiting(silent))
    site.run("cancel", "d0", check=True)
    wait_for(lambda: "lost its lease and wrote nothing more" in site.logs(), "the request to be given up")
    assert "process ended" not in site.logs()
    go.set()

    start(site, deaf=deaf)
    wait_for(lambda: len(deaf.requests) == 2)
    site.run("cancel", "deaf", check=True)
    wait_for(lambda: "goes on although it was cancelled" in site.logs() and "process ended" in site.logs())
    assert site.json("harvest", "d0")["added"] == 3
