import json
from pathlib import Path

import pytest
from django.db import transaction
from lxml import etree

from harvestsite.core.errors import Conflict
from queues import controls
from queues.jobs import runner, transitions
from queues.models import Job, StoredObject, Version, states
from queues.models.inventory import store
from tests.queues.payloads import manifest
from tests.queues.stored import valid_files, versions_on_disk
from tests.support.http import Reply

JOB = "{http://uc3.cdlib.org/ontology/mrt/ingest/job}"


def fail_once(monkeypatch, state):
    """The step does its work, and then fails."""
    step = runner.STEPS[state]

    def failing(lease):
        monkeypatch.setitem(runner.STEPS, state, step)
        step(lease)
        raise PermissionError(13, "Permission denied")

    monkeypatch.setitem(runner.STEPS, state, failing)


def test_a_held_batch_waits_for_a_person(ingest):
    controls.hold(ingest.profile)
    batch = ingest.batch()
    assert (batch.state, controls.batch_actions(batch), batch.jobs.count()) == ("held", ["release", "delete"], 0)
    with pytest.raises(Conflict, match="still on hold"):
        controls.release_batch(batch, "operator")
    controls.lift_hold(ingest.profile, "operator", release=False)
    ingest.skip_pauses(batch)
    assert batch.state == "held"
    controls.release_batch(batch, "operator")
    ingest.finish(batch)
    assert (batch.state, batch.transitions.get(from_state="held").actor) == ("completed", "operator")


def test_held_jobs_keep_their_batch_open_until_released_or_deleted(ingest, server):
    batch = ingest.submit(manifest("single-file-batch", *(f"{server.url}/{name}" for name in "abc")))
    ingest.reach("pending")
    controls.hold(ingest.profile)
    ingest.skip_pauses(batch)
    assert (batch.state, batch.job_counts(), server.requests) == ("processing", {"held": 3}, [])
    with pytest.raises(Conflict, match="still on hold"):
        controls.release_job(batch.jobs.first(), "operator")
    controls.delete_job(batch.jobs.first(), "operator")
    assert controls.lift_hold(ingest.profile, "operator") == 2
    ingest.finish(batch)
    assert (batch.state, batch.job_counts()) == ("completed", {"completed": 2, "deleted": 1})


@pytest.mark.parametrize("state", ["downloading", "processing", "recording", "notify"])
def test_a_resumed_job_repeats_nothing_that_succeeded(ingest, server, monkeypatch, state):
    fail_once(monkeypatch, state)
    job = ingest.job(manifest("ingest", f"{server.url}/a"))
    assert (job.resumes_at, controls.job_actions(job)) == (state, ["resume", "delete"])
    controls.resume_job(job, "operator")
    ingest.finish(job)
    assert (job.state, job.retry_count, job.error_message, job.batch.state) == ("completed", 1, "", "failed")
    assert (server.asked("GET"), StoredObject.objects.count(), Version.objects.count()) == (["a"], 1, 1)
    assert (versions_on_disk(store().root), valid_files(job.object_path)) == ([1], {"a": b"A"})


def test_a_late_resumed_job_does_not_put_back_an_older_record(ingest, monkeypatch):
    fail_once(monkeypatch, "recording")
    older, newer = ingest.job(local_ids="x", title="Older"), ingest.job(local_ids="x", title="Newer")
    controls.resume_job(older, "operator")
    ingest.finish(older)
    assert (older.state, older.version, newer.version, StoredObject.objects.get().head) == ("completed", 1, 2, 2)
    assert "Newer" in ingest.profile.dataset.records.get().content


def test_an_update_waits_for_running_jobs_and_tells_what_still_fails(ingest, server, mailoutbox):
    batch = ingest.batch(manifest("single-file-batch", f"{server.url}/late", f"{server.url}/never"))
    server.files["late"] = b"1"
    controls.resume_job(batch.jobs.first(), "operator")
    for refused in (controls.update_report, controls.delete_batch):
        with pytest.raises(Conflict, match="still running"):
            refused(batch, "operator")
    ingest.finish()
    controls.update_report(batch, "operator")
    ingest.finish()
    changed, still = mailoutbox[-1].body.split("Still failed")
    assert (batch.state, "- late" in changed, "- never" in changed, "- never" in still) == ("failed", True, False, True)


def test_deleting_a_batch_frees_its_folders_and_keeps_its_objects(ingest, server, settings):
    batch = ingest.batch(manifest("single-file-batch", f"{server.url}/a", f"{server.url}/gone"))
    controls.delete_batch(batch, "operator")
    assert (batch.state, batch.job_counts()) == ("deleted", {"completed": 1, "deleted": 1})
    assert (list(settings.INGEST_WORK_DIR.iterdir()), versions_on_disk(store().root)) == ([], [1])


def test_a_batch_whose_failed_jobs_were_all_deleted_is_not_completed(ingest, server, mailoutbox):
    batch = ingest.batch(manifest("single-file-batch", f"{server.url}/gone"), notification="a@example.org")
    controls.delete_job(batch.jobs.get(), "operator")
    controls.update_report(batch, "operator")
    ingest.finish(batch)
    assert (batch.state, "Batch failed" in mailoutbox[-1].subject) == ("failed", True)
    assert "every job was deleted" in batch.error_message


def test_nor_is_one_whose_held_jobs_were(ingest):
    batch = ingest.submit()
    job = ingest.reach("pending")
    controls.hold(ingest.profile)
    ingest.finish()
    controls.delete_job(job, "operator")
    ingest.finish(batch)
    assert batch.state == "failed"


def test_completed_is_final(ingest):
    job = ingest.job()
    for action in (controls.resume_job, controls.release_job, controls.delete_job):
        with pytest.raises(Conflict):
            action(job, "operator")
    for action in (controls.release_batch, controls.resume_batch, controls.update_report, controls.delete_batch):
        with pytest.raises(Conflict):
            action(job.batch, "operator")
    assert controls.job_actions(job) == controls.batch_actions(job.batch) == []


def test_of_two_people_with_one_stale_page_only_one_resumes(ingest, server):
    job = ingest.job(manifest("ingest", f"{server.url}/gone"))
    stale = Job.objects.get()
    controls.resume_job(job, "first")
    with pytest.raises(Conflict):
        controls.resume_job(stale, "second")
    with pytest.raises(Conflict), transaction.atomic():
        transitions.move_jobs(Job.objects.all(), states.JobState.COMPLETED, "third", "A short cut.")
    assert Job.objects.get().retry_count == 1


def test_the_callback_tells_of_completed_and_failed_jobs(ingest, server):
    ingest.configure(callback_url=f"{server.url}/hook/")
    good = ingest.job(title="Zoë", local_ids="x;y")
    bad = ingest.job(digest_type="crc32", digest_value="0", response_type="json")
    first, second = server.posts()
    assert (first.path, first.headers["content-type"]) == (f"/hook/mc/{good.pk}", "application/xml; charset=utf-8")
    state = etree.fromstring(first.body)
    names = ("jobID", "jobStatus", "primaryID", "localID", "versionID", "objectTitle", "packageName")
    assert state.tag == f"{JOB}jobState"
    assert [state.findtext(JOB + name) for name in names] == [
        good.pk,
        "COMPLETED",
        good.ark,
        "x;y",
        "1",
        "Zoë",
        "a.txt",
    ]
    assert (second.path, bad.batch.state) == (f"/hook/mc/{bad.pk}", "failed")
    assert json.loads(second.body)["job:jobState"]["job:jobStatus"] == "FAILED"


def test_a_callback_that_keeps_failing_fails_the_job_without_showing_its_key(ingest, server):
    ingest.configure(callback_url=f"{server.url}/hook?key=s3cret")
    server.break_on("post", lambda reply: Reply(status=500))
    job, never_stored = ingest.job(), ingest.job(manifest("ingest", f"{server.url}/gone"))
    assert (job.resumes_at, server.posts()[0].query) == ("notify", {"key": "s3cret"})
    assert (never_stored.batch.state, never_stored.resumes_at) == ("failed", "downloading")
    assert "callback failed" in never_stored.error_message
    assert "s3cret" not in job.error_message + never_stored.error_message


def test_a_failed_mail_is_retried_and_changes_no_outcome(ingest, mailoutbox, monkeypatch):
    def refuse(message):
        raise ConnectionRefusedError

    ingest.configure(mail_recipients="curator@example.org")
    with monkeypatch.context() as patch:
        patch.setattr("django.core.mail.EmailMessage.send", refuse)
        batch = ingest.batch(notification="one@example.org; two@example.org")
    assert (batch.state, mailoutbox) == ("completed", [])
    ingest.pump.tick()
    assert [mail.to for mail in mailoutbox] == [["curator@example.org", "one@example.org", "two@example.org"]]


@pytest.mark.parametrize("table", [states.BATCH_TRANSITIONS, states.JOB_TRANSITIONS], ids=["batch", "job"])
def test_the_docs_show_the_tables(table):
    assert states.diagram(table) in (Path(__file__).parents[2] / "docs" / "ingest-queue.md").read_text()
