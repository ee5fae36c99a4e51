from dataclasses import asdict
from pathlib import Path
from typing import Any

from django.core.management.base import CommandParser

from harvestsite.backup.restoring import restore
from harvestsite.cli import base
from harvestsite.cli.progress import Progress
from harvestsite.core.text import count


class Command(base.Command):
    help = "Restore a backup into a new home or an empty database. A backup of SQLite may go into PostgreSQL."
    needs_database = False

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("folder", type=Path, metavar="FOLDER", help="one that `harvestsite backup` made")
        parser.add_argument("--without-store", action="store_true", help="keep the OCFL store that is in place")
        self.add_json_argument(parser)

    def handle(self, *, folder: Path, without_store: bool, **options: Any) -> None:
        with Progress() as progress:
            label, warnings = restore(folder.expanduser().resolve(), with_store=not without_store, report=progress.show)
        state = "incomplete" if warnings else "completed"
        if options["json"]:
            base.print_json({"state": state, **asdict(label), "warnings": warnings, "error": None})
        else:
            held = f"{count(label.datasets, 'dataset')}, {count(label.records, 'record')}"
            print(f"Restored {held} and {count(label.objects, 'object')}, as of {label.created_at}.")
            print("Unfinished work and indexing go on once workers run. `harvestsite fixity` checks the stored files.")
        for warning in warnings:
            base.say(f"Warning: {warning}")
        base.exit_for(state)
