import errno
import os
import random
import subprocess
import time
from datetime import timedelta

import pytest
from django.utils import timezone

from harvestsite.core.work.leases import MOST_CLAIMS
from queues import controls, upkeep
from queues.jobs import runner
from queues.models import Batch, Job, StoredObject, Version
from queues.models.inventory import store
from queues.storage import writer
from tests.queues.payloads import manifest
from tests.queues.stored import valid_files, versions_on_disk

LONG_AGO = timezone.now() - timedelta(hours=1)


def assert_stored_once(job, files):
    assert (job.state, job.version, StoredObject.objects.get().ark) == ("completed", 1, job.ark), job.error_message
    assert (Version.objects.count(), versions_on_disk(store().root), valid_files(job.object_path)) == (1, [1], files)


@pytest.mark.parametrize("frozen", ["before", "after"])
@pytest.mark.parametrize("state", runner.STEPS)
def test_a_worker_that_thaws_after_its_job_is_done_changes_nothing(ingest, server, monkeypatch, state, frozen):
    step = runner.STEPS[state]

    def others_finish():
        Job.objects.update(lease_expires_at=LONG_AGO)
        ingest.pump.tick()

    def freezing(lease):
        monkeypatch.setitem(runner.STEPS, state, step)
        if frozen == "before":
            others_finish()
            return step(lease)
        done = step(lease)
        others_finish()
        return done

    monkeypatch.setitem(runner.STEPS, state, freezing)
    job = ingest.job(manifest("ingest", f"{server.url}/a"))
    assert_stored_once(job, {"a": b"A"})
    assert job.transitions.count() == 8
    upkeep.sweep_folders()
    assert not job.working_directory.exists()


@pytest.mark.parametrize("seed", range(2))
def test_lost_doubled_and_shuffled_messages_change_no_outcome(ingest, server, mailoutbox, seed):
    dice, messages = random.Random(seed), ingest.pump.messages
    batch = ingest.submit(manifest("single-file-batch", *(f"{server.url}/{name}" for name in "abc")))
    while Batch.objects.get().state != "completed":
        if not messages:
            for model in (Batch, Job):
                model.objects.filter(queued_at__isnull=False).update(queued_at=LONG_AGO)
            upkeep.advance_batches()
            continue
        dice.shuffle(messages)
        message = messages.pop()
        for _ in range(dice.choice([0, 1, 2]) if message.name != "deliver_mail" else 1):
            message.deliver()
    ingest.finish()
    assert (versions_on_disk(store().root), server.asked("GET"), len(mailoutbox)) == ([1, 1, 1], ["a", "b", "c"], 1)
    assert batch.transitions.count() == 4 + 3 * 8


@pytest.mark.parametrize(("state", "end"), [("estimating", "completed"), ("downloading", "failed")])
def test_a_step_that_keeps_killing_workers_is_given_up(ingest, state, end):
    ingest.submit()
    job = ingest.reach(state)
    Job.objects.update(claims=MOST_CLAIMS)
    ingest.finish(job)
    assert (job.state, job.batch.state) == (end, end)


def test_a_disk_that_is_full_for_a_moment_needs_no_person(ingest, monkeypatch):
    write, failures = writer.Writer._write, iter([False, True])

    def filling(self, path, content):
        if next(failures, False):
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        write(self, path, content)

    monkeypatch.setattr(writer.Writer, "_write", filling)
    assert_stored_once(ingest.job(), {"a.txt": b"hello"})


@pytest.fixture
def small_disk(tmp_path):
    (disk := tmp_path / "disk").mkdir()
    if subprocess.run(["mount", "-t", "tmpfs", "-o", "size=1m", "tmpfs", disk], capture_output=True).returncode:
        pytest.skip("mounting a small file system needs root")
    yield disk
    subprocess.run(["umount", disk], check=True)


def test_a_really_full_disk_fails_the_job_and_resuming_stores_it_once(ingest, settings, small_disk):
    settings.INGEST_STORAGE_DIR, content = small_disk, bytes(500_000)
    (small_disk / "other").write_bytes(bytes(800_000))
    job = ingest.job(content)
    ark = job.ark
    assert "No space left" in job.error_message
    assert (versions_on_disk(store().root), list(store().staging.iterdir())) == ([], [])
    (small_disk / "other").unlink()
    controls.resume_job(job, "operator")
    ingest.finish(job)
    assert job.ark == ark
    assert_stored_once(job, {"a.txt": content})


def test_the_sweep_removes_only_what_nothing_needs(ingest, server, settings):
    failed = ingest.job(manifest("ingest", f"{server.url}/gone"))
    work = settings.INGEST_WORK_DIR
    for name in ("bid-abandoned", "someone-elses"):
        (work / name).mkdir()
    for entry in work.iterdir():
        os.utime(entry, (0, time.time() - 10 * 86400))
    (work / "upload-arriving").touch()
    upkeep.sweep_folders()
    assert {entry.name for entry in work.iterdir()} == {failed.pk, failed.batch_id, "someone-elses", "upload-arriving"}
