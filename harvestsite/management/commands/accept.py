from typing import Any

from django.core.management.base import CommandParser

from harvesting import controls, status
from harvesting.models import Source
from harvestsite.cli import base
from harvestsite.cli.followers import pass_on
from harvestsite.stack.private_redis import using_redis


class Command(base.Command):
    help = "Pass on what a dataset's suspect, failed or cancelled harvests stored."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("name", metavar="NAME")
        self.add_json_argument(parser)

    def handle(self, *, name: str, json: bool, **_: Any) -> None:
        source = Source.named(name)
        with using_redis(required=False):
            for harvest in controls.accept(source, actor=base.actor()):
                base.say(f"Accepted harvest {harvest.number} of {name}. {harvest.damage}".strip())
        pass_on(source.dataset)
        if json:
            base.print_json(status.status_of(Source.named(name).dataset))
