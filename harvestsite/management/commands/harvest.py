from datetime import datetime
from functools import partial
from typing import Any, NoReturn

from django.core.management.base import CommandParser
from django.db import transaction

from datasets import configuration as dataset_settings
from harvesting import controls
from harvesting.configuration import saving, sets
from harvesting.configuration.source_settings import RUNNING
from harvesting.configuration.table import differences
from harvesting.engine import timetable
from harvesting.engine.request import HarvestRequest
from harvesting.models import DERIVED, Source
from harvesting.protocols.replies import take_parameters
from harvestsite.cli import base, harvests, many_harvests
from harvestsite.cli.sources import add_source_arguments, read_source_arguments
from harvestsite.core.declarations.flags import add_flags
from harvestsite.core.errors import InvalidInput
from harvestsite.stack.on_demand import running_stack

WITH_ALL = {"all", "full", "json", "skip_checks", "verbosity", "traceback", "no_color", "force_color"}


class Command(base.Command):
    help = "Copy a source into a dataset, or bring the copy up to date. Unfinished work is resumed."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("--name", help="the dataset's; default: made from the address")
        parser.add_argument("--title", help="usually the institution's name")
        self.add_json_argument(parser)
        add_source_arguments(parser, nargs="?")

        group = parser.add_argument_group("many at once")
        group.add_argument("--all", action="store_true", help="every source, but those that are stopped or paused")
        group.add_argument(
            "--each-set",
            action="append",
            metavar="PATTERN",
            help="a dataset for each set that fits, such as 'col_*'; may be repeated. --name begins their names",
        )

        group = parser.add_argument_group("this harvest only")
        group.add_argument("--from", dest="start", metavar="DATE", help="only records changed on or after this")
        group.add_argument("--until", metavar="DATE", help="only records changed on or before this")
        group.add_argument("--full", action="store_true", help="read everything, and delete what is no longer there")
        group.add_argument("--allow-deletions", action="store_true", help="as --full, however many would be deleted")

        add_flags(parser, [*RUNNING, *dataset_settings.addresses()])
        parser.add_argument(
            "--no-every", "--no-crontab", dest="no_schedule", action="store_true", help="end the schedule"
        )

    def failure_object(self, message: str, options: dict[str, Any]) -> dict[str, Any]:
        return harvests.failure(options["name"], message)

    def handle(self, **options: Any) -> None:
        if options["all"]:
            self.harvest_all(options)
        if options["target"] is None:
            raise InvalidInput("Give an address, a file or a dataset's name, or --all.")
        saved, changes = read_source_arguments(options)
        if saved and options["name"] not in (None, saved.dataset.name):
            raise InvalidInput(f"{saved} is a dataset already, so --name has no use. Give an address to make another.")
        if options["no_schedule"]:
            changes = {"every": "", "crontab": ""} | changes
        request = HarvestRequest(options["full"], options["allow_deletions"], *_bounds(options, changes))
        if options["each_set"]:
            if saved or options["set"]:
                raise InvalidInput("--each-set takes a repository's address, and no --set.")
            _harvest_sets(changes, request, options)
        name = saved.dataset.name if saved else options["name"] or saving.name_for(changes)
        with running_stack() as stack:
            # Nothing is saved unless all of it can be.
            with transaction.atomic(), differences.logged(name, changes, base.actor()):
                source = saving.configure(name, changes, actor=base.actor())
                harvest = controls.start_harvest(source, request)
            outcome = harvests.follow(stack, harvest)
        harvests.report(outcome, as_json=options["json"])

    def harvest_all(self, options: dict[str, Any]) -> NoReturn:
        unset = vars(self.create_parser("", "harvest").parse_args([]))
        if any(options[name] != value for name, value in unset.items() if name in options.keys() - WITH_ALL):
            raise InvalidInput("--all takes only --full and --json. `harvestsite sources set` changes many settings.")
        sources = Source.objects.exclude(type=DERIVED).select_related("dataset")  # those follow by themselves
        start = partial(controls.start_unattended, request=HarvestRequest(options["full"]))
        many_harvests.run(sources.all, start, as_json=options["json"])


def _harvest_sets(changes: dict[str, Any], request: HarvestRequest, options: dict[str, Any]) -> NoReturn:
    titles = sets.matching(changes, options["each_set"])

    configured = partial(sets.configure_each, changes, titles, options["name"] or "", actor=base.actor())
    many_harvests.run(configured, partial(controls.start_harvest, request=request), as_json=options["json"])


def _bounds(options: dict[str, Any], changes: dict[str, Any]) -> tuple[datetime | None, datetime | None]:
    """From the flags, or else from an OAI-PMH request that was pasted whole."""
    _, pasted = take_parameters(str(changes.get("url", "")), {"verb", "from", "until"})
    pasted = pasted if "verb" in pasted and changes.get("type", "oai-pmh") == "oai-pmh" else {}
    start = options["start"] or pasted.get("from")
    until = options["until"] or pasted.get("until")
    return (
        timetable.bound(start, is_end=False) if start else None,
        timetable.bound(until, is_end=True) if until else None,
    )
