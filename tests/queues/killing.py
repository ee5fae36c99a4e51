"""Settings under which a worker kills itself, with SIGKILL, once at each of the worst moments of a job."""

import os
import signal

from celery.signals import task_prerun

from harvestsite.settings import *  # noqa: F403
from harvestsite.settings import HOME


def die_once(moment):
    try:
        (HOME / f"killed-{moment}").touch(exist_ok=False)
    except FileExistsError:
        return
    os.kill(os.getpid(), signal.SIGKILL)


def dying_after(function, moment):
    def run(*args):
        result = function(*args)
        die_once(moment)
        return result

    return run


@task_prerun.connect
def arm(**_):
    from queues.jobs import runner
    from queues.storage import workspace, writer

    task_prerun.disconnect(arm)
    for state, step in list(runner.STEPS.items()):  # with its work done and nothing committed
        runner.STEPS[state] = dying_after(step, state)
    workspace.Workspace.note = dying_after(workspace.Workspace.note, "between-downloads")
    writer.Writer._write = dying_after(writer.Writer._write, "while-staging")
