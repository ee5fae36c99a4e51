"""The tasks, for the modules that send their messages. tasks.py imports those modules, so they cannot import it."""

from harvestsite.core.work.messages import task_named

run_page = task_named("harvesting.tasks.run_page")
run_page_alone = task_named("harvesting.tasks.run_page_alone")
advance_harvest = task_named("harvesting.tasks.advance_harvest")
wake_pool = task_named("harvesting.tasks.wake_pool")
follow_inputs = task_named("harvesting.tasks.follow_inputs")
