from typing import Any

from django.core.management.base import CommandParser

from datasets.models import Dataset
from harvesting.configuration import renaming
from harvestsite.cli import base
from harvestsite.cli.followers import pass_on
from harvestsite.stack.private_redis import using_redis


class Command(base.Command):
    help = "Give a dataset another name. Its records, history, settings and schedule stay."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("name", metavar="NAME")
        parser.add_argument("new_name", metavar="NEW-NAME")
        parser.add_argument("--yes", action="store_true", help="also if that changes addresses or ids that others use")
        self.add_json_argument(parser)

    def handle(self, *, name: str, new_name: str, yes: bool, json: bool, **_: Any) -> None:
        dataset = Dataset.named(name)
        consequences = renaming.consequences(dataset)
        if consequences:
            base.confirm(" ".join(consequences), is_given=yes)
        with using_redis(required=False):
            renaming.rename(dataset, new_name, actor=base.actor())
            base.say(f"{name} is now {dataset}.")
        pass_on(dataset, to_outlets=False)
        if json:
            base.print_json({"state": "completed", "dataset": dataset.name, "consequences": consequences})
