from typing import Any

from harvestsite.cli.base import say
from harvestsite.cli.serving import RoleCommand
from harvestsite.stack import foreground, roles


class Command(RoleCommand):
    help = "Run the scheduler, celery-beat, which starts schedules and retries and brings back dropped work."

    def handle(self, **_: Any) -> None:
        foreground.serve(roles.beat(), on_start=lambda: say("Beat is running."))
