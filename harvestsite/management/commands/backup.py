from dataclasses import asdict
from pathlib import Path
from typing import Any

from django.conf import settings
from django.core.management.base import CommandParser
from django.db import connection

from harvestsite.backup.label import SECRET_KEY
from harvestsite.backup.saving import back_up
from harvestsite.cli import base
from harvestsite.cli.progress import Progress
from harvestsite.core.errors import NotFound
from harvestsite.core.text import count
from queues.models import Job


class Command(base.Command):
    help = "Copy the database, the secret key and the stored objects into a new folder. Harvestsite may be running."
    needs_database = False  # a backup comes before an upgrade, so it must not migrate

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("folder", type=Path, metavar="FOLDER", help="it appears only once the backup is whole")
        parser.add_argument("--without-store", action="store_true", help="leave out the OCFL store")
        self.add_json_argument(parser)

    def handle(self, *, folder: Path, without_store: bool, **options: Any) -> None:
        if connection.vendor == "sqlite" and not Path(connection.settings_dict["NAME"]).is_file():
            raise NotFound(f"There is nothing to back up in {settings.HOME}. Check HARVESTSITE_HOME.")
        if Job._meta.db_table not in connection.introspection.table_names():
            raise NotFound("There is nothing to back up: the database is empty. Check DATABASE_URL.")
        folder = folder.expanduser().resolve()
        with Progress() as progress:
            label, warnings = back_up(folder, with_store=not without_store, report=progress.show)
        state = "incomplete" if warnings else "completed"
        if options["json"]:
            base.print_json({"state": state, "folder": folder, **asdict(label), "warnings": warnings, "error": None})
        else:
            objects = count(label.objects, "object") if label.has_store else "no store"
            print(f"Backed up {count(label.datasets, 'dataset')}, {count(label.records, 'record')} and {objects}.")
            print(f"`harvestsite restore {folder}` brings them back.")
        for warning in warnings:
            base.say(f"Warning: {warning}")
        if not (folder / SECRET_KEY).exists():
            base.say("HARVESTSITE_SECRET_KEY is not in the backup, and a restore needs it.")
        base.exit_for(state)
