from typing import Any

from django.core.management.base import CommandParser

from harvestsite.cli import base, objects, replicas
from harvestsite.cli.followers import pass_on
from harvestsite.core.errors import InvalidInput
from harvestsite.stack.private_redis import using_redis
from queues.objects import withdrawal


class Command(base.Command):
    help = "Withdraw a mistaken deposit: its record is deleted, and its files are hidden. Storage keeps it."

    def add_arguments(self, parser: CommandParser) -> None:
        objects.add_naming_arguments(parser)
        parser.add_argument("--reason", default="", metavar="TEXT", help="its depositors see it; never published")
        parser.add_argument("--reinstate", action="store_true", help="take a withdrawal back")
        self.add_json_argument(parser)

    def handle(self, *, reason: str, reinstate: bool, **options: Any) -> None:
        stored = objects.named_object(options)
        if not (reinstate or reason.strip()):
            raise InvalidInput("Say why, with --reason.")
        with using_redis(required=False):
            (withdrawal.reinstate if reinstate else withdrawal.withdraw)(stored, base.actor(), reason)
            base.say(f"Reinstated {stored}." if reinstate else f"Withdrew {stored}. --reinstate takes that back.")
            replicas.follow(pk=stored.pk)
        pass_on(stored.profile.dataset)
        if options["json"]:
            base.print_json({"state": "completed"} | objects.as_json(stored))
