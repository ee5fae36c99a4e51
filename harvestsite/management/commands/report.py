from pathlib import Path
from typing import Any

from django.core.management.base import CommandParser

from datasets.models import Dataset
from harvesting.review.reports.page import figures_of, page_of
from harvestsite.cli import base
from harvestsite.cli.output import write_file
from harvestsite.cli.progress import Progress
from harvestsite.core.errors import InvalidInput
from harvestsite.core.text import count


class Command(base.Command):
    help = "Write one HTML page on a dataset, to send to a provider: its counts, fields, values and failures."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("name", metavar="NAME")
        parser.add_argument("--output", "-o", type=Path, metavar="FILE", help="default: NAME-report.html")
        parser.add_argument("--sample", type=int, metavar="N", help="count fields and values in about N records only")
        self.add_json_argument(parser)

    def handle(self, *, name: str, output: Path | None, sample: int | None, json: bool, **_: Any) -> None:
        if sample is not None and sample < 1:
            raise InvalidInput("--sample must be at least 1.")
        dataset = Dataset.named(name)
        total = min(dataset.record_count, sample or dataset.record_count)
        with Progress() as progress:
            figures = figures_of(dataset, sample, lambda n: progress.show(f"Reading: {n:,} of {total:,}", n, total))
        if output or not json:
            output = output or Path(f"{name}-report.html")
            write_file(output, [page_of(figures)])
            counts = figures["counts"]
            base.say(f"Wrote {output}: {count(counts['output'], 'record')}, {counts['failed']:,} failed.")
        if json:
            base.print_json(figures)
