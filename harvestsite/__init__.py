"""The site: settings, the Celery app, URLs, the command line and the embedded stack."""

from harvestsite.core.adapters import httpx

httpx.skip_command_line()
