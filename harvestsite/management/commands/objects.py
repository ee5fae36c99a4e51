from typing import Any

from django.core.management.base import CommandParser
from django.db.models import Q

from harvestsite.cli import base, objects
from harvestsite.core.errors import InvalidInput, NotFound
from harvestsite.core.text import count, one_line, printable
from queues.models import Profile
from queues.objects import inventory


class Command(base.Command):
    help = "List stored objects, newest first, or find them by a file's name, a title, a local id or an ARK."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("text", nargs="?", default="", metavar="TEXT", help="default: every object")
        parser.add_argument("--profile", metavar="NAME", help="only this profile's objects")
        parser.add_argument("--limit", type=int, default=100, metavar="N", help="objects to show (default: 100)")
        self.add_json_argument(parser)

    def handle(self, *, text: str, profile: str | None, limit: int, **options: Any) -> None:
        if limit < 0:
            raise InvalidInput("--limit cannot be negative.")
        found = inventory.stored_objects().select_related("profile").prefetch_related("local_ids")
        if profile:
            if not Profile.objects.filter(name=one_line(profile)).exists():
                raise NotFound(f"No profile is named {profile!r}.")
            found = found.filter(profile__name=profile)
        text = printable(text).strip()
        if text:
            found = found.filter(inventory.has_file(text) | inventory.is_known_as(text) | Q(title__icontains=text))
        total = found.count()
        shown = [objects.as_json(stored) for stored in found[: min(limit, total)]]
        if options["json"]:
            base.print_json({"total": total, "objects": shown})
        for each in () if options["json"] else shown:
            state = f"v{each['version']} withdrawn" if each["withdrawn_at"] else f"v{each['version']}"
            cells = (each["ark"], each["profile"], state, "; ".join(each["local_ids"]), each["title"] or "")
            print("\t".join(map(one_line, cells)))
        hint = f" --limit {total} shows all." if total > len(shown) else ""
        base.say(f"{count(total, 'object')} found.{hint}")
