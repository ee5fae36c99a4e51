"""The harvest commands as a person uses them, with real workers and Redis."""

import json
import os
import pty
import re
import shutil
import signal
import subprocess
import threading
import zipfile

import pytest

from harvestsite.demo.adlib import AdlibSource
from harvestsite.demo.oai import OaiSource
from tests.support.http import Reply, Scripted
from tests.support.site import Site, free_port, wait_for


def held_at(source, number):
    """The reply with this record waits until the second event is set. The first says that it is waiting."""
    reached, released = threading.Event(), threading.Event()
    source.break_on(source.id(number), lambda reply: reached.set() or (released.wait(120) and None))
    return reached, released


@pytest.mark.once
def test_a_first_harvest_needs_no_set_up_and_leaves_no_process_or_temporary_file(serve):
    source = serve(OaiSource(1500))
    with Site(fresh=True) as site:
        site.env["HARVESTSITE_HOME"] = str(home := site.folder / ("deep " * 25) / "home")
        # Without a Redis on PATH, the one from the wheel is used.
        site.env["PATH"] = os.pathsep.join(f for f in os.get_exec_path() if not shutil.which("redis-server", path=f))
        site.env["TMPDIR"] = str(temporary := site.folder / "tmp")
        temporary.mkdir()
        result = site.run("harvest", f"{source.url}?verb=ListRecords&metadataPrefix=oai_dc", check=True)
        assert (site.processes(), list(temporary.iterdir())) == ([], [])
        assert result.stdout.startswith("127-0-0-1: completed. 1,500 added")
        assert site.records("127-0-0-1").keys() == source.live()
        assert home.stat().st_mode & 0o077 == 0
        assert "127-0-0-1  idle" in site.run("status").stdout


def test_recovery_ends_incomplete_and_the_error_files_say_why(site, serve):
    source = serve(AdlibSource(120))
    source.broken = {1, 120}
    result = site.run(
        "harvest",
        source.url,
        "--name",
        "d",
        "--type",
        "adlib",
        "--database",
        "collect",
        "--continue-on-error",
        "--json",
    )
    assert (result.returncode, json.loads(result.stdout)["failed"]) == (3, 2)
    site.run("errors", "d", "--output", "report", check=True)
    assert len(zipfile.ZipFile(site.folder / "report/errors.zip").namelist()) == 2
    source.broken = set()
    assert site.json("retry", "d", "--failed-records")["added"] == 2


@pytest.mark.once
def test_mistakes_get_one_plain_message_that_says_what_to_try(site, serve):
    source, page = serve(OaiSource(1)), serve(Scripted(lambda request: Reply(b"<html><title>Welcome</title></html>")))
    for args, status, words in [
        (["harvest", "example.org/oai"], 2, "begins with https://"),
        (["harvest", "htps://example.org/oai"], 2, "not a web address"),
        (["check-source", page.url], 1, "a web page titled 'Welcome' in place of OAI-PMH. Check the address"),
        (["check-source", source.url, "--prefix", "mods"], 1, "Choose one with --prefix: oai_dc"),
        (["check-source", source.url, "--set", "x"], 1, "Choose one with --set: even"),
        (["check-source", f"http://127.0.0.1:{free_port()}"], 1, "Connection refused. Check the host and port"),
        (["export", "nothing"], 2, "No dataset is named"),
    ]:
        result = site.run(*args)
        assert (result.returncode, result.stdout, result.stderr.count("\n")) == (status, "", 1), result.stderr
        assert words in result.stderr
    site.env["HARVESTSITE_LEASE_SECONDS"] = "soon"
    assert "HARVESTSITE_LEASE_SECONDS is 'soon'" in site.run("status").stderr


@pytest.mark.once
def test_a_failure_leaves_a_retry_that_beat_alone_carries_out(site, serve):
    source = serve(OaiSource(300))
    source.break_on(source.id(250), lambda reply: Reply(status=500))
    result = site.run("harvest", source.url, "--name", "d", "--retry-interval-minutes", 0.03, "--mail-after", 1)
    assert result.returncode == 1
    assert "(attempt #1). This needs Harvestsite to be running" in result.stderr
    assert "has failed 1 time" in site.mails()[0]
    source.fault = None
    site.up()
    wait_for(lambda: site.json("status", "d")["state"] == "idle", "the retry")
    assert site.json("status", "d")["last_harvest"]["added"] == 300


@pytest.mark.once
def test_a_terminal_gets_live_progress_and_ctrl_c_leaves_the_harvest_resumable(site, serve):
    site.env |= {
        "HARVESTSITE_LEASE_SECONDS": "600",
        "HARVESTSITE_TICK_SECONDS": "600",
        "TERM": "xterm",
        "COLUMNS": "160",
    }
    source = serve(OaiSource(500))
    reached, released = held_at(source, 300)
    screen, terminal = pty.openpty()
    process = site.start("harvest", source.url, "--name", "d", stderr=terminal)
    shown = bytearray()
    wait_for(lambda: shown.extend(os.read(screen, 65536)) or (b"300 of 500 records" in shown and b"a second" in shown))
    assert reached.wait(60)
    os.killpg(process.pid, signal.SIGINT)
    wait_for(lambda: shown.extend(os.read(screen, 65536)) or b"resumes it" in shown)
    assert (process.wait(60), site.processes()) == (130, [])
    released.set()
    assert site.json("harvest", "d")["added"] == 500  # without waiting for a lease or for beat
    assert len(source.requests) == 1 + 5 + 1


@pytest.mark.once
def test_a_second_command_outlives_the_first_even_if_that_is_killed(site, serve):
    first, second = serve(OaiSource(200)), serve(OaiSource(200))
    (first_reached, release_first), (second_reached, release_second) = held_at(first, 100), held_at(second, 100)
    one = site.start("harvest", first.url, "--name", "one")
    assert first_reached.wait(90)
    two = site.start("harvest", second.url, "--name", "two", "--json", stdout=subprocess.PIPE)
    assert second_reached.wait(90)
    site.kill(one)
    site.run("cancel", "one", check=True)
    release_first.set(), release_second.set()
    assert json.loads(two.communicate(timeout=90)[0])["added"] == 200
    assert site.processes() == []
    assert site.json("status", "one")["last_harvest"]["state"] == "cancelled"


@pytest.mark.once
def test_a_command_takes_over_when_the_stack_that_it_used_stops(site, serve):
    source = serve(OaiSource(200))
    reached, released = held_at(source, 100)
    stack = site.up()
    command = site.start("harvest", source.url, "--name", "d", "--json", stdout=subprocess.PIPE)
    assert reached.wait(90)
    site.stop(stack)
    released.set()
    assert json.loads(command.communicate(timeout=90)[0])["added"] == 200


@pytest.mark.once
def test_killing_the_only_command_leaves_nothing_behind(site, serve):
    source = serve(OaiSource(200))
    reached, released = held_at(source, 100)
    command = site.start("harvest", source.url)
    assert reached.wait(90)
    site.kill(command)
    wait_for(lambda: site.processes() == [], "every process to end")
    released.set()


@pytest.mark.once
def test_the_demo_shows_a_clean_harvest_a_recovery_a_suspect_harvest_and_a_deposit(site):
    demo = site.up(command="demo")
    wait_for(lambda: all(f"sample-{name}: completed" in site.logs() for name in ("repository", "dump", "holdings")))
    wait_for(lambda: "sample-museum: incomplete. 598 added" in site.logs() and "attempt #1 failed" in site.logs())
    wait_for(lambda: "300 changed, 0 unchanged, 0 deleted, 0 failed. It is suspect" in site.logs())
    wait_for(lambda: all(f"sample-spreadsheet: {news}" in site.logs() for news in ("rules clean", "completed")))
    assert 0 < site.json("readiness", "sample-spreadsheet", "--for", "europeana")["ready"] < 400
    wait_for(lambda: site.json("status", "sample-deposits")["records"] == 1)
    os.killpg(demo.pid, signal.SIGINT)
    assert demo.wait(60) == 0
    assert "Traceback" not in site.logs()
    assert not re.search("WARNING|INFO|SIGKILL|shutdown", (site.folder / "commands.log").read_text())


@pytest.mark.once
def test_audits_show_in_the_status_and_can_be_turned_off(site, serve):
    source = serve(OaiSource(150))
    site.run("harvest", source.url, "--name", "d", "--audit-every", "2d", check=True)
    source.drop(1, 2)
    assert "no longer lists 2 records" in site.run("harvest", "d", check=True).stderr
    assert "2 records that the source no longer lists" in site.run("status", "d").stdout
    source.requests.clear()
    site.run("harvest", "d", "--no-audit-every", check=True)
    assert [request.query["verb"] for request in source.requests] == ["Identify", "ListRecords"]


@pytest.mark.parametrize(
    "words", [["export", "d", "--set", "x"], ["sources", "set", "d", "every=1d", "--dry"], ["migrate", "--fak"]]
)
def test_no_flag_may_be_abbreviated(site, words):
    refused = site.run(*words)
    assert (refused.returncode, "unrecognized arguments: --" in refused.stderr) == (2, True)
