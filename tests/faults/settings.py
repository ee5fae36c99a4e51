"""The product's settings, for nodes that also obey the suite's orders."""

import os
import socket

from celery import signals

from harvestsite.settings import *  # noqa: F403
from harvestsite.settings import HOME
from tests.faults import saboteur

socket.gethostname = lambda: HOME.parent.name  # a lease then says which node holds it
saboteur.tamper_with_messages()
signals.worker_init.connect(saboteur.tamper_with_tasks)
if safeguard := os.environ.get(saboteur.WITHOUT):
    signals.worker_init.connect(saboteur.REMOVALS[safeguard])
