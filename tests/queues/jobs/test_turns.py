"""The deposits to one object become its versions in the order of their submission."""

import random

import pytest
from django.utils import timezone

from harvestsite.cli import batches
from harvestsite.cli.progress import Progress
from queues import controls
from queues.jobs import runner
from queues.jobs.steps import pending, provisioning
from queues.models import Job, Turn
from tests.queues.payloads import bag, manifest, zipped
from tests.queues.stored import valid_files
from tests.queues.test_controls import fail_once
from tests.support.http import Reply


def later(reply):
    return Reply(status=503, headers={"Retry-After": "600"})


def versions(*batches):
    return [job.version for batch in batches for job in batch.jobs.order_by("position")]


def work_in_any_order(ingest, dice):
    """No pause is skipped, so a job goes on only if the one that it waits for wakes it."""
    while ingest.pump.messages:
        ingest.pump.messages.rotate(dice.randrange(len(ingest.pump.messages)))
        ingest.pump.step()


@pytest.mark.parametrize("seed", range(6))
def test_however_deposits_name_their_object_and_messages_are_delivered(ingest, server, settings, seed):
    settings.WORKERS, dice = 8, random.Random(seed)
    ark = ingest.job(local_ids="x; y").ark
    rows = (f"{server.url}/{name} | | | | | | | x" for name in "ab")
    ways = [
        {"local_ids": "x"},
        {"local_ids": "y"},
        {"ark": f"{ark[:-3]}-{ark[-3:]}"},
        {"content": zipped(bag({"a": b"A"}, info="External-Identifier: x\n")), "name": "bag.zip"},
        {"content": zipped({"mrt-erc.txt": f"erc:\nwhere: {ark}\n"}), "name": "erc.zip"},
        {"content": manifest("single-file-batch", *rows)},
    ]
    dice.shuffle(ways)
    controls.hold(ingest.profile)
    held = [ingest.batch(**way) for way in ways]
    controls.lift_hold(ingest.profile, "operator")
    work_in_any_order(ingest, dice)
    assert versions(*held) == [2, 3, 4, 5, 6, 7, 8]
    assert not Turn.objects.exists()


def test_a_deposit_waits_for_an_earlier_one_that_is_still_held_and_others_do_not(ingest, capsys):
    controls.hold(ingest.profile)
    first, second = ingest.batch(b"1", local_ids="x"), ingest.batch(b"2", local_ids="x")
    ingest.batch(zipped({"a": b"A"}), "doubtful.zip")
    controls.lift_hold(ingest.profile, "operator", release=False)
    controls.release_batch(second, "operator")
    assert ingest.job(local_ids="other").state == "completed"
    assert first.pk in second.jobs.get().resource_to_provision

    with Progress() as progress:
        assert batches.Watch(second.pk, progress).has_settled()
    batches.report(second, as_json=False)
    assert f"`harvestsite release {first.pk}`" in capsys.readouterr().err

    controls.release_batch(first, "operator")
    ingest.finish()
    assert versions(first, second) == [1, 2]


def test_deleting_the_held_one_lets_the_next_go_on(ingest):
    controls.hold(ingest.profile)
    first = ingest.batch(b"1", local_ids="x")
    controls.lift_hold(ingest.profile, "operator", release=False)
    second = ingest.batch(b"2", local_ids="x")
    controls.delete_batch(first, "operator")
    ingest.finish()
    assert versions(second) == [1]


def test_a_slow_deposit_holds_up_only_its_own_object_and_takes_no_room_meanwhile(ingest, server):
    server.break_on("a", later, times=1)
    slow = ingest.batch(manifest("ingest", f"{server.url}/a"), local_ids="x")
    quick = ingest.batch(b"2", local_ids="x")
    assert (quick.jobs.get().state, ingest.job(local_ids="other").state) == ("estimating", "completed")
    ingest.skip_pauses()
    assert versions(slow, quick) == [1, 2]


def test_a_slow_manifest_that_cannot_name_an_object_holds_up_nothing(ingest, server):
    server.break_on("a", later, times=1)
    ingest.batch(manifest("ingest", f"{server.url}/a"))
    assert ingest.job(local_ids="x").state == "completed"


def test_a_slow_bag_keeps_its_place_though_nobody_knows_its_object_yet(ingest, server):
    server.files["bag.zip"] = zipped(bag({"a": b"A"}, info="External-Identifier: x\n"))
    server.break_on("bag.zip", later, times=1)
    slow = ingest.batch(manifest("container-batch", f"{server.url}/bag.zip"))
    quick = ingest.batch(b"2", local_ids="x")
    assert ingest.job().state == "completed"
    ingest.skip_pauses()
    assert versions(slow, quick) == [1, 2]


def test_nobody_waits_for_an_archive_that_itself_waits_for_room(ingest, server, monkeypatch):
    monkeypatch.setattr(provisioning, "working_disk", lambda: provisioning.Disk(used=900, limit=1000, rule="all"))
    large = ingest.job(manifest("container-batch", f"{server.url}/a | | | 400"))
    assert (large.state, ingest.job(local_ids="x").state) == ("provisioning", "completed")


def test_a_failed_deposit_holds_up_nothing_and_cannot_be_resumed_over_a_later_one(ingest, server):
    first = ingest.job(manifest("ingest", f"{server.url}/late"), local_ids="x")
    second = ingest.job(b"newer", "late", local_ids="x")
    server.files["late"] = b"older"
    controls.resume_job(first, "operator")
    ingest.finish(first)
    assert (first.state, first.version, second.version) == ("failed", None, 1)
    assert "later deposit has already become version 1" in first.error_message
    assert valid_files(second.object_path) == {"late": b"newer"}


def test_jobs_that_failed_with_the_objects_lock_are_resumed_in_order(ingest, monkeypatch):
    def refuse(*args):
        raise PermissionError(13, "Permission denied")

    with monkeypatch.context() as patch:
        patch.setattr("queues.jobs.steps.processing.compose", refuse)
        first, second = ingest.job(b"1", local_ids="x"), ingest.job(b"2", local_ids="x")
    controls.resume_job(first, "operator")
    controls.resume_job(second, "operator")
    ingest.finish()
    ingest.skip_pauses(first, second)
    assert (first.version, second.version) == (1, 2)


def test_a_job_that_failed_after_storing_may_still_be_resumed(ingest, monkeypatch):
    fail_once(monkeypatch, "processing")
    first, second = ingest.job(b"1", local_ids="x"), ingest.job(b"2", local_ids="x")
    controls.resume_job(first, "operator")
    ingest.finish(first)
    assert (first.state, first.version, second.version) == ("completed", 1, 2)
    assert not Job.objects.exclude(waits_for=None).exists()


def test_a_hold_that_is_lifted_as_a_worker_obeys_it_strands_no_job(ingest, monkeypatch):
    def lift_meanwhile(lease):
        controls.hold(ingest.profile)
        lease.row.profile.refresh_from_db()
        done = pending.check_hold(lease)
        controls.lift_hold(ingest.profile, "operator")
        monkeypatch.undo()
        return done

    monkeypatch.setitem(runner.STEPS, "pending", lift_meanwhile)
    job = ingest.job()
    Job.objects.exclude(due_at=None).update(due_at=timezone.now())
    ingest.pump.tick()

    job.refresh_from_db()
    assert job.state == "completed"
