"""The Celery app."""

import os
import sys
from typing import Any

from celery import Celery, signals

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "harvestsite.settings")
os.environ.setdefault("CELERY_SKIP_CHECKS", "1")  # the commands that start workers have run them
for name in ("CELERY_BROKER_URL", "CELERY_RESULT_BACKEND"):  # another project's would outrank REDIS_URL
    os.environ.pop(name, None)

_path = list(sys.path)
app = Celery("harvestsite")
sys.path[:] = _path  # Celery puts the current folder first, where a stray csv.py would be taken for the real one
app.config_from_object("django.conf:settings", namespace="CELERY")
app.autodiscover_tasks(["harvestsite.core", "datasets", "harvesting", "queues"])
app.set_default()


@signals.setup_logging.connect
def keep_django_logging(**_: Any) -> None:
    """Any receiver of this signal stops Celery from replacing the handlers."""
