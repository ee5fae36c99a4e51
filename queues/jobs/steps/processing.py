"""Deciding which object a deposit belongs to, and storing it as that object's next version."""

from dataclasses import dataclass, field, replace
from urllib.parse import quote

from harvestsite.core.errors import HarvestsiteError
from harvestsite.core.text import printable, some_of
from harvestsite.core.work.leases import Lease
from queues.formats.description import Description
from queues.formats.identifiers import TEST_SHOULDER
from queues.jobs.steps import turns
from queues.jobs.steps.describing import DescribedDeposit, describe
from queues.jobs.steps.identity import acquire_object
from queues.jobs.steps.outcomes import Done
from queues.models import Job, Minter, Operation, StoredObject
from queues.models.inventory import store
from queues.models.profile import ON_TEST_SHOULDER
from queues.models.states import JobState
from queues.objects import ezid, fixity
from queues.objects.composition import DUBLIN_CORE, ERC, MANIFEST, compose
from queues.storage.ocfl import DamagedObject, Inventory
from queues.storage.workspace import WorkingFile, Workspace
from queues.storage.writer import Author, Writer, writing


@dataclass(frozen=True)
class Written:
    version: int
    description: Description
    repaired: list[str] = field(default_factory=list)
    """The content paths of damaged files that the deposit has replaced."""
    warnings: list[str] = field(default_factory=list)


def process(lease: Lease[Job]) -> Done:
    job = lease.row
    workspace = Workspace(job.working_directory)
    files = workspace.sealed()
    if files is None:
        raise HarvestsiteError(
            f"The working folder {workspace.folder} is gone. Restore it, or submit the deposit again."
        )
    said = describe(job, workspace, files)
    has_turn = turns.take(lease, said.description)
    stored = acquire_object(lease, said.description)
    if stored.head:
        _mend_what_is_built_on(stored, lease)
    with writing(store(), job.ark, lease.confirm) as writer:
        written = _written_before(job, writer.current) or _write(job, said.description, stored, files, writer)
    warnings = said.warnings + written.warnings
    # A job that is resumed after a later version was stored must not put its older description back.
    if stored.minter == Minter.EZID and writer.current:
        warnings += _publish(job, stored, Description.from_erc(store().read(writer.current, writer.current.head, ERC)))
    warnings += _surprises(job, said, written.version) + _about_damage(stored, written.repaired)

    def save() -> None:
        if written.repaired:
            fixity.note_repair(stored, written.repaired, job.batch.submitted_by)
        if has_turn:
            turns.leave(job.pk)

    changes: dict[str, object] = {"version": written.version, "local_ids": list(written.description.local_ids)}
    changes["warnings"] = job.with_warnings(warnings)
    changes |= {name: printable(getattr(written.description, name)) for name in ("title", "creator", "date")}
    return Done(JobState.RECORDING, f"Stored version {written.version} of {job.ark}.", changes, save)


def _mend_what_is_built_on(stored: StoredObject, lease: Lease[Job]) -> None:
    """A new version takes its inventory, description and list of files from the last one."""
    try:
        current = store().inventory(str(stored), stored.head)
        for path in (ERC, DUBLIN_CORE, MANIFEST):
            store().read(current, stored.head, path)
    except DamagedObject:
        if stored.has_copies:
            fixity.check_object(stored, check=lease.check)
    if store().head(str(stored)) < stored.head:  # or the deposit would take the number of a version that is lost
        fixity.suspect(str(stored))
        raise DamagedObject(f"Version {stored.head} of {stored} is missing from storage. Mend it from a backup.")


def _written_before(job: Job, current: Inventory | None) -> Written | None:
    """By an earlier attempt."""
    if current and (version := current.version_by(job.pk)):
        return Written(version, Description.from_erc(store().read(current, version, ERC)))
    return None


def _write(job: Job, given: Description, stored: StoredObject, files: list[WorkingFile], writer: Writer) -> Written:
    description = replace(given, ark=job.ark)
    warnings: list[str] = []
    if writer.current:
        turns.refuse_if_overtaken(job, writer.current)
        earlier, warnings = _earlier_description(stored, writer.current)
        known_as = Description(local_ids=tuple(stored.local_ids.values_list("value", flat=True)))
        description = description.over(earlier).over(known_as)
    contents = compose(job, description, Workspace(job.working_directory), files, writer.current)
    repaired = writer.repair(contents)
    author = Author(job.batch.submitted_by, f"urn:harvestsite:submitter:{quote(job.batch.account)}")
    version = writer.add_version(contents, f"{job.get_operation_display()} by job {job.pk}", author)
    return Written(version, description, repaired, warnings)


def _earlier_description(stored: StoredObject, current: Inventory) -> tuple[Description, list[str]]:
    """With warnings. Damage to it must not keep out the deposit that would mend the object."""
    try:
        erc, record = (store().read(current, current.head, path) for path in (ERC, DUBLIN_CORE))
    except DamagedObject:
        fixity.suspect(str(stored))
        last = stored.jobs.filter(version__isnull=False).order_by("version").last()
        warning = "The object's stored description is damaged, so only its title, creator and date were carried over."
        return Description(last.creator, last.title, last.date) if last else Description(), [warning]
    return Description.from_system_files(erc, record), []


def _surprises(job: Job, said: DescribedDeposit, version: int) -> list[str]:
    is_named = said.description.ark or said.description.local_ids
    if version == 1 and job.operation == Operation.UPDATE and is_named:
        return ["There was no such object to update, so it was added."]
    if version > 1 and said.ids_from_bag:
        return [f"The bag's identifier {'; '.join(said.ids_from_bag)} is known, so it became version {version}."]
    return []


def _about_damage(stored: StoredObject, repaired: list[str]) -> list[str]:
    warnings = []
    if repaired:
        warnings.append(f"This deposit replaced files that were damaged in storage: {some_of(repaired)}.")
    remaining = fixity.problems_besides(stored.fixity_problems, repaired)
    if remaining:
        warnings.append(f"The object has damage that this deposit does not mend. {remaining[0]}")
    return warnings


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
