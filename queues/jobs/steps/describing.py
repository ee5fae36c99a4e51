"""What a deposit says of its object. The form or the row comes first, then its own files, and a bag's labels last."""

from dataclasses import dataclass, replace

from harvestsite.core.errors import InvalidInput
from queues.formats.description import Description
from queues.formats.identifiers import without_hyphens
from queues.formats.metadata import read_datacite, read_dublin_core
from queues.jobs.bags import Bags
from queues.models import Job, LocalId, PayloadType, StoredObject
from queues.objects.composition import DEPOSITORS_DATACITE, DEPOSITORS_DC, DEPOSITORS_ERC, read_own_file
from queues.objects.inventory import has_ark
from queues.storage.workspace import WorkingFile, Workspace


@dataclass(frozen=True)
class DescribedDeposit:
    description: Description
    warnings: list[str]
    ids_from_bag: tuple[str, ...]
    """If only they say which object it is."""


def describe(job: Job, workspace: Workspace, files: list[WorkingFile]) -> DescribedDeposit:
    form = Description.from_elements((name, value) for name, each in job.batch.dublin_core.items() for value in each)
    stated = Description(job.creator, job.title, job.date, job.ark, tuple(job.local_ids)).over(form)
    description = _with_erc(replace(stated, elements=form.elements), workspace, files)
    warnings = []
    for name, read in ((DEPOSITORS_DC, read_dublin_core), (DEPOSITORS_DATACITE, read_datacite)):
        try:
            raw = read_own_file(workspace, files, name)
            if raw is not None:
                description = description.over(read(raw), adding=True)
        except InvalidInput as error:  # unlike the ERC, it has no say in which object this is
            warnings.append(f"{name} is stored, but was not read. {error}")
    bag = Bags(workspace, files).description() if job.payload_type == PayloadType.CONTAINER else Description()
    if description.local_ids:
        bag = replace(bag, local_ids=())
    elif description.ark and _are_anothers(job, bag.local_ids, description.ark):
        warnings.append(f"The bag's identifier {'; '.join(bag.local_ids)} is another object's, and was left out.")
        bag = replace(bag, local_ids=())
    is_named = description.ark and job.stored_object_id is None  # later attempts have the ARK from the first
    return DescribedDeposit(description.over(bag), warnings, () if is_named else bag.local_ids)


def _with_erc(stated: Description, workspace: Workspace, files: list[WorkingFile]) -> Description:
    try:
        own = Description.from_erc(read_own_file(workspace, files, DEPOSITORS_ERC) or b"")
    except InvalidInput as error:
        raise InvalidInput(f"{DEPOSITORS_ERC}: {error}") from None
    if own.ark and stated.ark and without_hyphens(own.ark) != without_hyphens(stated.ark):
        raise InvalidInput(f"The ARK {stated.ark} disagrees with {own.ark} in {DEPOSITORS_ERC}.")
    return stated.over(own)


def _are_anothers(job: Job, local_ids: tuple[str, ...], ark: str) -> bool:
    known = LocalId.objects.filter(profile=job.profile, value__in=local_ids)
    return known.exclude(stored_object__in=StoredObject.objects.filter(has_ark(ark))).exists()
