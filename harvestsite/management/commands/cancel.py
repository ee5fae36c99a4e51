from typing import Any

from django.core.management.base import CommandParser

from harvesting import controls
from harvesting.models import Source
from harvestsite.cli import base
from harvestsite.stack.private_redis import using_redis


class Command(base.Command):
    help = "Stop a dataset's running harvest. What was stored stays."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("name", metavar="NAME")

    def handle(self, *, name: str, **_: Any) -> None:
        source = Source.named(name)
        with using_redis(required=False):
            controls.cancel(source)
        base.say(f"The harvest of {source} is cancelled. What was stored stays.")
