from django.utils import timezone

from harvestsite.core.errors import Busy, HarvestsiteError, RemoteError, Temporary
from harvestsite.core.reading.archives import BadArchive
from harvestsite.core.text import count, one_line, some_of
from harvestsite.core.work.leases import Lease
from queues.formats.checkm import ManifestLine
from queues.jobs.bags import Bags
from queues.jobs.payloads import Payload, archive_at
from queues.jobs.steps.outcomes import Done
from queues.jobs.steps.provisioning import refuse_what_cannot_fit, working_disk
from queues.jobs.steps.threads import for_each
from queues.models import Job, PayloadType
from queues.models.states import JobState
from queues.objects import empty_folders
from queues.storage import durable
from queues.storage.workspace import WorkingFile

MOST_ERRORS_NAMED = 20


def download(lease: Lease[Job]) -> Done:
    job = lease.row
    if job.last_successful_state == JobState.ESTIMATING:  # resumed past the gate that it failed at
        refuse_what_cannot_fit(job, working_disk())
    payload = Payload(lease)
    sealed = payload.workspace.sealed()
    files = _gather(payload) if sealed is None else sealed
    verified = _stated_digests(payload)
    warnings = list[str]()
    if job.payload_type == PayloadType.CONTAINER:
        bags = Bags(payload.workspace, files, lease.check)
        with payload.opened():
            files = files + _fetch_all(payload, bags.holes())
            verified += bags.verify(files)
        warnings = bags.warnings() + _about_empty_folders(payload, files)
    if files != sealed:
        payload.workspace.seal(files)
    size = sum(file.size for file in files)
    verification = one_line(" ".join(verified), 2000)
    changes = {"space_needed": size, "warnings": job.with_warnings(warnings), "verification": verification}
    reason = f"Checked {count(len(files), 'file')}, {size:,} bytes. {verification}".rstrip()
    return Done(JobState.PROCESSING, reason, changes | {"verified_at": timezone.now() if verified else None})


def _stated_digests(payload: Payload) -> list[str]:
    """What the files were compared with as they arrived."""
    job = payload.job
    said = [f"{job.payload_filename}, against its stated {job.digest_type} digest."] if job.digest_value else []
    if job.payload_type == PayloadType.OBJECT_MANIFEST:
        rows = payload.manifest_rows()
        stated = sum(row.digest is not None for row in rows)
        if stated:
            said.append(f"{stated:,} of {count(len(rows), 'file')}, against the manifest's digests.")
    return said


def _about_empty_folders(payload: Payload, files: list[WorkingFile]) -> list[str]:
    empty = empty_folders.among(payload.workspace.empty_folders(), (file.path for file in files))
    if not empty:
        return []
    names = some_of(f"{folder}/" for folder in empty)
    return [f"Empty folders are stored only as a list, from which a download makes them again: {names}."]


def _gather(payload: Payload) -> list[WorkingFile]:
    job = payload.job
    try:
        own = payload.own_file()
    except RemoteError as error:
        raise _summary([(job.payload_filename, error)], progressed=False) from None
    if job.payload_type == PayloadType.OBJECT_MANIFEST:
        return _fetch_all(payload, payload.manifest_rows())
    return _unpack(payload) if job.payload_type == PayloadType.CONTAINER else [own]


def _fetch_all(payload: Payload, rows: list[ManifestLine]) -> list[WorkingFile]:
    before = len(payload.fetched)
    files, errors = for_each(payload.fetch, rows)
    if errors:
        raise _summary([(row.name, error) for row, error in errors], progressed=len(payload.fetched) > before)
    return files


def _unpack(payload: Payload) -> list[WorkingFile]:
    with payload.opened() as path:
        archive = archive_at(path)
        files = [payload.keep(member.path, durable.chunks(member.stream)) for member in archive.members()]
        if not files:
            raise BadArchive("The archive has no files.")
        payload.workspace.note_empty_folders(empty_folders.among(archive.folders(), (file.path for file in files)))
    return files


def _summary(errors: list[tuple[str, HarvestsiteError]], *, progressed: bool) -> HarvestsiteError:
    """One error that names each file. It is temporary only if all of them are."""
    errors = sorted(errors, key=lambda pair: isinstance(pair[1], Temporary))
    message = " ".join(
        str(e) if str(e).startswith(repr(name)) else f"{name}: {e}" for name, e in errors[:MOST_ERRORS_NAMED]
    )
    if len(errors) > MOST_ERRORS_NAMED:
        message += f" And {len(errors) - MOST_ERRORS_NAMED:,} more."
    if not isinstance(errors[0][1], Temporary):
        return HarvestsiteError(message)
    summary = Busy(message)
    summary.progressed = progressed
    summary.wait = max((error.wait or 0 for _, error in errors if isinstance(error, Busy)), default=None)
    return summary
