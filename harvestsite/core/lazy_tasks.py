"""The tasks, for the modules that send their messages. tasks.py imports those modules, so they cannot import it."""

from harvestsite.core.work.messages import task_named

deliver_mail = task_named("harvestsite.core.tasks.deliver_mail")
