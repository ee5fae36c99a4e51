from typing import Any

from django.core.management.base import CommandParser

from harvesting import controls
from harvesting.history.spans import goal_of_undo
from harvesting.models import Source
from harvesting.review import harvest_changes
from harvestsite.cli import base, harvests
from harvestsite.stack.on_demand import running_stack


class Command(base.Command):
    help = "Return a dataset to how it stood before a harvest. An undo can itself be undone."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("name", metavar="NAME")
        parser.add_argument("--harvest", type=int, metavar="N", help="default: the last that changed something")
        parser.add_argument("--dry-run", action="store_true", help="say what it would do, and change nothing")
        self.add_json_argument(parser)

    def handle(self, *, name: str, harvest: int | None, dry_run: bool, json: bool, **_: Any) -> None:
        source = Source.named(name)
        if dry_run:
            plan = harvest_changes.undo_plan(goal_of_undo(source, harvest))
            base.print_json(plan) if json else print(plan["message"])
            return
        with running_stack() as stack:
            undo = controls.undo(source, harvest, actor=base.actor())
            base.say(f"Returning {source} to how it stood before harvest {undo.undoes}. This is number {undo.number}.")
            outcome = harvests.follow(stack, undo)
        harvests.report(outcome, as_json=json)
