from pathlib import Path
from typing import Any

from django.core.management.base import CommandParser

from harvesting.models import Source
from harvesting.review.error_files import errors_txt, errors_zip
from harvestsite.cli import base
from harvestsite.cli.output import write_file
from harvestsite.core.errors import Conflict
from harvestsite.core.text import count


class Command(base.Command):
    help = "Write the last harvest's errors.zip (an entry for each failed record) and errors.txt."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("name", metavar="NAME")
        parser.add_argument("--output", "-o", type=Path, default=Path(), metavar="DIR", help="default: this folder")

    def handle(self, *, name: str, output: Path, **_: Any) -> None:
        harvest = Source.named(name).last_harvest
        if harvest is None:
            raise Conflict(f"{name} has not been harvested yet.")
        write_file(output / "errors.zip", errors_zip(harvest))
        write_file(output / "errors.txt", errors_txt(harvest))
        base.say(
            f"Wrote {output / 'errors.zip'} and {output / 'errors.txt'}: {count(harvest.failed, 'failed record')}."
        )
