from typing import Any

from django.core.management.base import CommandParser
from django.db.models import Q

from harvestsite.cli import base, batches
from harvestsite.core.errors import InvalidInput
from harvestsite.stack.on_demand import running_stack
from queues import controls
from queues.models import Batch, Job
from queues.models.states import BatchState, JobState


class Command(base.Command):
    help = "Let a held batch or job go on, or lift a profile's hold and release all that it held; and wait."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("id", nargs="?", metavar="ID", help="a batch's id or a job's, or its start")
        parser.add_argument("--profile", metavar="NAME")
        self.add_json_argument(parser)

    def handle(self, *, id: str | None, profile: str | None, json: bool, **_: Any) -> None:
        if bool(id) == bool(profile):
            raise InvalidInput("Give either an id or --profile.")
        with running_stack() as stack:
            released = _release(batches.identified(id)) if id else _lift(profile or "")
            batches.see_through(stack, released)
        if json:
            base.print_json({"batches": list(map(batches.batch_as_json, released))})
        for batch in () if json else released:
            batches.report(batch, as_json=False)
        batches.exit_for_all(released)


def _release(named: Batch | Job) -> list[Batch]:
    held = [named] if isinstance(named, Job) else list(named.jobs.filter(state=JobState.HELD))
    for job in held:
        controls.release_job(job, base.actor())
    if isinstance(named, Batch) and not held:
        controls.release_batch(named, base.actor())
    return [named.batch if isinstance(named, Job) else named]


def _lift(name: str) -> list[Batch]:
    profile = batches.profile_named(name)
    held = list(profile.batches.filter(Q(state=BatchState.HELD) | Q(jobs__state=JobState.HELD)).distinct())
    controls.lift_hold(profile, base.actor())
    base.say(f"{profile} is no longer on hold.")
    return held[::-1]
