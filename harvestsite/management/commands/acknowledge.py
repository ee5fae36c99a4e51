from typing import Any

from django.core.management.base import CommandParser
from django.db.models import Q

from harvesting import controls
from harvesting.models import Source
from harvestsite.cli import base, lists
from harvestsite.core.errors import InvalidInput, NotFound
from harvestsite.core.text import count, printable, some_of


class Command(base.Command):
    help = "List a dataset's failed records, or mark them as known to be bad, so that they stop asking for attention."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("name", metavar="NAME")
        parser.add_argument("ids", nargs="*", metavar="ID", help="an identifier or a position; without any, list them")
        parser.add_argument("--all", action="store_true", help="all that are on file now")
        parser.add_argument("--lift", action="store_true", help="take the acknowledgement back")
        lists.add_limit_argument(parser)
        self.add_json_argument(parser)
        parser.parse_args = parser.parse_intermixed_args  # type: ignore[method-assign]  # ids may follow a flag

    def handle(self, *, name: str, ids: list[str], all: bool, lift: bool, limit: int, json: bool, **_: Any) -> None:
        source = Source.named(name)
        ids = list(map(printable, ids))
        if not (ids or all or lift):
            _list(source, limit, as_json=json)
            return
        if bool(ids) == all:
            raise InvalidInput("Give either identifiers or --all.")
        named = source.dataset.failed_records.filter(Q(identifier__in=ids) | Q(identifier="", position__in=ids))
        found = {str(record): record.pk for record in named.defer("raw")}
        missing = [each for each in ids if each not in found]
        if missing:
            raise NotFound(f"{source} has no failed record {some_of(missing)}.")
        changed = controls.acknowledge(source, None if all else list(found.values()), lift=lift, actor=base.actor())
        state = "no longer acknowledged" if lift else "acknowledged"
        base.say(f"{count(changed, 'failed record')} of {source}: {state}.")
        if json:
            base.print_json({"state": "completed", "dataset": name, "changed": changed})


def _list(source: Source, limit: int, *, as_json: bool) -> None:
    failed = source.dataset.failed_records.defer("raw")
    shown = [{"id": str(each), "error": each.error, "acknowledged_at": each.acknowledged_at} for each in failed[:limit]]
    if as_json:
        base.print_json({"dataset": str(source), "total": failed.count(), "failed_records": shown})
        return
    rows = ((each["id"], "yes" if each["acknowledged_at"] else "no", each["error"]) for each in shown)
    lists.print_table(("RECORD", "ACKNOWLEDGED", "ERROR"), rows, failed.count(), "failed record")
