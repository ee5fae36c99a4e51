import sys
from dataclasses import asdict, replace
from typing import Any

from django.conf import settings
from django.core.management.base import CommandParser

from datasets import configuration
from datasets.cleaning import proposals
from datasets.cleaning.proposals import Proposal
from datasets.cleaning.settings import FROM, RULES
from datasets.fields.fields import is_mapped
from datasets.fields.preview import preview
from datasets.fields.unmapped import no_map_notice
from datasets.models import Dataset
from datasets.outlets.indexing import controls, status, waiting
from datasets.outlets.search.catching_up import catch_up
from datasets.outlets.solr.outlet import SolrOutlet
from harvesting.configuration.table import differences
from harvestsite.cli import base
from harvestsite.cli.followers import wait_for_followers
from harvestsite.cli.progress import Progress
from harvestsite.cli.rules import show_fields
from harvestsite.core.declarations.flags import add_flags, read_flags
from harvestsite.core.declarations.setting import Setting
from harvestsite.core.errors import InvalidInput
from harvestsite.core.text import count, one_line
from harvestsite.stack.on_demand import Stack, running_stack

SKIPS_SHOWN, SKIPS_IN_JSON = 20, 1000


class Command(base.Command):
    help = "Bring the built-in index and Solr up to date, and show their counts."

    def add_arguments(self, parser: CommandParser) -> None:
        add = parser.add_argument
        add("name", nargs="?", metavar="NAME", help="default: every dataset")
        add("--reindex", "--full", action="store_true", help="send every record again")
        add("--retry-skipped", action="store_true", help="send the records that were refused again")
        add_flags(parser, _settings())
        add("--wait", type=float, default=60, metavar="SECONDS", help="for a Solr that is failing (default: 60)")
        looking = parser.add_mutually_exclusive_group().add_argument
        looking("--status", action="store_true", help="only show the counts")
        looking("--check", action="store_true", help="only ping Solr and read its schema")
        looking("--preview", nargs="?", const="", metavar="ID", help="only show a record's fields, with any --field")
        self.add_json_argument(parser)

    def handle(self, *, name: str | None, **options: Any) -> None:
        self.as_json = options["json"]
        dataset = Dataset.named(name) if name else Dataset()
        declared = _settings()
        changes = read_flags(declared, options, configuration.values_of(dataset, declared))
        is_preview = options["preview"] is not None
        acts = options["reindex"] or options["retry_skipped"]
        if (options["status"] and (acts or changes)) or (acts and (options["check"] or is_preview)):
            raise InvalidInput("--status, --check and --preview change nothing. Leave out the options that would.")
        if options["check"]:
            self.check_solr(dataset, changes)
        elif not name and (changes or is_preview):
            raise InvalidInput("The --solr options, --field and --preview are for one dataset. Give its name.")
        elif is_preview:
            self.preview(proposals.of_settings(dataset, changes), options["preview"])
        else:
            datasets = [dataset] if name else list(Dataset.objects.all())
            if datasets and not options["status"]:
                _bring_up_to_date(datasets, changes, options)
            self.report(datasets, judge=not options["status"])

    def check_solr(self, dataset: Dataset, changes: dict[str, Any]) -> None:
        added = changes.pop(FROM.name, {})
        check = SolrOutlet().check(dataset, changes, added)
        if self.as_json:
            base.print_json(asdict(check) | {"ok": check.ok})
        if not check.ok:
            base.fail(check.message)
        if not self.as_json:
            print(check.message)

    def preview(self, proposal: Proposal, identifier: str) -> None:
        dataset, fields = proposal.dataset, proposal.rules.xpaths
        record, mapped = preview(dataset, proposal.mapper(), identifier)
        if not fields and not is_mapped(mapped):
            base.say(no_map_notice(dataset) or "No built-in map finds a title here. --field NAME=XPATH adds a field.")
        if self.as_json:
            base.print_json({"dataset": dataset.name, "id": record.identifier, "xpaths": fields, "fields": mapped})
            return
        show_fields(record.identifier, mapped | {name: ["(nothing)"] for name in fields if name not in mapped})
        for name, expression in fields.items():
            base.say(f"{name}={expression}")

    def report(self, datasets: list[Dataset], *, judge: bool) -> None:
        indexes = [index for dataset in datasets for index in status.statuses(dataset)]
        most = SKIPS_IN_JSON if self.as_json else SKIPS_SHOWN
        skipped = [
            {"dataset": dataset.name, "id": skip.record.identifier, "target": skip.index.target, "error": skip.message}
            for dataset in datasets
            for skip in status.skipped_records(dataset)[:most]
        ]
        error = " ".join(index.warning for index in indexes if index.state in ("paused", "retrying"))
        is_whole = not skipped and all(index.state == "current" for index in indexes)
        state = "failed" if error else "completed" if is_whole else "incomplete"
        warnings = list(filter(None, map(no_map_notice, datasets)))
        if self.as_json:
            shown = [index.as_json() for index in indexes]
            base.print_json(
                {"state": state, "error": error or None, "indexes": shown, "skipped": skipped, "warnings": warnings}
            )
        else:
            for index in indexes:
                counts = f"{index.indexed:,} indexed, {index.pending:,} pending, {index.skipped:,} skipped"
                print(f"{index.dataset}  {f'{index.label} {index.url}'.strip()}: {counts} ({index.state})")
            for skip in skipped:
                print(f"Skipped in {skip['dataset']}: {one_line(skip['id'])}: {skip['error']}")
            unlisted = sum(index.skipped for index in indexes) - len(skipped)
            if unlisted > 0:
                base.say(f"{count(unlisted, 'more record')} skipped. The admin lists them all.")
        for warning in warnings:
            base.say(warning)
        if not datasets:
            base.say("There are no datasets yet. `harvestsite harvest URL` makes one.")
        if error:
            base.say(error)
        sys.exit(base.EXIT_STATUS.get(state, base.EXIT_FAILED) if judge else 0)


def _settings() -> list[Setting]:
    """Of the rules, `index` has only that which takes a field from the record."""
    return [replace(FROM, flag="--field"), *(each for each in configuration.ordinary() if each not in RULES)]


def _bring_up_to_date(datasets: list[Dataset], changes: dict[str, Any], options: dict[str, Any]) -> None:
    with running_stack() as stack, Progress() as progress:
        for dataset in datasets:
            with differences.logged(dataset.name, changes, base.actor()):
                configuration.configure(dataset, changes, actor=base.actor())
            if options["reindex"]:
                controls.reindex(dataset)
            if options["retry_skipped"]:
                controls.retry_skipped(dataset)
            _wait(dataset, stack, progress, options["wait"])
        if "xpaths" in changes:
            wait_for_followers(stack, *datasets)


def _wait(dataset: Dataset, stack: Stack, progress: Progress, patience: float) -> None:
    def report(label: str, done: int, total: int) -> None:
        progress.show(f"{label}, {dataset.name}: {done:,} of {count(total, 'change')}", done, total)

    # A run that a killed worker left is taken over after its lease, and a Solr that hangs fails after its time-out.
    silence = patience + settings.LEASE_SECONDS + 2 * settings.TICK_SECONDS + settings.SOLR_TIMEOUT_SECONDS
    waiting.wait_for_outlets(dataset, stack.wait, report, patience=patience, silence=silence)
    catch_up([dataset], report)
