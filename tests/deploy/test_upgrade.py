"""An installation of each release is stopped in mid-work, and today's code must finish that work."""

import threading

import pytest

from harvestsite.demo.oai import OaiSource
from tests.harvesting.damage import status
from tests.queues.payloads import Files, manifest
from tests.queues.stored import valid_files, versions_on_disk
from tests.support.releases import RELEASES, running_release
from tests.support.site import wait_for

pytestmark = [pytest.mark.e2e, pytest.mark.once]


@pytest.mark.parametrize("database", ["sqlite", "postgresql"])
@pytest.mark.parametrize("release", RELEASES)
def test_a_harvest_and_a_job_that_were_under_way_end_after_the_upgrade(new_site, serve, release, database):
    site, books, faulty = new_site(database), serve(OaiSource(250)), serve(OaiSource(5))
    files, waiting, upgraded = serve(Files({"a": b"A", "b": b"B"})), threading.Semaphore(0), threading.Event()

    def hold(request, reply):
        if request.query.get("verb") and "authorization" not in request.headers:
            return status(401)(reply)
        if {"b", books.id(100)} & set(reply.carries) and not upgraded.is_set():
            waiting.release()
            upgraded.wait(200)
        return None

    books.fault = files.fault = hold
    faulty.break_on(faulty.id(1), status(500))
    (site.folder / "first.txt").write_text("first")
    (site.folder / "second.checkm").write_bytes(manifest("ingest", f"{files.url}/a", f"{files.url}/b"))
    with running_release(site, release):
        up = site.up()
        site.run("ingest", "first.txt", "--profile", "maps", "--local-id", "one", check=True)
        assert site.json("harvest", faulty.url, "--name", "faulty", "--continue-on-error")["failed"] == 1
        commands = [
            site.start("harvest", books.url.replace("//", "//me:secret@"), "--name", "books"),
            site.start("ingest", "second.checkm", "--profile", "maps", "--local-id", "one"),
        ]
        assert all(waiting.acquire(timeout=120) for _ in commands), site.logs()
        wait_for(lambda: site.json("status", "books")["records"] == 100)
        for process in (*commands, up):
            site.stop(process)
        wait_for(lambda: not site.processes(), "the old release to end")
    upgraded.set()

    if database == "postgresql":
        assert "run `harvestsite migrate`" in site.run("status").stderr
        site.run("migrate", check=True)
    assert site.json("status", "books")["state"] == "harvesting"
    site.up()
    wait_for(lambda: site.json("status", "books")["state"] == "idle", "the harvest")
    wait_for(lambda: site.json("batches", "--state", "completed")["total"] == 2, "the job")
    [harvest] = site.json("harvests", "books")["harvests"]
    assert (harvest["state"], harvest["added"], site.records("books").keys()) == ("completed", 250, books.live())
    [marker] = site.home.glob("storage/ocfl/**/0=ocfl_object_1.1")
    assert [valid_files(marker.parent, version) for version in (1, 2)] == [
        {"first.txt": b"first"},
        {"a": b"A", "b": b"B"},
    ]
    assert versions_on_disk(site.home / "storage") == [2]
    assert site.json("search", books.id(7), "--dataset", "books")["total"] == 1
    site.run("acknowledge", "faulty", "--all", check=True)
    site.run("status", "--problems", check=True)
