"""Through the command line, with real workers and Redis."""

import email
import email.policy
import json
import os
import pty
from pathlib import Path

import httpx
import pytest

from tests.queues.payloads import manifest
from tests.queues.stored import valid_files, versions_on_disk
from tests.support.site import ROOT, wait_for

STEPS = ["pending", "estimating", "provisioning", "downloading", "processing", "recording", "notify"]
PRELUDE = "import json; from queues import controls; from queues.models import *\n"


def ingest(site, content, *flags):
    (site.folder / "deposit.checkm").write_bytes(content)
    result = site.run("ingest", "deposit.checkm", "--profile", "p", "--json", *flags)
    return result.returncode, json.loads(result.stdout)


def histories(site):
    """The states that each batch and job has been in."""
    found = {}
    query = "print(json.dumps(list(Transition.objects.values_list('batch', 'job', 'to_state'))))"
    for batch_id, job_id, state in json.loads(site.python(PRELUDE + query)):
        found.setdefault(job_id or batch_id, []).append(state)
    return found


def mails(site, number):
    def arrived():
        # Mails that one process sends within a second may share a file.
        texts = [text for file in site.mails() for text in file.split("-" * 79 + "\n")[:-1]]
        return texts if len(texts) == number else None

    parsed = (email.message_from_string(text, policy=email.policy.default) for text in wait_for(arrived, "the mails"))
    return {mail["Subject"].removeprefix("[Harvestsite] "): mail.get_content() for mail in parsed}


def three(server, *names):
    return manifest("single-file-batch", *(f"{server.url}/{name}" for name in names))


@pytest.mark.once
def test_all_three_succeed(site, server):
    status, batch = ingest(site, three(server, "a", "b", "c"))
    history = histories(site)
    assert (status, history[batch["batch_id"]]) == (0, ["pending", "processing", "reporting", "completed"])
    mail = mails(site, 1)["Batch completed: deposit.checkm"]
    for name, job in zip("abc", batch["jobs"], strict=True):
        assert history[job["job_id"]] == [*STEPS, "completed"]
        assert valid_files(job["object_path"]) == {name: server.files[name]}
        assert f"- {name} ({job['job_id']}) completed: {job['ark']} version 1" in mail
    assert set(site.records("p")) == {job["ark"] for job in batch["jobs"]}

    Path(batch["jobs"][0]["object_path"], "v1/content/producer/a").write_bytes(b"rot")
    report = site.json("fixity")
    assert (report["checked"], [found["ark"] for found in report["damaged"]]) == (3, [batch["jobs"][0]["ark"]])


def test_one_fails_and_is_resumed_and_the_report_is_updated(site, server):
    site.start("worker")
    site.start("beat")
    status, batch = ingest(site, three(server, "a", "late.tif", "c"))
    first, late, last = batch["jobs"]
    assert (status, first["state"], late["state"], last["state"]) == (1, "completed", "failed", "completed")
    mail = mails(site, 1)["Batch failed: deposit.checkm"]
    assert "Of 3 jobs: 2 completed, 1 failed." in mail
    assert f"- late.tif ({late['job_id']}) failed: {late['error_message']}" in mail

    server.files["late.tif"] = b"here now"
    site.python(PRELUDE + "controls.resume_batch(Batch.objects.get(), 'operator')")
    history = wait_for(lambda: (found := histories(site))[late["job_id"]][-1] == "completed" and found)
    assert history[late["job_id"]] == [*STEPS[:4], "failed", *STEPS[3:], "completed"]
    assert history[batch["batch_id"]] == ["pending", "processing", "reporting", "failed"]

    site.python(PRELUDE + "controls.update_report(Batch.objects.get(), 'operator')")
    update = mails(site, 2)["Batch completed (update): deposit.checkm"]
    assert histories(site)[batch["batch_id"]][3:] == ["failed", "update_reporting", "completed"]
    assert (late["job_id"] in update, first["job_id"] in update) == (True, False)
    assert server.asked("GET") == ["a", "c", "late.tif", "late.tif"]
    assert list((site.home / "work").iterdir()) == []


def test_concurrent_jobs_with_one_local_id_make_one_object_and_the_chord_reports_them(site, server):
    site.env["HARVESTSITE_TICK_SECONDS"] = "3600"  # so only the chord's callback can end the batch
    rows = (f"{server.url}/a | | | | | {n}.txt | | {'x;y' if n % 2 else 'y;x'}" for n in range(8))
    jobs = ingest(site, manifest("single-file-batch", *rows))[1]["jobs"]
    assert (len({job["ark"] for job in jobs}), {job["version"] for job in jobs}) == (1, set(range(1, 9)))
    assert valid_files(jobs[3]["object_path"], jobs[3]["version"]) == {"3.txt": b"A"}


@pytest.mark.once
def test_a_chunked_form_posted_to_the_real_server_is_stored(site):
    site.python(
        "from django.contrib.auth.models import User; from queues.submission import profile_named\n"
        "profile_named('p').depositors.add(User.objects.create_user('depositor', password='pw'))"
    )
    site.up()
    content = bytes(range(256)) * 10_000
    form = httpx.Request("POST", site.url, data={"profile": "p"}, files={"file": ("a.bin", content)})
    headers = {"Content-Type": form.headers["Content-Type"]}
    with httpx.Client(auth=("depositor", "pw"), trust_env=False, timeout=60) as client:
        reply = client.post(f"{site.url}/object/ingest", content=iter([form.read()]), headers=headers)
    assert (reply.request.headers["Transfer-Encoding"], reply.status_code) == ("chunked", 200), reply.text
    assert list(mails(site, 1)) == ["Batch completed: a.bin"]
    (marker,) = site.home.rglob("0=ocfl_object_1.1")
    assert valid_files(marker.parent) == {"a.bin": content}


@pytest.mark.once
def test_a_kill_in_each_step_ends_with_one_ark_and_one_version(site, server):
    site.env |= {"DJANGO_SETTINGS_MODULE": "tests.queues.killing", "PYTHONPATH": str(ROOT)}
    site.env |= {"HARVESTSITE_LEASE_SECONDS": "0.5", "HARVESTSITE_TICK_SECONDS": "0.2"}
    status, batch = ingest(site, manifest("ingest", f"{server.url}/a", f"{server.url}/b"))
    (job,) = batch["jobs"]
    kills = {marker.name.removeprefix("killed-") for marker in site.home.glob("killed-*")}
    assert (status, kills) == (0, {*STEPS, "between-downloads", "while-staging"})
    assert (versions_on_disk(site.home / "storage"), valid_files(job["object_path"])) == ([1], {"a": b"A", "b": b"BB"})
    assert site.python(PRELUDE + "print(*StoredObject.objects.all())") == job["ark"]
    assert histories(site)[job["job_id"]] == [*STEPS, "completed"]


def files_under(folder):
    return {str(path.relative_to(folder)): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.once
def test_a_folder_is_stored_found_got_back_and_withdrawn(site):
    (shelf := site.folder / "shelf").joinpath("empty").mkdir(parents=True)
    (shelf / "Résumé 100%.txt").write_bytes(b"one")
    result = site.run("ingest", "shelf", "--profile", "maps", "--local-id", "x", "--dc", "title=Maps", check=True)
    assert "Made the profile maps" in result.stderr
    assert "Warning: shelf: Empty folders are stored only as a list" in result.stderr
    (found,) = site.json("objects", "résumé")["objects"]
    assert (found["title"], found["local_ids"]) == ("Maps", ["x"])

    assert site.json("get", "--profile", "maps", "--local-id", "x", "--version", 1, "--output", "out")["files"] == 1
    assert files_under(site.folder / "out") == files_under(shelf)
    assert (site.folder / "out/empty").is_dir()
    assert site.run("get", found["ark"], "--output", "out").returncode == 2

    assert site.json("withdraw", found["ark"], "--reason", "Wrong shelf")["withdrawal_reason"] == "Wrong shelf"
    assert "Wrong shelf" in site.json("get", found["ark"], "--output", "out.zip")["error"]
    next(site.home.rglob("*100%.txt")).write_bytes(b"two")
    result = site.run("get", found["ark"], "--withdrawn", "--bag", "--output", "out.zip")
    assert (result.returncode, "has changed" in result.stderr, list(site.folder.glob("*out.zip*"))) == (1, True, [])


@pytest.mark.once
def test_a_terminal_is_asked_before_a_profile_with_a_close_name_is_made(site):
    site.python("from queues.submission import profile_named; profile_named('theses')")
    (site.folder / "a.txt").touch()
    ours, theirs = pty.openpty()
    process = site.start("ingest", "a.txt", "--profile", "thesis", stdin=theirs, stderr=theirs)
    os.write(ours, b"\n")
    assert process.wait(90) == 2
    assert b"but there is 'theses'" in os.read(ours, 4096)
    os.close(ours), os.close(theirs)
    assert site.python(PRELUDE + "print(*Profile.objects.all(), Batch.objects.count())") == "theses 0"
