from typing import Any

from django.core.management.base import CommandParser

from harvestsite.cli.base import Command as BaseCommand
from harvestsite.cli.base import exit_for, print_json, say
from harvestsite.cli.progress import Progress
from harvestsite.core.errors import NotFound
from harvestsite.core.text import count, one_line
from queues.models import Profile, StoredObject
from queues.objects import fixity, inventory


class Command(BaseCommand):
    help = "Read stored objects and check them against their digests. Exits with 1 if any is damaged."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("arks", nargs="*", metavar="ARK", help="default: every object")
        parser.add_argument("--profile", metavar="NAME", help="only this profile's objects")
        self.add_json_argument(parser)

    def handle(self, *args: Any, **options: Any) -> None:
        objects = inventory.stored_objects()
        if options["arks"]:
            objects = objects.filter(pk__in=[inventory.find_object(ark).pk for ark in options["arks"]])
        name = options["profile"]
        if name:
            if not Profile.objects.filter(name=one_line(name)).exists():
                raise NotFound(f"No profile is named {name!r}.")
            objects = objects.filter(profile__name=name)
        ids = list(objects.order_by("pk").values_list("pk", flat=True))
        damaged = []
        with Progress() as progress:
            for done, pk in enumerate(ids):
                stored = StoredObject.objects.get(pk=pk)
                progress.show(f"Checking {stored} ({done + 1:,} of {len(ids):,})", done, len(ids))
                problems = fixity.check_object(stored)
                if problems:
                    damaged.append({"ark": stored.ark, "object_path": stored.path, "problems": problems})
                    for problem in () if options["json"] else problems:
                        print(f"{stored}: {one_line(problem, 3000)}")
        state = "failed" if damaged else "completed"
        if options["json"]:
            print_json({"state": state, "checked": len(ids), "damaged": damaged})
        say(f"Checked {count(len(ids), 'object')}: {len(damaged):,} damaged.")
        exit_for(state)
