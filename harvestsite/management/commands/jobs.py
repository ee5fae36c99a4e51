from typing import Any

from django.core.management.base import CommandParser
from django.db.models import QuerySet

from harvestsite.cli import base, batches, lists
from harvestsite.core.errors import InvalidInput
from harvestsite.core.text import printable
from harvestsite.core.times import when
from harvestsite.stack.private_redis import using_redis
from queues import controls
from queues.models import Job
from queues.models.states import JobState


class Command(base.Command):
    help = "List jobs, newest first, or show one with its log."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("id", nargs="?", metavar="ID", help="a job's id or a batch's, or its start")
        parser.add_argument("--profile", metavar="NAME")
        parser.add_argument("--state", choices=JobState.values)
        lists.add_limit_argument(parser)
        parser.add_argument("--delete", action="store_true", help="give up a held or failed job")
        parser.add_argument("--yes", action="store_true", help="do not ask before deleting")
        self.add_json_argument(parser)

    def handle(self, *, id: str | None, delete: bool, json: bool, **options: Any) -> None:
        named = batches.identified(id) if id else None
        if not isinstance(named, Job):
            if delete:
                raise InvalidInput("Give the job's id.")
            _list(named.jobs.all() if named else Job.objects.all(), options, as_json=json)
            return
        if delete:
            base.confirm(f"This gives up {named.payload_filename}, and removes its files.", is_given=options["yes"])
            with using_redis(required=False):
                controls.delete_job(named, base.actor())
        log = list(named.transitions.values("at", "to_state", "actor", "reason"))
        if json:
            base.print_json(_as_json(named) | {"transitions": log})
            return
        print(printable(f"{named.state}, in batch {named.batch_id}. {_outcome(named)}"))
        rows = ((when(line["at"]), line["to_state"], line["actor"], line["reason"]) for line in log)
        lists.print_table(("WHEN", "STATE", "BY", "REASON"), rows, len(log), "step")


def _as_json(job: Job) -> dict[str, Any]:
    return batches.job_as_json(job) | {"batch_id": job.batch_id, "state_changed_at": job.state_changed_at}


def _outcome(job: Job) -> str:
    stored = f"{job.ark} version {job.version}" if job.version else ""
    return ": ".join(filter(None, [job.payload_filename, job.error_message or job.resource_to_provision or stored]))


def _list(found: QuerySet[Job], options: dict[str, Any], *, as_json: bool) -> None:
    found = found.filter(batch__profile=batches.profile_named(options["profile"])) if options["profile"] else found
    found = found.filter(state=options["state"]) if options["state"] else found
    shown = found.order_by("-created_at", "position")[: options["limit"]]
    if as_json:
        base.print_json({"total": found.count(), "jobs": list(map(_as_json, shown))})
    else:
        rows = ((job.pk, when(job.state_changed_at), job.state, _outcome(job)) for job in shown)
        lists.print_table(("ID", "CHANGED", "STATE", "FILE"), rows, found.count(), "job")
