"""The site: settings, the Celery app, URLs, the command line and the embedded stack."""

import sys

# Where rich and click are installed, httpx loads its own command line, which adds a tenth to every command's start.
sys.modules.setdefault("httpx._main", None)  # type: ignore[arg-type]
