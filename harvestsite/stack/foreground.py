"""Roles that run in the foreground until they are stopped: `up`, `worker`, `beat` and `web`."""

from collections.abc import Callable, Mapping

from harvestsite.stack.private_redis import using_redis
from harvestsite.stack.supervisor import Role, Supervisor

GRACE_SECONDS = 5


def serve(roles: Mapping[str, Role], *, slots: int = 0, on_start: Callable[[], None] = lambda: None) -> None:
    with using_redis() as redis:
        on_start()
        Supervisor(roles, slots=slots).run(grace=GRACE_SECONDS, every_second=redis.keep)
