from typing import Any

from django.core.management.base import CommandParser

from datasets.models import Dataset
from harvestsite.cli import base, lists
from harvestsite.core.times import when


class Command(base.Command):
    help = "Show who changed a dataset's settings, or accepted, undid, withheld or acknowledged something, and when."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("name", metavar="NAME")
        lists.add_limit_argument(parser)
        self.add_json_argument(parser)

    def handle(self, *, name: str, limit: int, json: bool, **_: Any) -> None:
        log = Dataset.named(name).log.order_by("-id")
        if json:
            base.print_json({"total": log.count(), "log": list(log.values("at", "actor", "text")[:limit])})
        else:
            rows = ((when(line.at), line.actor, line.text) for line in log[:limit])
            lists.print_table(("WHEN", "WHO", "WHAT"), rows, log.count(), "line")
