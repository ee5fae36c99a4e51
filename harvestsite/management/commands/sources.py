import sys
from dataclasses import asdict
from fnmatch import fnmatchcase
from functools import partial
from pathlib import Path
from typing import Any

from django.core.management.base import CommandParser

from datasets.models import Dataset
from harvesting.configuration import sheets
from harvesting.configuration.table import columns, differences, files, importing, rows
from harvesting.configuration.table.columns import Row
from harvestsite.cli import base
from harvestsite.cli.output import write_file
from harvestsite.core.errors import InvalidInput, NotFound
from harvestsite.core.text import count, printable
from harvestsite.stack.private_redis import using_redis


class Command(base.Command):
    help = "Keep every dataset's settings in a table, without secrets, or change settings without harvesting."

    def add_arguments(self, parser: CommandParser) -> None:
        actions = parser.add_subparsers(dest="action", required=True)
        add_action = partial(actions.add_parser, allow_abbrev=False)
        writing = add_action("export", help="write the table")
        writing.add_argument("--output", "-o", type=Path, metavar="FILE", help="CSV, or .xlsx; default: stdout")
        reading = add_action("import", help="add and change datasets, as a table says")
        reading.add_argument("file", metavar="FILE", help="CSV, TSV, xlsx or ods; - is stdin")
        reading.add_argument("--encoding", default="", metavar="TEXT", help="such as cp1252; default: UTF-8")
        for name in ("separator", "sheet"):
            reading.add_argument(f"--{name}", default="", metavar="TEXT", help="default: told from the file")
        setting = add_action("set", help="change some settings of some datasets, or add one")
        setting.add_argument("words", nargs="+", metavar="NAME-or-COLUMN=VALUE", help="such as 'uni-*' every=1d")
        for each in (reading, setting):
            each.add_argument("--dry-run", action="store_true", help="only say what would change")
            self.add_json_argument(each)

    def handle(self, *, action: str, **options: Any) -> None:
        if action == "export":
            _export(options["output"])
            return
        table, warnings, folder = _read(options) if action == "import" else (_given(options["words"]), [], Path())
        with using_redis(required=False):
            outcome = importing.import_rows(table, actor=base.actor(), folder=folder, dry_run=options["dry_run"])
        outcome.warnings += warnings
        others = Dataset.objects.count() - len(table) + _unsaved(outcome, options)
        if action == "import" and others:
            outcome.warnings.append(f"{count(others, 'dataset')} not in the table stayed as before.")
        _report(outcome, options)


def _unsaved(outcome: importing.ImportResult, options: dict[str, Any]) -> int:
    return len(outcome.added) if options["dry_run"] else 0


def _export(output: Path | None) -> None:
    table = list(rows.all_rows())
    blocks = files.written(table, as_xlsx=bool(output and output.suffix.lower() == ".xlsx"))
    write_file(output, blocks) if output else sys.stdout.buffer.writelines(blocks)
    base.say(f"Wrote the settings of {count(len(table), 'dataset')}, without credentials.")


def _read(options: dict[str, Any]) -> tuple[list[Row], list[str], Path]:
    """With the folder that relative paths in it start from."""
    how = {name: options[name] for name in ("encoding", "separator", "sheet")}
    if options["file"] != "-":
        path = Path(options["file"])
        return *files.read(path, **how), path.parent
    with sheets.on_disk(sys.stdin.buffer, "stdin") as path:
        return *files.read(path, **how), Path()


def _given(words: list[str]) -> list[Row]:
    pairs = (word.partition("=") for word in words if "=" in word)
    given = {columns.column_named(column): text.strip() for column, _, text in pairs}
    patterns = [word for word in words if "=" not in word]
    if not (given and patterns) or "name" in given:
        raise InvalidInput("Give names, and settings such as every=1d. `harvestsite rename` changes a name.")
    known = list(Dataset.objects.values_list("name", flat=True))
    names = []
    for pattern in patterns:
        fitting = [name for name in known if fnmatchcase(name, pattern)]
        if fitting:
            names += fitting
        elif set(pattern) & set("*?["):
            raise NotFound(f"No dataset's name fits {pattern!r}.")
        else:
            names.append(pattern if given.keys() & {"url", "inputs"} else Dataset.named(pattern).name)
    return [given | {"name": name} for name in dict.fromkeys(names)]


def _report(outcome: importing.ImportResult, options: dict[str, Any]) -> None:
    if options["json"]:
        base.print_json({"state": "completed", "dry_run": options["dry_run"], **asdict(outcome)})
    else:
        lines = [f"{name}: added" for name in outcome.added]
        lines += [f"{name}: {differences.describe(changed)}" for name, changed in outcome.changed.items()]
        for line in lines:
            print(printable(line), flush=True)
    for warning in outcome.warnings:
        base.say(f"Warning: {warning}")
    tally = f"{len(outcome.added):,} added, {len(outcome.changed):,} changed, {len(outcome.unchanged):,} unchanged."
    base.say(f"{tally} Nothing was saved: this was a dry run." if options["dry_run"] else tally)
