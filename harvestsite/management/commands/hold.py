from typing import Any

from django.core.management.base import CommandParser

from harvestsite.cli import base, batches
from queues import controls


class Command(base.Command):
    help = "Hold a profile's batches and jobs that have not begun, and those to come, until they are released."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("profile", metavar="PROFILE")
        parser.add_argument("--lift", action="store_true", help="end the hold, but leave what is held for `release`")
        self.add_json_argument(parser)

    def handle(self, *, profile: str, lift: bool, json: bool, **_: Any) -> None:
        found = batches.profile_named(profile)
        if lift:
            controls.lift_hold(found, base.actor(), release=False)
            base.say(f"{found} is no longer on hold. What is held waits for `harvestsite release`.")
        else:
            controls.hold(found)
            base.say(f"{found} is on hold, until `harvestsite release --profile {found}`.")
        if json:
            base.print_json({"state": "completed", "profile": found.name, "on_hold": found.on_hold})
