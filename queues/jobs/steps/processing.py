"""Deciding which object a deposit belongs to, and storing it as that object's next version."""

from dataclasses import replace
from urllib.parse import quote

from harvestsite.core.errors import HarvestsiteError
from harvestsite.core.leases import Lease
from harvestsite.core.text import printable
from queues.formats.description import Description
from queues.formats.identifiers import TEST_SHOULDER
from queues.jobs.steps.describing import describe
from queues.jobs.steps.identity import acquire_object
from queues.jobs.steps.outcomes import Done
from queues.jobs.transitions import confirm
from queues.models import Job, Minter, Operation, StoredObject
from queues.models.inventory import store
from queues.models.profile import ON_TEST_SHOULDER
from queues.models.states import JobState
from queues.objects import ezid
from queues.objects.composition import DUBLIN_CORE, ERC, compose
from queues.storage.workspace import Workspace
from queues.storage.writer import Author, Writer, writing


def process(lease: Lease[Job]) -> Done:
    job = lease.row
    workspace = Workspace(job.working_directory)
    if (files := workspace.sealed()) is None:
        raise HarvestsiteError(
            f"The working folder {workspace.folder} is gone. Restore it, or submit the deposit again."
        )
    said = describe(job, workspace, files)
    description, warnings = said.description, said.warnings
    is_named = bool(description.ark or description.local_ids)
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
        warnings += _publish(job, stored, Description.from_erc(store().read(writer.current, writer.current.head, ERC)))
    if version == 1 and job.operation == Operation.UPDATE and is_named:
        warnings.append("There was no such object to update, so it was added.")
    if version > 1 and said.ids_from_bag:
        warnings.append(
            f"The bag's identifier {'; '.join(said.ids_from_bag)} is known, so it became version {version}."
        )
    changes: dict[str, object] = {"version": version, "local_ids": list(description.local_ids)}
    changes["warnings"] = job.with_warnings(warnings)
    changes |= {name: printable(getattr(description, name)) for name in ("title", "creator", "date")}
    return Done(JobState.RECORDING, f"Stored version {version} of {job.ark}.", changes)


def _publish(job: Job, stored: StoredObject, description: Description) -> list[str]:
    """Tells EZID of the object. Returns warnings."""
    template = "" if job.batch.keeps_target else job.profile.target_template
    target = ezid.target_of(template, description)
    # A job gets its version only after EZID has answered. Once the ARK is public, its status is its curators' to set.
    is_reserved = not stored.jobs.filter(version__isnull=False).exists()
    ezid.describe(description, target, make_public=is_reserved)
    warnings = [ON_TEST_SHOULDER] if description.ark.startswith(TEST_SHOULDER) else []
    if template and not target:
        warnings.append("The ARK got no target, since the profile's template needs a local id.")
    return warnings


def _complete(job: Job, description: Description, stored: StoredObject, writer: Writer) -> Description:
    """Adds what the object is already known by and, in an update, what the depositor did not say again."""
    description = replace(description, ark=job.ark)
    if writer.current is None:
        return description
    if job.operation == Operation.UPDATE:
        erc, record = (store().read(writer.current, writer.current.head, path) for path in (ERC, DUBLIN_CORE))
        description = description.over(Description.from_system_files(erc, record))
    return description.over(Description(local_ids=tuple(stored.local_ids.values_list("value", flat=True))))
