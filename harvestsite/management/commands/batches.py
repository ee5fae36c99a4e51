from typing import Any

from django.core.management.base import CommandParser
from django.db.models import Count

from harvestsite.cli import base, batches, lists
from harvestsite.core.errors import InvalidInput
from harvestsite.core.times import when
from harvestsite.stack.private_redis import using_redis
from queues import controls
from queues.models import Batch, Job
from queues.models.states import BatchState


class Command(base.Command):
    help = "List batches, newest first, or show one with its jobs."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("id", nargs="?", metavar="ID", help="a batch's id, or its start")
        parser.add_argument("--profile", metavar="NAME")
        parser.add_argument("--state", choices=BatchState.values)
        lists.add_limit_argument(parser)
        either = parser.add_mutually_exclusive_group().add_argument
        either("--update-report", action="store_true", help="judge a failed batch anew, and mail what has changed")
        either("--delete", action="store_true", help="give up a held or failed batch; what it stored remains")
        parser.add_argument("--yes", action="store_true", help="do not ask before deleting")
        self.add_json_argument(parser)

    def handle(self, *, id: str | None, update_report: bool, delete: bool, json: bool, **options: Any) -> None:
        if not id:
            if update_report or delete:
                raise InvalidInput("Give the batch's id.")
            _list(options, as_json=json)
            return
        batch = batches.identified(id)
        if not isinstance(batch, Batch):
            raise InvalidInput(f"That is a job. `harvestsite jobs {id}` shows it.")
        if delete:
            base.confirm(f"This gives up {batch.payload_filename}, and removes its upload.", is_given=options["yes"])
        if update_report or delete:
            with using_redis(required=False):
                (controls.delete_batch if delete else controls.update_report)(batch, base.actor())
            batch.refresh_from_db()
        batches.report(batch, as_json=json)


def _list(options: dict[str, Any], *, as_json: bool) -> None:
    found = Batch.objects.select_related("profile")
    found = found.filter(profile=batches.profile_named(options["profile"])) if options["profile"] else found
    found = found.filter(state=options["state"]) if options["state"] else found
    shown = list(found[: options["limit"]])
    counts: dict[str, dict[str, int]] = {batch.pk: {} for batch in shown}
    jobs = Job.objects.filter(batch__in=found[: options["limit"]].values("pk")).order_by()
    for pk, state, number in jobs.values_list("batch", "state").annotate(Count("position")):
        counts.setdefault(pk, {})[state] = number
    listed: list[dict[str, Any]] = [
        {
            "batch_id": batch.pk,
            "created_at": batch.created_at,
            "profile": batch.profile.name,
            "state": batch.state,
            "job_counts": counts[batch.pk],
            "file_name": batch.payload_filename,
            "error_message": batch.error_message or None,
        }
        for batch in shown
    ]
    if as_json:
        base.print_json({"total": found.count(), "batches": listed})
        return
    rows = [
        (pk, when(at), profile, state, ", ".join(f"{n:,} {name}" for name, n in sorted(tally.items())), file)
        for pk, at, profile, state, tally, file, _ in map(dict.values, listed)
    ]
    lists.print_table(("ID", "SUBMITTED", "PROFILE", "STATE", "JOBS", "FILE"), rows, found.count(), "batch", "batches")
