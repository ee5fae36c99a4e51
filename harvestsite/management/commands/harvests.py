from typing import Any

from django.core.management.base import CommandParser

from datasets.models import Dataset
from harvesting import status
from harvesting.models import Harvest, HarvestState
from harvestsite.cli import base, lists
from harvestsite.core.notices import COMMAND_LINE
from harvestsite.core.times import when


class Command(base.Command):
    help = "List harvests, newest first: one dataset's, or those of all."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("name", metavar="NAME", nargs="?")
        parser.add_argument("--state", choices=HarvestState.values)
        lists.add_limit_argument(parser)
        self.add_json_argument(parser)

    def handle(self, *, name: str | None, state: str | None, limit: int, json: bool, **_: Any) -> None:
        found = Harvest.objects.select_related("dataset").defer("facts", "verdict")
        found = found.filter(dataset=Dataset.named(name)) if name else found
        found = found.filter(state=state) if state else found
        if json:
            base.print_json({"total": found.count(), "harvests": list(map(status.summary_of, found[:limit]))})
        else:
            header = ("DATASET", "NUMBER", "STARTED", "STATE", "OUTCOME")
            lists.print_table(header, map(_row, found[:limit]), found.count(), "harvest")


def _row(harvest: Harvest) -> tuple[object, ...]:
    error = harvest.error.worded(COMMAND_LINE, with_url=False) if harvest.error else ""
    outcome = f"{status.counts_line(harvest)}. {harvest.suspect or error}"
    state = f"undo {harvest.state}" if harvest.is_undo else harvest.state
    if harvest.suspect:
        state += ", suspect"
    return harvest.dataset, harvest.number, when(harvest.started_at), state, outcome
