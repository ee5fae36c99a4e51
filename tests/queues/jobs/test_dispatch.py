import re
import shutil
from collections import namedtuple
from datetime import timedelta

import pytest
from django.db import connection
from django.utils import timezone

from harvestsite.core.db import rows
from queues import controls
from queues.jobs import dispatch
from queues.models import Job, Profile
from tests.queues.payloads import manifest

GB = 1024**3
Usage = namedtuple("Usage", "total used free")


@pytest.fixture
def disk(ingest, monkeypatch, settings):
    """Sets how many of the working disk's 100 GB are used."""
    settings.INGEST_DISK_THRESHOLD_PERCENT = 70
    return lambda used: monkeypatch.setattr(
        shutil, "disk_usage", lambda _: Usage(100 * GB, used * GB, (100 - used) * GB)
    )


@pytest.fixture
def two_slots(ingest, settings):
    settings.WORKERS = 2


def many(server, number):
    return manifest("single-file-batch", *[f"{server.url}/a"] * number)


def needing(ingest, gigabytes):
    """A job at the gate, with no message out."""
    batch = ingest.submit()
    ingest.pump.run(until=batch.jobs.filter(state="provisioning").exists)
    ingest.pump.messages.clear()
    batch.jobs.update(space_needed=gigabytes * GB)
    return batch.jobs.get()


def try_gate(ingest, job):
    Job.objects.filter(pk=job.pk).update(due_at=timezone.now())
    dispatch.lazy_tasks.run_job_step.run(job.pk)
    ingest.pump.messages.clear()
    job.refresh_from_db()
    Job.objects.filter(pk=job.pk).update(due_at=timezone.now() + timedelta(hours=1))
    return job.state


def test_priority_is_the_profiles_or_grows_with_the_batch():
    assert [dispatch.priority_for(Profile(), jobs) for jobs in (1, 3, 1000, 50_000)] == [5, 15, 74, 99]
    assert dispatch.priority_for(Profile(priority=0), 1000) == 0


def test_one_file_overtakes_a_large_batch(ingest, server, two_slots):
    large = ingest.submit(many(server, 30))
    ingest.reach("downloading")
    assert Job.objects.filter(queued_at__isnull=False).count() == 2
    single = ingest.submit()
    ingest.pump.run(until=single.jobs.filter(state="completed").exists)
    assert large.job_counts()["pending"] >= 26


def test_a_share_of_slots_goes_to_the_oldest_job(ingest, server, two_slots, monkeypatch):
    ingest.configure(priority=99)
    patient = ingest.submit(many(server, 3))
    ingest.reach("pending")
    ingest.configure(priority=0)
    urgent = ingest.submit(many(server, 12))
    dice = iter([0.9, 0.9, 0.9, 0.9, 0.1] * 5)
    monkeypatch.setattr(dispatch.random, "random", lambda: next(dice))
    ingest.pump.run(until=lambda: patient.job_counts() == {"completed": 3})
    assert 0 < urgent.job_counts()["pending"] < 10


def test_an_overdue_job_starts_though_urgent_ones_fill_every_slot(ingest, server, two_slots):
    ingest.submit(many(server, 5))
    ingest.reach("pending")
    Job.objects.filter(position__gt=2).update(priority=99, due_at=timezone.now() - timedelta(minutes=2))
    dispatch.start_overdue()
    dispatch.start_overdue()
    assert [job.position for job in Job.objects.filter(queued_at__isnull=False)] == [1, 2, 3]


@pytest.mark.parametrize("order", [dispatch.BY_PRIORITY, dispatch.BY_AGE])
def test_choosing_the_next_job_does_not_sort_the_backlog(ingest, server, monkeypatch, order):
    ingest.submit(many(server, 300))
    ingest.pump.step()
    query, plan = rows.query, []
    explain = "EXPLAIN" if connection.vendor == "postgresql" else "EXPLAIN QUERY PLAN"
    monkeypatch.setattr(rows, "query", lambda sql, values: plan.extend(query(f"{explain} {sql}", values)) or [])
    dispatch._start(1, order)
    assert "job_by_" in str(plan)
    assert not re.search("Sort|B-TREE", str(plan)), plan


def test_a_job_waits_for_space_without_a_worker_and_says_why(ingest, disk):
    disk(75)
    job = ingest.job()
    assert (job.state, job.lease_token) == ("provisioning", "")
    assert "75.0 GB used" in job.resource_to_provision
    disk(60)
    ingest.skip_pauses(job)
    assert (job.state, job.resource_to_provision) == ("completed", "")


def test_reservations_count_and_a_long_wait_is_not_overtaken(ingest, disk):
    disk(50)
    first, large, small, late = (needing(ingest, size) for size in (12, 15, 2, 2))
    assert [try_gate(ingest, job) for job in (first, large, small)] == ["downloading", "provisioning", "downloading"]
    assert "12.0 GB reserved" in large.resource_to_provision
    Job.objects.filter(pk=large.pk).update(state_changed_at=timezone.now() - timedelta(minutes=6))
    assert try_gate(ingest, late) == "provisioning"


def test_what_could_never_fit_fails_even_when_resumed(ingest, server, disk):
    disk(1)
    job = ingest.job(manifest("ingest", f"{server.url}/a | | | {71 * GB}"))
    controls.resume_job(job, "operator")
    ingest.finish(job)
    assert [move.from_state for move in job.transitions.filter(to_state="failed")] == ["provisioning", "downloading"]
    assert "could never fit" in job.error_message
    assert not server.requests


def test_the_embedded_home_needs_only_a_reserve(ingest, disk, settings):
    settings.INGEST_DISK_THRESHOLD_PERCENT = None
    disk(95)
    assert [try_gate(ingest, needing(ingest, size)) for size in (5, 4)] == ["provisioning", "downloading"]
