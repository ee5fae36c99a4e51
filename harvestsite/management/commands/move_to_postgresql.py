from typing import Any

from django.core.management.base import CommandParser

from datasets.models import Dataset
from datasets.outlets.search.catching_up import catch_up
from harvestsite.backup.moving import embedded_database, move_to_postgresql
from harvestsite.cli import base
from harvestsite.cli.progress import Progress
from harvestsite.core.text import count


class Command(base.Command):
    help = "Copy the home's embedded database into the empty PostgreSQL database that DATABASE_URL names."
    needs_database = False

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("--no-index", action="store_true", help="leave rebuilding the search index to the workers")
        self.add_json_argument(parser)

    def handle(self, *, no_index: bool, **options: Any) -> None:
        with Progress() as progress:
            copied = move_to_postgresql(progress.show)
            datasets = list(Dataset.objects.all())
            if not no_index:
                progress.note("Copied. Rebuilding the search index; if you interrupt that, the workers finish it.")
                catch_up(datasets, lambda _, done, of: progress.show(f"Indexing: {done:,} of {of:,}", done, of))
        records = sum(dataset.record_count for dataset in datasets)
        if options["json"]:
            totals = {"datasets": len(datasets), "records": records, "rows": copied}
            base.print_json({"state": "completed", **totals, "error": None})
        else:
            print(f"Moved {count(len(datasets), 'dataset')} with {count(records, 'record')} to PostgreSQL.")
            print(f"Keep DATABASE_URL set from now on. {embedded_database()} is no longer used, and may be removed.")
