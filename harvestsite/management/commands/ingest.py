import getpass
import sys
import time
from pathlib import Path
from typing import IO, Any

from django.core.management.base import CommandParser

from harvestsite.cli.base import Command as BaseCommand
from harvestsite.cli.base import exit_for, print_json, say
from harvestsite.cli.followers import wait_for_followers
from harvestsite.cli.progress import Progress
from harvestsite.core.errors import InvalidInput
from harvestsite.core.paths import decode_name
from harvestsite.core.text import count, one_line, printable
from harvestsite.stack.on_demand import running_stack
from queues.formats.description import parse_elements
from queues.intake.folders import Folder
from queues.jobs import finisher
from queues.models import Batch, Job, PayloadType, Profile
from queues.models.states import ENDED, BatchState, JobState
from queues.submission import profile_named, profiles_like, submit

PROGRESS_SECONDS = 1


class Command(BaseCommand):
    help = "Store a file, a folder, an archive, a bag or the objects of a Checkm manifest, and wait for the end."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("file", type=Path, metavar="FILE-or-FOLDER")
        parser.add_argument("--profile", required=True, metavar="NAME", help="the collection; made if it is missing")
        parser.add_argument("--type", choices=PayloadType.values, default="", help="default: told from the file")
        parser.add_argument(
            "--local-id", action="append", default=[], metavar="ID", help="your own id for the object; may be repeated"
        )
        parser.add_argument("--ark", default="", help="the object's ARK; default: found by local id, or minted")
        parser.add_argument("--update", action="store_true", help="keep the object's other files")
        parser.add_argument("--digest", default="", metavar="ALG:HEX", help="fail unless FILE has this digest")
        for name in ("title", "creator", "date"):
            parser.add_argument(f"--{name}", default="", help=f"the object's {name}")
        parser.add_argument(
            "--dc", action="append", default=[], metavar="ELEMENT=VALUE", help="more Dublin Core; may be repeated"
        )
        parser.add_argument("--note", default="", metavar="TEXT", help="kept with the version")
        self.add_json_argument(parser)

    def failure_object(self, message: str, options: dict[str, Any]) -> dict[str, Any]:
        return {"batch_id": None, "state": "failed", "error_message": message, "jobs": []}

    def handle(self, *args: Any, **options: Any) -> None:
        path: Path = options["file"]
        algorithm, colon, digest = options["digest"].partition(":")
        if options["digest"] and not colon:
            raise InvalidInput("Write --digest as ALG:HEX, such as sha256:9f86d0….")
        if path.is_dir() and (options["digest"] or options["type"] not in ("", PayloadType.CONTAINER)):
            raise InvalidInput(f"{path} is a folder, which takes no --digest and no other --type than container.")
        elements, folder = parse_elements(options["dc"]), Folder(path) if path.is_dir() else None
        path = path.resolve() if path.name in ("", "..") else path
        payload = folder.packed() if folder else _open(path)
        profile = _profile(options["profile"])
        with payload, running_stack() as stack, Progress() as progress:
            progress.show(f"Copying {path.name}")
            batch = submit(
                profile,
                payload,
                decode_name(bytes(path).rpartition(b"/")[2], "cp1252"),
                submitter=_login_name(),
                payload_type=PayloadType.CONTAINER if folder else options["type"],
                update=options["update"],
                ark=options["ark"],
                local_ids=";".join(options["local_id"]),
                digest_type=algorithm,
                digest_value=digest,
                dublin_core=elements,
                warnings=folder.warnings if folder else (),
                **{name: options[name] for name in ("title", "creator", "date", "note")},
            )
            progress.note(f"Submitted batch {batch.pk}.")
            stack.wait(_Watch(batch.pk, progress).has_settled)
            progress.end()
            wait_for_followers(stack, profile.dataset)
        batch.refresh_from_db()
        _report(batch, as_json=options["json"])
        exit_for(batch.state if batch.state in ENDED else "incomplete")


class _Watch:
    def __init__(self, batch_id: str, progress: Progress) -> None:
        self.batch_id, self.progress, self.next_look = batch_id, progress, 0.0

    def has_settled(self) -> bool:
        """True once the batch has ended, or only a person can move it on."""
        batch = Batch.objects.get(pk=self.batch_id)
        if batch.state in (*ENDED, BatchState.HELD):
            return True
        if time.monotonic() < self.next_look:
            return False
        self.next_look = time.monotonic() + PROGRESS_SECONDS
        counts = batch.job_counts()
        if counts:
            states = ", ".join(f"{counts[state]:,} {state}" for state in JobState.values if state in counts)
            self.progress.show(f"Jobs: {states}", sum(counts.get(state, 0) for state in ENDED), sum(counts.values()))
        if JobState.PROVISIONING in counts:
            waiting = batch.jobs.filter(state=JobState.PROVISIONING).exclude(resource_to_provision="").first()
            self.progress.note(waiting.resource_to_provision if waiting else "")
        return JobState.HELD in counts and not finisher.unended_jobs(batch.pk).exclude(state=JobState.HELD).exists()


def _open(path: Path) -> IO[bytes]:
    try:
        return path.open("rb")
    except OSError as error:
        raise InvalidInput(f"Cannot read {path}: {error.strerror}.") from None


def _profile(name: str) -> Profile:
    """A slip in its name would start a second collection, so making one is never silent."""
    if Profile.objects.filter(name=printable(name)).exists():
        return profile_named(name)
    near = " or ".join(map(repr, profiles_like(name)))
    if near and sys.stdin.isatty() and sys.stderr.isatty():
        print(
            f"There is no profile {name!r}, but there is {near}. Make a new one? [y/N] ",
            end="",
            file=sys.stderr,
            flush=True,
        )
        if sys.stdin.readline().strip().lower() not in ("y", "yes"):
            raise InvalidInput("Nothing was submitted. Run it again with the --profile that you meant.")
    profile = profile_named(name)
    hint = f" Its name is close to {near}." if near else ""
    say(f"Made the profile {profile}, with the dataset {profile.dataset}.{hint}")
    return profile


def _login_name() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):  # a container's user may have no name
        return "command line"


def _report(batch: Batch, *, as_json: bool) -> None:
    jobs = list(batch.jobs.order_by("position"))
    if as_json:
        summary = {"batch_id": batch.pk, "state": batch.state, "error_message": batch.error_message or None}
        print_json(summary | {"jobs": [_job_object(job) for job in jobs]})
    else:
        for job in jobs:
            outcome = job.error_message or (f"{job.ark} version {job.version} in {job.object_path}" if job.ark else "")
            print(one_line(f"{job.payload_filename}: {job.state}. {outcome}", 10_000))
    for job in jobs:
        for warning in job.warnings:
            say(f"Warning: {one_line(job.payload_filename)}: {warning}")
    completed = sum(job.state == JobState.COMPLETED for job in jobs)
    if batch.state not in ENDED:
        say(f"The profile {batch.profile} is on hold. The batch goes on when it is released in the admin or the API.")
    elif jobs:
        say(f"Batch {batch.state}: {completed:,} of {count(len(jobs), 'job')} completed.")
    else:
        say(f"Batch {batch.state}: {batch.error_message}")
    if any(job.resumes_at for job in jobs):
        say("Once the cause is mended, resume the failed jobs in the admin or the API.")


def _job_object(job: Job) -> dict[str, Any]:
    return {
        "job_id": job.pk,
        "state": job.state,
        "ark": job.ark or None,
        "version": job.version,
        "object_path": job.object_path,
        "error_message": job.error_message or None,
        "file_name": job.payload_filename,
        "local_ids": job.local_ids,
        "warnings": job.warnings,
        "verification": job.verification or None,
    }
