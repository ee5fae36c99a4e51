"""Workers for a one-off command: those that are running, or else its own."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from django.conf import settings
from django.db import connection
from django.utils import timezone

from harvestsite.core.errors import HarvestsiteError
from harvestsite.core.work import broker, mail
from harvestsite.core.work.messages import DATABASE_AWAY
from harvestsite.stack.private_redis import Redis, using_redis
from harvestsite.stack.service import Service

POLL_SECONDS = 0.1
DATABASE_PATIENCE_SECONDS = 120


def _roles(*, lasting: bool = False) -> set[str]:
    return {role for node in broker.live_nodes() for role in node.roles if not (lasting and node.temporary)}


def has_lasting_stack() -> bool:
    """Whether retries and schedules will go on after this command."""
    return {"workers", "beat"} <= _roles(lasting=True)


class Stack:
    def __init__(self, redis: Redis) -> None:
        self.redis, self.began = redis, timezone.now()
        self.workers = Service(settings.HOME, "workers")
        self.others_seen = self.kept = float("-inf")

    def keep(self) -> None:
        """Start workers if there are none, or if those that this command relied on have gone."""
        self.kept = time.monotonic()
        self.redis.keep()
        if self.workers.has_crashed():
            raise HarvestsiteError(f"The workers would not start. See {self.workers.log}.")
        if self.workers.membership or self.workers.is_running():
            self.workers.join()
        elif {"workers", "beat"} <= _roles():
            self.others_seen = self.kept
        elif self.kept - self.others_seen > broker.NODE_SILENCE_SECONDS:  # an emptied Redis forgets them briefly
            self.workers.join()

    def wait(self, is_done: Callable[[], object]) -> None:
        """Ask until `is_done`, which may also show progress. A database that restarts meanwhile is waited for."""
        answered = time.monotonic()
        while True:
            try:
                if is_done():
                    return
                answered = time.monotonic()
            except DATABASE_AWAY:
                connection.close()
                if time.monotonic() - answered > DATABASE_PATIENCE_SECONDS:
                    raise
            time.sleep(POLL_SECONDS)
            if time.monotonic() - self.kept > 0.5:
                self.keep()


@contextmanager
def running_stack() -> Iterator[Stack]:
    with using_redis() as redis:
        stack = Stack(redis)
        try:
            stack.keep()
            yield stack
            if stack.workers.membership:  # our workers are about to stop, perhaps with a report still unsent
                deadline = time.monotonic() + 15
                stack.wait(lambda: not mail.has_unsent_mail() or time.monotonic() > deadline)
        finally:
            stack.workers.leave()
