import logging.config
import os
from typing import Any

from django.conf import settings

from harvestsite.demo import tour
from harvestsite.management.commands import up
from harvestsite.stack.supervisor import Role


class Command(up.Command):
    help = "Run everything, with generated sample sources (some of them faulty) and a sample deposit."

    def handle(self, **options: Any) -> None:
        # At the usual pauses, a page and then its bad record would take over a minute to be given up.
        settings.PAGE_RETRY_SECONDS = min(settings.PAGE_RETRY_SECONDS, 0.4)
        if not os.environ.get("HARVESTSITE_LOG_LEVEL"):  # the sample faults are meant, and the tour tells of them
            for logger in settings.LOGGING["loggers"].values():
                logger["level"] = "ERROR"  # in the settings, since each worker sets logging up anew from them
            logging.config.dictConfig(settings.LOGGING)
        super().handle(**options)

    def extra_roles(self) -> dict[str, Role]:
        return {"samples": lambda: tour.run(self.way_in)}
