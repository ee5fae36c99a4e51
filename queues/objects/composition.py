"""What a new version holds: the depositor's files under `producer/`, and ours under `system/`."""

from django.utils import timezone

from harvestsite.core.errors import HarvestsiteError, InvalidInput
from harvestsite.core.reading.paths import PathSet, safe_path, spelling
from harvestsite.core.text import some_of
from queues.formats import anvl, listing
from queues.formats.description import UNASSIGNED, Description
from queues.formats.listing import ListedFile, guess_mime_type
from queues.formats.text import read_lines
from queues.models import Job, Operation
from queues.models.inventory import store
from queues.objects import empty_folders
from queues.storage.ocfl import Inventory
from queues.storage.workspace import WorkingFile, Workspace
from queues.storage.writer import Content

PRODUCER = "producer/"
ERC = "system/mrt-erc.txt"
DUBLIN_CORE = "system/mrt-dc.xml"
INGEST = "system/mrt-ingest.txt"
MANIFEST = "system/mrt-manifest.txt"
DEPOSITORS_ERC = "mrt-erc.txt"
DELETE_LIST = "mrt-delete.txt"
DEPOSITORS_DC = "mrt-dc.xml"
DEPOSITORS_DATACITE = "mrt-datacite.xml"
_LARGEST = {
    DEPOSITORS_ERC: 1024**2,
    DEPOSITORS_DC: 1024**2,
    DEPOSITORS_DATACITE: 8 * 1024**2,
    DELETE_LIST: 64 * 1024**2,
}


def compose(
    job: Job, description: Description, workspace: Workspace, files: list[WorkingFile], current: Inventory | None
) -> dict[str, Content]:
    kept: list[ListedFile] = []
    if job.operation == Operation.UPDATE:
        deletions = _deletions(workspace, files)
        if deletions and current is None:
            raise InvalidInput(f"There is no such object to apply {DELETE_LIST} to. Check the ARK or the local id.")
        files = [file for file in files if file.path != DELETE_LIST]
        kept = _kept(current, deletions, files) if current else []
    listed = list(kept)
    contents = {file.path: Content(file.sha512) for file in kept}
    for file in files:
        source = workspace.file(file.sha512)
        path = PRODUCER + file.path
        if not source.exists() or source.stat().st_size != file.size:
            raise HarvestsiteError(f"The working copy of {file.path!r} is missing or changed. Submit it again.")
        contents[path] = Content(file.sha512, source)
        listed.append(ListedFile(path, file.sha512, file.size, file.mime_type or guess_mime_type(path)))
    system = {ERC: description.erc(), DUBLIN_CORE: description.dublin_core(), INGEST: _ingest_facts(job, description)}
    empty = _empty_folders(job, workspace, listed, current)
    if empty:
        system[empty_folders.LIST] = empty_folders.write(empty)
    for path, raw in system.items():
        contents[path] = Content.of(raw)
        listed.append(ListedFile(path, contents[path].sha512, len(raw), guess_mime_type(path)))
    return contents | {MANIFEST: Content.of(listing.write(listed))}


def read_own_file(workspace: Workspace, files: list[WorkingFile], name: str) -> bytes | None:
    """One of the top-level files with which a depositor steers the ingest."""
    file = next((file for file in files if file.path == name), None)
    if file and file.size > _LARGEST[name]:
        raise InvalidInput(f"It is larger than the limit of {_LARGEST[name] // 1024**2} MB.")
    return workspace.file(file.sha512).read_bytes() if file else None


def _deletions(workspace: Workspace, files: list[WorkingFile]) -> list[str]:
    try:
        return [line for line in read_lines(read_own_file(workspace, files, DELETE_LIST) or b"") if line.strip()]
    except InvalidInput as error:
        raise InvalidInput(f"{DELETE_LIST}: {error}") from None


def _kept(current: Inventory, deletions: list[str], files: list[WorkingFile]) -> list[ListedFile]:
    """The depositor's files of the current version that are neither deleted nor replaced."""
    before = listing.read(store().read(current, current.head, MANIFEST))
    old = {spelling(path.removeprefix(PRODUCER)): file for path, file in before.items() if path.startswith(PRODUCER)}
    doomed = {line: _named(line, old) for line in deletions}
    unknown = [line.strip() for line, path in doomed.items() if path is None]
    if unknown:
        raise InvalidInput(f"{DELETE_LIST} names what version {current.head} does not have: {some_of(unknown)}.")
    gone = {*doomed.values(), *(spelling(file.path) for file in files)}
    paths = PathSet()
    for path in (*(path for path in old if path not in gone), *(file.path for file in files)):
        paths.add(path)  # a new file may not take the name of an old folder, nor the reverse
    return [file for path, file in old.items() if path not in gone]


def _empty_folders(job: Job, workspace: Workspace, files: list[ListedFile], current: Inventory | None) -> list[str]:
    folders = workspace.empty_folders()
    if job.operation == Operation.UPDATE and current and empty_folders.LIST in current.files(current.head):
        folders += empty_folders.read(store().read(current, current.head, empty_folders.LIST))
    return empty_folders.among(folders, (file.path.removeprefix(PRODUCER) for file in files))


def _named(line: str, old: dict[str, ListedFile]) -> str | None:
    if spelling(line) in old:
        return spelling(line)
    path = spelling(safe_path(line.strip()))
    options = (name + end for name in (path, path.removeprefix(PRODUCER)) for end in ("", "\r"))  # as a Mac's icon ends
    return next((option for option in options if option in old), None)


def _ingest_facts(job: Job, description: Description) -> bytes:
    facts = {
        "batch": job.batch_id,
        "job": job.pk,
        "profile": job.profile.name,
        "userAgent": job.submitter,
        "account": job.batch.account,
        "operation": job.operation,
        "file": job.payload_filename,
        "type": job.payload_type,
        "digestType": job.digest_type,
        "digestValue": job.digest_value,
        "assignedIdentifier": description.ark,
        "localIdentifier": "; ".join(description.local_ids),
        "submissionDate": job.batch.created_at.isoformat(timespec="seconds"),
        "storageDate": timezone.now().isoformat(timespec="seconds"),
    }
    facts |= {name: value for name, value in (("note", job.batch.note), ("verified", job.verification)) if value}
    return anvl.write(((name, value or UNASSIGNED) for name, value in facts.items()), for_people=True)
