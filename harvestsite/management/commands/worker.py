from typing import Any

from django.conf import settings
from django.core.management.base import CommandParser

from harvestsite.cli.base import say
from harvestsite.cli.serving import RoleCommand
from harvestsite.stack import foreground, roles


class Command(RoleCommand):
    help = "Run Celery workers for every queue."

    def add_arguments(self, parser: CommandParser) -> None:
        self.add_worker_arguments(parser)

    def handle(self, *, workers: int, **_: Any) -> None:
        news = f"Working with {workers} slots, and up to {settings.CONNECTIONS} requests at once."
        foreground.serve(roles.workers(workers), slots=workers, on_start=lambda: say(news))
