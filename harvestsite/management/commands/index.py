import sys
from argparse import BooleanOptionalAction
from dataclasses import asdict
from typing import Any

from django.conf import settings
from django.core.management.base import CommandParser
from django.db import transaction

from datasets.fields.fields import is_mapped
from datasets.fields.preview import preview
from datasets.fields.unmapped import no_map_notice
from datasets.models import Dataset
from datasets.outlets.indexing import controls, status, targets, waiting
from datasets.outlets.solr.presets import PRESETS
from harvestsite.cli import base
from harvestsite.cli.followers import wait_for_followers
from harvestsite.cli.progress import Progress
from harvestsite.core.errors import InvalidInput
from harvestsite.core.text import count, one_line, pairs_in
from harvestsite.stack.on_demand import Stack, running_stack

SKIPS_SHOWN, SKIPS_IN_JSON = 20, 1000


class Command(base.Command):
    help = "Bring the built-in index and Solr up to date, and show their counts."

    def add_arguments(self, parser: CommandParser) -> None:
        add = parser.add_argument
        add("name", nargs="?", metavar="NAME", help="default: every dataset")
        add("--reindex", "--full", action="store_true", help="send every record again")
        add("--retry-skipped", action="store_true", help="send the records that were refused again")
        add("--solr", metavar="URL", help="save this Solr core for the dataset")
        add("--no-solr", action="store_const", const="", dest="solr", help="go back to SOLR_URL, or to no Solr")
        add("--solr-commits", action=BooleanOptionalAction, help="save whether we commit, or Solr does so by itself")
        add("--solr-preset", choices=["default", *PRESETS], help="save whose field names the documents have")
        add(
            "--solr-name",
            action="append",
            default=[],
            metavar="FIELD=NAMES",
            help="save others; FIELD=default ends that",
        )
        add("--field", action="append", default=[], metavar="NAME=XPATH", help="save an XPath field; NAME= drops it")
        add("--wait", type=float, default=60, metavar="SECONDS", help="for a Solr that is failing (default: 60)")
        looking = parser.add_mutually_exclusive_group().add_argument
        looking("--status", action="store_true", help="only show the counts")
        looking("--check", action="store_true", help="only ping Solr and read its schema")
        looking("--preview", nargs="?", const="", metavar="ID", help="only show a record's fields, with any --field")
        self.add_json_argument(parser)

    def handle(self, *, name: str | None, solr: str | None, field: list[str], **options: Any) -> None:
        self.as_json = options["json"]
        dataset = Dataset.named(name) if name else None
        is_preview = options["preview"] is not None
        acts = options["reindex"] or options["retry_skipped"]
        solr_options = _solr_options(dataset or Dataset(), options)
        if (options["status"] and (acts or field or solr_options or solr is not None)) or (
            acts and (options["check"] or is_preview)
        ):
            raise InvalidInput("--status, --check and --preview change nothing. Leave out the options that would.")
        if options["check"]:
            return self.check_solr(_tried(dataset or Dataset(), field, solr_options), solr or "")
        if not dataset and (field or is_preview or solr_options or solr is not None):
            raise InvalidInput("The --solr options, --field and --preview are for one dataset. Give its name.")
        if dataset and is_preview:
            return self.preview(dataset, _fields(dataset, field), options["preview"])
        datasets = [dataset] if dataset else list(Dataset.objects.all())
        if datasets and not options["status"]:
            fields = _fields(dataset, field) if dataset and field else None
            with running_stack() as stack, Progress() as progress:
                for each in datasets:
                    _apply(each, solr, fields, options | {"solr_options": solr_options})
                    _wait(each, stack, progress, options["wait"])
                if dataset and fields is not None:
                    wait_for_followers(stack, dataset)
        return self.report(datasets, judge=not options["status"])

    def check_solr(self, dataset: Dataset | None, url: str) -> None:
        check = controls.check_solr(dataset, url)
        if self.as_json:
            base.print_json(asdict(check) | {"ok": check.ok})
        if not check.ok:
            base.fail(check.message)
        if not self.as_json:
            print(check.message)

    def preview(self, dataset: Dataset, fields: dict[str, str], identifier: str) -> None:
        record, mapped = preview(dataset, fields, identifier)
        if not fields and not is_mapped(mapped):
            base.say(no_map_notice(dataset) or "No built-in map finds a title here. --field NAME=XPATH adds a field.")
        if self.as_json:
            base.print_json({"dataset": dataset.name, "id": record.identifier, "xpaths": fields, "fields": mapped})
            return
        print(one_line(record.identifier))
        for name, values in (mapped | {name: ["(nothing)"] for name in fields if name not in mapped}).items():
            for value in values:
                print(f"  {name:<12} {one_line(value)}")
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
            if (unlisted := sum(index.skipped for index in indexes) - len(skipped)) > 0:
                base.say(f"{count(unlisted, 'more record')} skipped. The admin lists them all.")
        for warning in warnings:
            base.say(warning)
        if not datasets:
            base.say("There are no datasets yet. `harvestsite harvest URL` makes one.")
        if error:
            base.say(error)
        sys.exit(base.EXIT_STATUS.get(state, base.EXIT_FAILED) if judge else 0)


def _fields(dataset: Dataset, changes: list[str]) -> dict[str, str]:
    fields = dict(dataset.custom_fields)
    for change in changes:
        name, equals, expression = change.partition("=")
        if not equals:
            raise InvalidInput(f"--field takes NAME=XPATH, such as place=//dc:coverage, not {one_line(change)!r}.")
        fields[name := name.strip().lower()] = expression
        if not expression.strip():
            del fields[name]
    return fields


def _solr_options(dataset: Dataset, options: dict[str, Any]) -> dict[str, Any]:
    names = dataset.solr_names | pairs_in(options["solr_name"], "FIELD=NAMES")
    given = {
        "commits": options["solr_commits"],
        "preset": "" if options["solr_preset"] == "default" else options["solr_preset"],
        "names": {name: text for name, text in names.items() if text != "default"} if options["solr_name"] else None,
    }
    return {name: value for name, value in given.items() if value is not None}


def _tried(dataset: Dataset, fields: list[str], solr_options: dict[str, Any]) -> Dataset:
    """With these settings, which are not saved."""
    dataset.custom_fields = _fields(dataset, fields)
    for name, value in solr_options.items():
        setattr(dataset, f"solr_{name}", value)
    targets.layout_of(dataset).check(dataset.custom_fields)
    return dataset


def _apply(dataset: Dataset, solr: str | None, fields: dict[str, str] | None, options: dict[str, Any]) -> None:
    with transaction.atomic():  # or a new core could get a batch under the old names
        if solr is not None:
            controls.set_solr_url(dataset, solr)
        if fields is not None:
            controls.set_custom_fields(dataset, fields)
        controls.set_solr_options(dataset, **options["solr_options"])
    if options["reindex"]:
        controls.reindex(dataset)
    if options["retry_skipped"]:
        controls.retry_skipped(dataset)


def _wait(dataset: Dataset, stack: Stack, progress: Progress, patience: float) -> None:
    def reporter(place: str) -> waiting.Report:
        def report(done: int, total: int) -> None:
            progress.show(f"{dataset.name} into {place}: {done:,} of {count(total, 'change')}", done, total)

        return report

    # A run that a killed worker left is taken over after its lease, and a Solr that hangs fails after its time-out.
    silence = patience + settings.LEASE_SECONDS + 2 * settings.TICK_SECONDS + settings.SOLR_TIMEOUT_SECONDS
    waiting.wait_for_solr(dataset, stack.wait, reporter("Solr"), patience=patience, silence=silence)
    waiting.catch_up([dataset], reporter("the built-in index"))
