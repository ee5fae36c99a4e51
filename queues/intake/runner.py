"""Claims a new batch, checks its payload and makes its jobs."""

import logging
from urllib.parse import quote

from django.db import connection, transaction
from django.utils import timezone

from harvestsite.core.db.orm import run_sql
from harvestsite.core.errors import HarvestsiteError, InvalidInput
from harvestsite.core.text import count, printable
from harvestsite.core.work.leases import Lease, claim
from queues.formats import checkm
from queues.formats.digests import Digest, Hasher
from queues.jobs import dispatch, finisher, transitions
from queues.jobs.payloads import read_manifest
from queues.jobs.steps import turns
from queues.jobs.steps.pending import is_on_hold
from queues.jobs.transitions import WORKER
from queues.models import Batch, Job, PayloadType, Transition
from queues.models.job import UPLOAD
from queues.models.states import BatchState, JobState
from queues.storage import durable

logger = logging.getLogger(__name__)

ROW_TYPES: dict[str, PayloadType] = {
    PayloadType.SINGLE_FILE_BATCH_MANIFEST: PayloadType.FILE,
    PayloadType.CONTAINER_BATCH_MANIFEST: PayloadType.CONTAINER,
    PayloadType.BATCH_MANIFEST: PayloadType.OBJECT_MANIFEST,
}
"""The manifests that make a job a row, and the payload type of those jobs."""


def make_jobs(batch_id: str) -> None:
    with claim(Batch, batch_id) as lease:
        if lease is None or not _pass_hold(lease):
            return
        batch = lease.row
        try:
            if lease.keeps_killing_workers:
                raise HarvestsiteError("Every worker that tried to read the payload died.")
            jobs = [_only_job(batch)] if batch.manifest_type in ROW_TYPES.values() else _row_jobs(batch)
        except (HarvestsiteError, OSError) as error:
            with transaction.atomic():
                lease.release()
                finisher.report_unusable(batch, printable(f"{batch.payload_filename}: {error}"))
            return
        _save(lease, jobs)
    dispatch.overtake(jobs[0].priority)
    if not any(job.due_at for job in jobs):
        finisher.report_if_ended(batch_id)


def _pass_hold(lease: Lease[Batch]) -> bool:
    batch = lease.row
    if batch.state == BatchState.PENDING:
        with transaction.atomic():
            if batch.profile.on_hold and is_on_hold(batch.profile):
                lease.release()
                transitions.move_batch(batch, BatchState.HELD, WORKER, "The profile is on hold.")
                return False
            lease.update()
            transitions.move_batch(batch, BatchState.PROCESSING, WORKER, "The profile is not on hold.")
    return True


def _check_digest(batch: Batch) -> None:
    digest = Digest.parse(batch.digest_type, batch.digest_value)
    if not digest:
        return
    found = batch.payload_sha512
    if digest.algorithm != "sha512":
        hasher = Hasher(digest.algorithm)
        for chunk in durable.file_chunks(batch.payload_path):
            hasher.update(chunk)
        found = hasher.hexdigest()
    digest.check(found, batch.payload_filename)


def _only_job(batch: Batch) -> Job:
    job = Job(
        payload_url=UPLOAD + quote(batch.payload_filename),
        payload_type=batch.manifest_type,
        payload_filename=batch.payload_filename,
        payload_size=batch.payload_size,
        digest_type=batch.digest_type,
        digest_value=batch.digest_value,
        ark=batch.ark,
        local_ids=batch.local_ids,
    )
    try:
        _check_digest(batch)
        if batch.manifest_type == PayloadType.OBJECT_MANIFEST:
            job.payload_version = read_manifest(batch.payload_path, batch.manifest_type).version
    except InvalidInput as error:
        job.error_message = str(error)
    return job


def _row_jobs(batch: Batch) -> list[Job]:
    _check_digest(batch)
    manifest = read_manifest(batch.payload_path, batch.manifest_type)
    batch.manifest_type = manifest.payload_type
    if manifest.payload_type not in ROW_TYPES:
        return [_only_job(batch)]
    if batch.ark or batch.local_ids:
        raise InvalidInput("An ARK or a local id names one object. In a batch manifest, put it in that object's row.")
    return [_row_job(row, manifest) for row in manifest.rows]


def _row_job(row: checkm.ManifestLine, manifest: checkm.Manifest) -> Job:
    job = Job(
        payload_type=ROW_TYPES[manifest.payload_type],
        payload_version=manifest.version,
        payload_filename=row.name,
        payload_size=row.size,
        digest_type=row.digest.algorithm if row.digest else "",
        digest_value=row.digest.value if row.digest else "",
        ark=row.ark,
        local_ids=list(row.local_ids),
        title=row.title,
        creator=row.creator,
        date=row.date,
        error_message=row.error,
    )
    job.set_url(row.url)
    return job


def _save(lease: Lease[Batch], jobs: list[Job]) -> None:
    batch, now = lease.row, timezone.now()
    priority = dispatch.priority_for(batch.profile, len(jobs))
    for position, job in enumerate(jobs, 1):
        job.batch, job.position, job.priority = batch, position, priority
        job.submitter, job.operation, job.warnings = batch.submitter, batch.operation, batch.warnings
        job.title, job.creator, job.date = (
            job.title or batch.title,
            job.creator or batch.creator,
            job.date or batch.date,
        )
        job.created_at, job.state_changed_at = batch.created_at, now  # held batches are released in any order
        job.state = JobState.FAILED if job.error_message else JobState.PENDING
        # A failed job is due only if it still owes its callback.
        job.due_at = now if job.state == JobState.PENDING or batch.profile.callback_url else None
    log = [transitions.entry(job, "", WORKER, job.error_message or "Made by its batch.") for job in jobs]
    with transaction.atomic():
        lease.release(manifest_type=batch.manifest_type)
        Job.objects.bulk_create(jobs, batch_size=500)
        Transition.objects.bulk_create(log, batch_size=1000)
        turns.line_up(job for job in jobs if job.state == JobState.PENDING)
        turns.wake_those_behind(batch.pk)
    if len(jobs) >= 100 and connection.vendor == "postgresql":
        # Until autovacuum notices the new rows, the planner takes few jobs to be waiting, and sorts them all each time.
        run_sql(f"ANALYZE (SKIP_LOCKED) {Job._meta.db_table} (due_at, queued_at, state, priority, batch_id)")
    logger.info("Batch %s made %s", batch.pk, count(len(jobs), "job"))
