"""Runs workers and beat while a one-off command needs them."""

import os

import django
from django.conf import settings

from harvestsite.stack.service import Service
from harvestsite.stack.startup import starting_up


def main() -> None:
    with starting_up():
        django.setup()
        from harvestsite.stack import roles
        from harvestsite.stack.private_redis import Redis
        from harvestsite.stack.supervisor import Supervisor

    redis = Redis()
    redis.keep()
    supervisor = Supervisor(roles.workers(settings.WORKERS) | roles.beat(), slots=settings.WORKERS, temporary=True)
    service = Service(settings.HOME, "workers")
    service.when_unused(supervisor.stop)
    supervisor.run(grace=0, every_second=redis.keep)
    if redis.service.membership:
        redis.service.membership.close()  # before the command, which waits for us, looks whether Redis has users
    os._exit(0)  # tearing the interpreter down would only keep the command waiting


if __name__ == "__main__":
    main()
