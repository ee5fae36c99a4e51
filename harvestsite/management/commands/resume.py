from typing import Any

from django.core.management.base import CommandParser

from harvestsite.cli import base, batches
from harvestsite.stack.on_demand import running_stack
from queues import controls
from queues.models import Job


class Command(base.Command):
    help = "Run a failed job, or a batch's failed jobs, again from the step that failed; wait, and update the report."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("id", metavar="ID", help="a batch's id or a job's, or its start")
        self.add_json_argument(parser)

    def handle(self, *, id: str, json: bool, **_: Any) -> None:
        named = batches.identified(id)
        batch = named.batch if isinstance(named, Job) else named
        with running_stack() as stack:
            if isinstance(named, Job):
                controls.resume_job(named, base.actor())
            else:
                controls.resume_batch(batch, base.actor())
            batches.see_through(stack, [batch])
        batches.report(batch, as_json=json)
        batches.exit_for_all([batch])
