from typing import Any

from django.core.management.base import CommandParser

from harvesting import controls, status
from harvesting.models import Source
from harvestsite.cli import base


class Command(base.Command):
    help = "Keep what a dataset's suspect harvests did, and take the warning away."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("name", metavar="NAME")
        self.add_json_argument(parser)

    def handle(self, *, name: str, json: bool, **_: Any) -> None:
        for harvest in controls.accept(Source.named(name), actor=base.actor()):
            base.say(f"Accepted harvest {harvest.number} of {name}. {harvest.damage}")
        if json:
            base.print_json(status.status_of(Source.named(name).dataset))
