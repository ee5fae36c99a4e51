import io
from ipaddress import ip_network

import pytest
from django.utils import timezone

from queues.jobs import dispatch
from queues.models import Job
from queues.submission import profile_named, submit
from tests.queues.payloads import Files


class Ingest:
    """A profile, and the means to submit to it and to step through the work."""

    def __init__(self, pump):
        self.pump, self.profile = pump, profile_named("p")

    def configure(self, **fields):
        for name, value in fields.items():
            setattr(self.profile, name, value)
        self.profile.save()

    def submit(self, content=b"hello", name="a.txt", **options):
        return submit(self.profile, io.BytesIO(content), name, **{"submitter": "depositor"} | options)

    def batch(self, *args, **options):
        batch = self.submit(*args, **options)
        self.finish(batch)
        return batch

    def job(self, *args, **options):
        return self.batch(*args, **options).jobs.get()

    def reach(self, state):
        """Work until a job is about to run that step."""
        self.pump.run(until=Job.objects.filter(state=state).exists)
        return Job.objects.filter(state=state).earliest("position")

    def finish(self, *rows):
        """Work until no message is left, and bring the rows up to date."""
        self.pump.run()
        for row in rows:
            row.refresh_from_db()

    def skip_pauses(self, *rows):
        Job.objects.filter(due_at__isnull=False).update(due_at=timezone.now())
        self.pump.tick()
        self.finish(*rows)


@pytest.fixture
def ingest(pump, settings, tmp_path):
    settings.INGEST_WORK_DIR, settings.INGEST_STORAGE_DIR = tmp_path / "work", tmp_path / "storage"
    settings.INGEST_DISK_THRESHOLD_PERCENT = 100
    settings.ALLOWED_NETWORKS = [ip_network("127.0.0.0/8")]
    dispatch._slots.cache_clear()
    return Ingest(pump)


@pytest.fixture
def server(serve):
    return serve(Files({"a": b"A", "b": b"BB", "c": b"CCC"}))
