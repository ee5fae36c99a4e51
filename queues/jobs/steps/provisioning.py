"""The disk gate. A job that is Downloading holds a reservation of its `space_needed`."""

import shutil
from dataclasses import dataclass
from datetime import timedelta

from django.conf import settings
from django.db import connection
from django.template.defaultfilters import filesizeformat
from django.utils import timezone

from harvestsite.core.db import rows
from harvestsite.core.errors import HarvestsiteError
from harvestsite.core.work.leases import Lease
from queues.jobs.steps.outcomes import Done, Wait
from queues.models import Job
from queues.models.states import JobState

RESERVE = 1024**3
PATIENCE = timedelta(minutes=5)
"""After waiting this long, a job also reserves against younger ones, or small jobs could keep a large one out."""
_GATE_LOCK = 0x6873_6469_736B


@dataclass(frozen=True)
class Disk:
    used: int
    limit: int
    rule: str


def working_disk() -> Disk:
    usage = shutil.disk_usage(settings.INGEST_WORK_DIR)
    size = usage.used + usage.free  # as `df` counts it, without the blocks that are kept for root
    percent = settings.INGEST_DISK_THRESHOLD_PERCENT
    if percent is None:
        return Disk(usage.used, max(size - RESERVE, 0), "the working disk less a reserve of 1 GB")
    return Disk(usage.used, int(size * percent / 100), f"{percent:g}% of the working disk")


def provision(lease: Lease[Job]) -> Done:
    job, disk = lease.row, working_disk()
    refuse_what_cannot_fit(job, disk)
    return Done(JobState.DOWNLOADING, "Reserved its space.", save=lambda: _reserve(job))


def refuse_what_cannot_fit(job: Job, disk: Disk) -> None:
    if job.space_needed > disk.limit:
        raise HarvestsiteError(
            f"The job needs {_size(job.space_needed)} and could never fit: the limit is {_size(disk.limit)}, "
            f"{disk.rule}. Whoever runs this site can give deposits more room "
            "(HARVESTSITE_WORK_DIR, HARVESTSITE_DISK_THRESHOLD_PERCENT)."
        )


def _reserve(job: Job) -> None:
    if connection.vendor == "postgresql":  # or two jobs could both take the last of the room
        rows.query("SELECT pg_advisory_xact_lock(%s)", [_GATE_LOCK])
    disk = working_disk()
    ((reserved,),) = rows.query(
        f"SELECT COALESCE(SUM(space_needed), 0) FROM {Job._meta.db_table} WHERE id <> %s AND (state = %s"
        " OR state = %s AND state_changed_at < %s AND space_needed <= %s)",
        [
            job.pk,
            JobState.DOWNLOADING.value,
            JobState.PROVISIONING.value,
            rows.moment(min(job.state_changed_at, timezone.now() - PATIENCE)),
            disk.limit - disk.used,
        ],
    )
    if disk.used + reserved + job.space_needed > disk.limit:
        raise Wait(
            f"Waiting for disk space: {_size(disk.used)} used, {_size(reserved)} reserved and "
            f"{_size(job.space_needed)} needed are over the limit of {_size(disk.limit)}, {disk.rule}."
        )


def _size(size: int) -> str:
    return filesizeformat(size).replace("\xa0", " ")
