from dataclasses import replace

import bagit
import pytest

from harvestsite.core.reading.http import configured
from queues import controls
from queues.intake.folders import DepositFolder
from queues.models import StoredObject
from queues.storage.workspace import Workspace
from queues.submission import submit
from tests.queues.payloads import bag, manifest, zipped
from tests.queues.stored import valid_files
from tests.support.http import Reply

pytestmark = pytest.mark.once

INFO = "Title: Maps\nSource-Organization: An archive\nExternal-Identifier: box-1\n"


@pytest.mark.parametrize(("folder", "beside"), [("", {}), ("b/", {"__MACOSX/b/._bagit.txt": b"", "README": b""})])
def test_a_bag_is_verified_and_keeps_its_paths(ingest, folder, beside):
    files = bag({"a": b"A"}, algorithms=("sha1",), info=INFO, folder=folder) | beside
    job = ingest.job(zipped(files), "b.zip")
    assert (valid_files(job.object_path), job.warnings) == (files, [])
    assert (job.title, job.creator, job.local_ids) == ("Maps", "An archive", ["box-1"])
    assert f"verified: {job.verification}\n".encode() in valid_files(job.object_path, under="system/")["mrt-ingest.txt"]

    damaged = ingest.job(zipped(files | {f"{folder}data/a": b"Z"}), "b.zip")
    assert f"'{folder}data/a' does not match" in damaged.error_message
    assert StoredObject.objects.get().head == 1


def test_a_folder_that_the_bagit_library_made_verifies(ingest, tmp_path):
    (root := tmp_path / "bag").mkdir()
    for name in ("100%.txt", "a%25b", "Icon\r", "é"):
        (root / name).write_bytes(name.encode())
    bagit.make_bag(str(root), {"External-Description": "A long title " * 9}, checksums=["md5", "sha256"])
    batch = submit(ingest.profile, DepositFolder(root).packed(), "bag", payload_type="container")
    ingest.finish()
    job = batch.jobs.get()
    assert (job.state, job.warnings, job.title) == ("completed", [], ("A long title " * 9).strip())
    assert job.verification.startswith("BagIt 0.97: 4 files")


def test_the_submission_outranks_the_bags_labels(ingest):
    content = zipped(bag({"a": b"A"}, info=INFO))
    first = ingest.job(content, "b.zip", title="Ours", local_ids="mine")
    assert (first.title, first.creator, first.local_ids) == ("Ours", "An archive", ["mine"])
    second, third = ingest.job(content, "b.zip"), ingest.job(content, "b.zip")
    assert (third.ark, third.warnings) == (second.ark, ["The bag's identifier box-1 is known, so it became version 2."])
    named = ingest.job(content, "b.zip", ark=first.ark)
    assert (named.version, named.local_ids, "another object's" in named.warnings[0]) == (2, ["mine"], True)


def test_each_top_folder_may_be_a_bag_and_deeper_ones_are_only_files(ingest):
    damaged = bag({"a": b"A"}, info=INFO) | {"data/a": b"Z"}

    def job(files, folder):
        return ingest.job(zipped(files | {folder + path: raw for path, raw in damaged.items()}), "b.zip")

    assert "'two/data/a' does not match" in job(bag({}, folder="one/"), "two/").error_message
    deep = job({}, "x/y/")
    assert (deep.state, deep.verified_at, deep.title, "x/y/" in deep.warnings[0]) == ("completed", None, "", True)
    within = ingest.job(zipped(bag(damaged)), "b.zip")
    assert (within.state, within.warnings) == ("completed", [])


def test_a_warning_is_mailed(ingest, mailoutbox):
    ingest.job(zipped(bag({"a": b"A"}, info="Payload-Oxum: 5.5")), "b.zip")
    assert "\n  Warning: bag-info.txt gives the Payload-Oxum 5.5" in mailoutbox[0].body


def holey(url):
    fetch = f"{url}/a 1 data/here\n{url}/b - data/my%25 b\r\n{url}/c 99 data/c\n"
    listed = {"here": b"A", "my%25 b": b"BB", "c": b"CCC"}
    files = bag(listed, algorithms=("md5", "sha256"), tags={"fetch.txt": fetch.encode()}, folder="b/")
    return {path: raw for path, raw in files.items() if path not in ("b/data/my%25 b", "b/data/c")}


def test_what_a_bag_lacks_is_fetched_once_and_verified(ingest, server):
    server.break_on("c", lambda reply: Reply(status=503), times=1)
    job = ingest.job(zipped(holey(server.url)), "b.zip")
    assert valid_files(job.object_path) == holey(server.url) | {"b/data/my% b": b"BB", "b/data/c": b"CCC"}
    assert (server.asked("GET"), job.warnings) == (["b", "c", "c"], ["b/fetch.txt states a wrong size."])


def test_a_wrong_fetched_file_fails_by_name_and_is_fetched_anew(ingest, server):
    server.files["c"] = b"rot"
    job = ingest.job(zipped(holey(server.url)), "b.zip")
    assert "'b/data/c' has the sha256 digest" in job.error_message
    server.files["c"] = b"CCC"
    controls.resume_job(job, "operator")
    ingest.finish(job)
    assert job.state == "completed"


def test_fetching_goes_through_the_address_guard(ingest, server, settings, monkeypatch):
    settings.ALLOWED_NETWORKS = []
    config = replace(configured._config(), resolver=lambda host, port: ["127.0.0.1"])
    monkeypatch.setattr(configured, "_config", lambda: config)
    assert (
        "private address"
        in ingest.job(zipped(holey(server.url.replace("127.0.0.1", "files.test"))), "b.zip").error_message
    )
    assert not server.requests


def test_fetched_files_count_against_the_limit(ingest, server, settings):
    settings.INGEST_MAX_FILES = len(holey("")) + 1
    assert "MAX_FILES" in ingest.job(zipped(holey(server.url)), "b.zip").error_message
    assert not server.requests


def test_a_damaged_bag_is_fetched_anew_on_resuming(ingest, server):
    server.files["b.zip"] = zipped(bag({"a": b"A"}) | {"data/extra": b""})
    job = ingest.job(manifest("container-batch", f"{server.url}/b.zip"))
    assert "'data/extra' is extra" in job.error_message
    server.files["b.zip"] = zipped(bag({"a": b"A"}))
    controls.resume_job(job, "operator")
    ingest.finish(job)
    assert job.state == "completed"


def test_files_that_an_earlier_attempt_unpacked_are_verified_too(ingest):
    files = bag({"a": b"A"}) | {"data/a": b"Z"}
    ingest.submit(zipped(files), "b.zip")
    job = ingest.reach("downloading")
    (workspace := Workspace(job.working_directory)).create()
    workspace.seal(workspace.keep(path, [raw]) for path, raw in files.items())
    ingest.finish(job)
    assert "'data/a' does not match" in job.error_message
