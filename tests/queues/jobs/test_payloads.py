import gzip
import hashlib
import threading

import pytest

from harvestsite.core.errors import Conflict, InvalidInput
from queues import controls
from queues.models import Batch
from tests.queues.payloads import manifest, zipped
from tests.queues.stored import valid_files
from tests.support.files import deflate64, zipped_with
from tests.support.http import Reply

pytestmark = pytest.mark.once

MD5_OF_A = hashlib.md5(b"A").hexdigest()


def stored(batch):
    assert batch.state == "completed", batch.error_message
    return [valid_files(job.object_path) for job in batch.jobs.all()]


def test_a_file_becomes_an_object_with_system_files_and_a_record(ingest, settings):
    job = ingest.job(b"hello", "Résumé 1.txt", title="A <title>", local_ids="x")
    assert valid_files(job.object_path) == {"Résumé 1.txt": b"hello"}
    system = valid_files(job.object_path, under="system/")
    assert sorted(system) == ["mrt-dc.xml", "mrt-erc.txt", "mrt-ingest.txt", "mrt-manifest.txt"]
    erc = f"erc:\nwho: (:unas)\nwhat: A <title>\nwhen: (:unas)\nwhere: {job.ark}\nwhere: x\n"
    assert system["mrt-erc.txt"].decode() == erc
    assert job.pk.encode() in system["mrt-ingest.txt"]
    assert hashlib.sha512(b"hello").hexdigest().encode() in system["mrt-manifest.txt"]
    record = ingest.profile.dataset.records.get()
    assert record.identifier == job.ark
    assert "<dc:title>A &lt;title&gt;</dc:title>" in record.content
    assert list(settings.INGEST_WORK_DIR.iterdir()) == []


@pytest.mark.parametrize(
    ("name", "payload_type", "unpacked"),
    [("x.ZIP", "", True), ("x.docx", "", False), ("x.zip", "file", False), ("x.bin", "container", True)],
)
def test_an_archive_is_unpacked_by_its_type_or_else_its_ending(ingest, name, payload_type, unpacked):
    archive = zipped({"sub/a": b"1", "empty": b""})
    expected = {"sub/a": b"1", "empty": b""} if unpacked else {name: archive}
    assert stored(ingest.batch(archive, name, payload_type=payload_type)) == [expected]


def test_each_kind_of_manifest_makes_its_objects(ingest, server):
    url = server.url
    server.files |= {
        "z.zip": zipped({"in": b"1"}),
        "m": manifest("ingest", f"{url}/a", f"{url}/b | | | 2 | | d/my%20b"),
    }
    one_object = {"a": b"A", "d/my b": b"BB"}
    assert stored(ingest.batch(server.files["m"])) == [one_object]
    assert stored(ingest.batch(manifest("single-file-batch", f"{url}/a", f"{url}/c"))) == [{"a": b"A"}, {"c": b"CCC"}]
    assert stored(ingest.batch(manifest("container-batch", f"{url}/z.zip"))) == [{"in": b"1"}]
    assert stored(ingest.batch(manifest("batch", f"{url}/m"))) == [one_object]
    assert server.asked("GET").count("m") == 1


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (b"A", {"digest_type": "md5", "digest_value": "0" * 32}, MD5_OF_A),
        (b"A", {"digest_type": "md2", "digest_value": "0" * 32}, "'md2' is unknown"),
        (manifest("ingest", "http://files.test/a")[:-6], {}, "Line 3"),
        (b"plain", {"payload_type": "object-manifest"}, "Line 1"),
    ],
)
def test_a_wrong_digest_or_a_corrupt_manifest_fails_its_job_for_good(ingest, content, options, message):
    job = ingest.job(content, **options)
    assert [(move.from_state, move.to_state) for move in job.transitions.all()] == [("", "failed")]
    assert message in job.error_message
    assert (job.batch.state, controls.job_actions(job)) == ("failed", ["delete"])
    with pytest.raises(Conflict, match="for good"):
        controls.resume_job(job, "operator")


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (b"#%checkm_0.7\nrubbish", {}, "Line 2"),
        (manifest("batch"), {}, "no rows"),
        (manifest("batch", "http://files.test/a"), {"payload_type": "container-batch-manifest"}, "#%profile"),
        (manifest("batch", "http://files.test/a"), {"local_ids": "x"}, "row"),
        (manifest("batch", "http://files.test/a"), {"digest_type": "crc32", "digest_value": "1"}, "digest"),
    ],
)
def test_an_unusable_batch_manifest_fails_the_batch_with_a_mail(ingest, mailoutbox, content, options, message):
    batch = ingest.batch(content, **options)
    assert [move.to_state for move in batch.transitions.all()] == ["pending", "processing", "failed"]
    assert message in batch.error_message
    assert batch.error_message in mailoutbox[0].body
    with pytest.raises(Conflict, match="no jobs"):
        controls.update_report(batch, "operator")
    assert batch.state == "failed"


def test_a_bad_row_stops_no_sibling(ingest, server):
    rows = (f"{server.url}/a | md5 | {MD5_OF_A}", f"{server.url}/b | md9 | 00", f"{server.url}/c")
    batch = ingest.batch(manifest("single-file-batch", *rows))
    assert [job.state for job in batch.jobs.all()] == ["completed", "failed", "completed"]
    assert batch.error_message.startswith("1 of 3 jobs failed. Line 4:")


@pytest.mark.parametrize(
    ("cells", "message"),
    [(f"md5 | {MD5_OF_A} |", "md5 digest"), ("| | 1", "larger than"), ("| | 3", "has 2 bytes")],
)
def test_a_file_that_is_not_as_stated_fails_by_name(ingest, server, cells, message):
    job = ingest.job(manifest("ingest", f"{server.url}/a", f"{server.url}/b | {cells} | | named.tif"))
    assert (job.state, job.ark) == ("failed", "")
    assert "named.tif" in job.error_message
    assert message in job.error_message


def test_sizes_are_estimated_and_then_corrected(ingest, server):
    server.fault = lambda request, reply: (
        Reply(status=405) if (request.method, request.path) == ("HEAD", "/c") else None
    )
    ingest.submit(manifest("ingest", f"{server.url}/a | | | 1", f"{server.url}/b", f"{server.url}/c"))
    job = ingest.reach("provisioning")
    assert (job.space_needed, server.asked("HEAD")) == (3, ["b", "c"])
    ingest.finish(job)
    assert (job.state, job.space_needed) == ("completed", 6)


def test_files_are_measured_and_fetched_concurrently(ingest, server):
    together = threading.Barrier(3, timeout=60)
    server.fault = lambda request, reply: (together.wait(), None)[1]
    assert ingest.job(manifest("ingest", *(f"{server.url}/{name}" for name in "abc"))).state == "completed"
    assert not together.broken


@pytest.mark.parametrize(
    "fault", [Reply(status=503), Reply([b"B"], headers={"Content-Length": "2"})], ids=["busy", "cut short"]
)
def test_a_passing_fault_repeats_only_its_own_download(ingest, server, fault):
    server.break_on("b", lambda reply: fault, times=2)
    job = ingest.job(manifest("ingest", f"{server.url}/a", f"{server.url}/b"))
    assert valid_files(job.object_path) == {"a": b"A", "b": b"BB"}
    assert (server.asked("GET"), job.retry_count) == (["a", "b", "b", "b"], 0)


def test_retries_are_bounded(ingest, server, settings):
    server.break_on("a", lambda reply: Reply(status=500))
    job = ingest.job(manifest("ingest", f"{server.url}/a"))
    assert (job.state, len(server.asked("GET"))) == ("failed", settings.INGEST_ATTEMPTS)


def test_retry_after_is_waited_out_without_a_worker(ingest, server):
    server.break_on("a", lambda reply: Reply(status=429, headers={"Retry-After": "600"}), times=1)
    job = ingest.job(manifest("ingest", f"{server.url}/a"))
    assert (job.state, job.queued_at, job.lease_token) == ("downloading", None, "")
    assert (job.due_at - job.state_changed_at).total_seconds() >= 600
    ingest.skip_pauses(job)
    assert job.state == "completed"


def test_content_encoding_is_undone_unless_the_file_is_itself_gzip(ingest, server):
    packed = gzip.compress(b"plain")
    server.fault = lambda request, reply: Reply(packed, headers={"Content-Encoding": "gzip"})
    job = ingest.job(manifest("ingest", f"{server.url}/a.txt", f"{server.url}/a.gz"))
    assert valid_files(job.object_path) == {"a.txt": b"plain", "a.gz": packed}


def test_private_addresses_are_out_of_a_depositors_reach(ingest, server, settings):
    settings.ALLOWED_NETWORKS = []
    assert "HARVESTSITE_ALLOWED_NETWORKS" in ingest.job(manifest("ingest", f"{server.url}/a")).error_message
    assert not server.requests


def test_file_urls_work_only_under_a_root(ingest, settings, tmp_path):
    settings.FILE_ROOTS = [root := tmp_path / "root"]
    root.mkdir()
    (root / "in").write_bytes(b"1")
    (tmp_path / "out").write_bytes(b"2")
    (root / "link").symlink_to(tmp_path / "out")
    urls = (f"{root.as_uri()}/{name}" for name in ("in", "../out", "link"))
    jobs = ingest.batch(manifest("single-file-batch", *urls)).jobs.all()
    assert [job.state for job in jobs] == ["completed", "failed", "failed"]


@pytest.mark.parametrize(("files", "message"), [({"../up": b"x"}, "'../up'"), ({}, "no files")])
def test_a_bad_archive_fails_and_is_fetched_anew_on_resuming(ingest, server, files, message):
    server.files["z.zip"] = zipped(files)
    job = ingest.job(manifest("container-batch", f"{server.url}/z.zip"))
    assert message in job.error_message
    server.files["z.zip"] = zipped({"mended": b"1"})
    controls.resume_job(job, "operator")
    ingest.finish(job)
    assert valid_files(job.object_path) == {"mended": b"1"}


def test_limits_are_enforced(ingest, server, settings):
    settings.INGEST_MAX_OBJECT_BYTES = 4
    assert "MAX_OBJECT_GB" in ingest.job(manifest("ingest", f"{server.url}/b", f"{server.url}/c")).error_message
    settings.INGEST_MAX_MANIFEST_BYTES = 10
    assert "MAX_MANIFEST_MB" in ingest.batch(manifest("batch", f"{server.url}/a")).error_message
    settings.INGEST_MAX_UPLOAD_BYTES = 4
    with pytest.raises(InvalidInput, match="MAX_UPLOAD_GB"):
        ingest.submit(b"12345")
    assert len(list(settings.INGEST_WORK_DIR.glob("bid-*"))) == Batch.objects.count() == 2


def test_a_profile_line_needs_no_pipe(ingest, server):
    content = manifest("ingest", f"{server.url}/a |  |  |  | | a.txt | ").replace(b"#%profile |", b"#%profile")
    assert stored(ingest.batch(content.replace(b"#%eof", b"#%EOF"), "upload")) == [{"a.txt": b"A"}]


@pytest.mark.parametrize(
    ("name", "damage"),
    [
        ("m.txt", lambda lines: lines[1:]),
        ("m.txt", lambda lines: [b"checkm_0.7", *lines[1:]]),
        ("m.txt", lambda lines: [b"Shelf 12", b"", *lines]),
        ("m.txt", lambda lines: [b"#%fields | nfo:fileUrl", *lines[2:]]),
        ("m.checkm", lambda lines: lines[2:]),
    ],
)
def test_a_manifest_without_its_first_line_is_refused(ingest, server, name, damage):
    content = b"\r\n".join(damage(manifest("ingest", f"{server.url}/a").splitlines()))
    assert "begins with #%checkm_0.7" in ingest.batch(content, name).error_message
    assert stored(ingest.batch(content, name, payload_type="file")) == [{name: content}]


@pytest.mark.parametrize("content", [b"#%PAM-1.0\nauth required", b"#%Module\n", b"How to\nbegin with\n#%checkm_0.7"])
def test_other_files_are_not_taken_for_manifests(ingest, content):
    assert stored(ingest.batch(content)) == [{"a.txt": content}]


def test_a_macs_folder_icon_keeps_its_name_and_can_be_deleted(ingest):
    files = {"f/a": b"A", "f/Icon\r": b"", "__MACOSX/f/._Icon\r": b"fork"}
    assert stored(ingest.batch(zipped(files), "a.zip", local_ids="x")) == [files]
    del files["f/Icon\r"]
    assert stored(ingest.batch(zipped({"mrt-delete.txt": "f/Icon\r\n"}), "b.zip", local_ids="x", update=True)) == [
        files
    ]


def test_a_deflate64_zip_is_unpacked(ingest):
    assert stored(ingest.batch(zipped_with(9, deflate64, [("a", b"text " * 99)]), "a.zip")) == [{"a": b"text " * 99}]


def test_a_job_says_which_stated_digests_it_met(ingest, server):
    job = ingest.job(manifest("ingest", f"{server.url}/a | md5 | {MD5_OF_A}", f"{server.url}/b"))
    assert (job.verification, bool(job.verified_at)) == ("1 of 2 files, against the manifest's digests.", True)
    assert ingest.job(b"A", digest_type="md5", digest_value=MD5_OF_A).verification.endswith("stated md5 digest.")
    assert ingest.job().verified_at is None
