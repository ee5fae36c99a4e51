"""Deciding which object a deposit belongs to, and storing it as that object's next version."""

from dataclasses import replace
from urllib.parse import quote

from harvestsite.core.errors import HarvestsiteError, InvalidInput
from harvestsite.core.leases import Lease
from harvestsite.core.text import printable
from queues.formats.description import Description
from queues.jobs.steps.identity import acquire_object
from queues.jobs.steps.outcomes import Done
from queues.jobs.transitions import confirm
from queues.models import Job, Minter, Operation, StoredObject
from queues.models.inventory import store
from queues.models.states import JobState
from queues.objects import ezid
from queues.objects.composition import DEPOSITORS_ERC, ERC, compose, read_own_file
from queues.storage.workspace import WorkingFile, Workspace
from queues.storage.writer import Author, Writer, writing


def process(lease: Lease[Job]) -> Done:
    job = lease.row
    workspace = Workspace(job.working_directory)
    if (files := workspace.sealed()) is None:
        raise HarvestsiteError(
            f"The working folder {workspace.folder} is gone. Restore it, or submit the deposit again."
        )
    description = _describe(job, workspace, files)
    stored = acquire_object(lease, description)
    with writing(store(), job.ark, lambda: confirm(lease)) as writer:
        if writer.current and (version := writer.current.version_by(job.pk)):
            description = Description.from_erc(store().read(writer.current, version, ERC))
        else:
            description = _complete(job, description, stored, writer)
            contents = compose(job, description, workspace, files, writer.current)
            author = Author(job.submitter, f"urn:harvestsite:submitter:{quote(job.submitter)}")
            version = writer.add_version(contents, f"{job.get_operation_display()} by job {job.pk}", author)
    # A job that is resumed after a later version was stored must not put its older description back.
    if stored.minter == Minter.EZID and writer.current:
        ezid.make_public(Description.from_erc(store().read(writer.current, writer.current.head, ERC)))
    changes: dict[str, object] = {"version": version, "local_ids": list(description.local_ids)}
    changes |= {name: printable(getattr(description, name)) for name in ("title", "creator", "date")}
    return Done(JobState.RECORDING, f"Stored version {version} of {job.ark}.", changes)


def _describe(job: Job, workspace: Workspace, files: list[WorkingFile]) -> Description:
    """What the depositor said in the form or the row, and else in an ERC file."""
    stated = Description(job.creator, job.title, job.date, job.ark, tuple(job.local_ids))
    try:
        own = Description.from_erc(read_own_file(workspace, files, DEPOSITORS_ERC) or b"")
    except InvalidInput as error:
        raise InvalidInput(f"{DEPOSITORS_ERC}: {error}") from None
    if own.ark and stated.ark and own.ark != stated.ark:
        raise InvalidInput(f"The ARK {stated.ark} disagrees with {own.ark} in {DEPOSITORS_ERC}.")
    return stated.over(own)


def _complete(job: Job, description: Description, stored: StoredObject, writer: Writer) -> Description:
    """Adds what the object is already known by and, in an update, what the depositor did not say again."""
    description = replace(description, ark=job.ark)
    if writer.current is None:
        return description
    if job.operation == Operation.UPDATE:
        description = description.over(Description.from_erc(store().read(writer.current, writer.current.head, ERC)))
    return description.over(Description(local_ids=tuple(stored.local_ids.values_list("value", flat=True))))
