"""Stands in for Redis and the workers, so that a test can step through tasks and force a bad order.

The tasks, rows and transactions are the real ones. End-to-end tests use the `site` fixture instead.
"""

import collections
import contextlib
from typing import NamedTuple
from unittest import mock

import fakeredis
from celery import Task

from harvestsite.celery import app
from harvestsite.core.work import broker, messages, ticks


class Message(NamedTuple):
    task: str
    args: tuple

    @property
    def name(self):
        return self.task.rpartition(".")[2]

    def deliver(self):
        app.tasks[self.task].run(*self.args)


class Pump:
    def __enter__(self):
        app.loader.import_default_modules()
        self.messages = collections.deque()
        self.delivered = []
        self.patches = contextlib.ExitStack()
        redis = fakeredis.FakeRedis()

        def apply_async(task, args=(), **options):
            self.messages.append(Message(task.name, tuple(args)))

        def chord(members, callback):
            wave = [Message(signature.task, tuple(signature.args)) for signature in [*members, callback]]
            return mock.Mock(apply_async=lambda: self.messages.extend(wave))

        self.patches.enter_context(mock.patch.object(Task, "apply_async", apply_async))
        self.patches.enter_context(mock.patch.object(messages, "chord", chord))
        self.patches.enter_context(mock.patch.object(broker, "client", return_value=redis))
        # Countdowns are ignored, so an index's message is used up before its row is due. The next tick ends that rest,
        # unless it has passed: the row then waits as for a lost message. So the rest must outlast a slow test.
        self.patches.enter_context(mock.patch("datasets.apps.SETTLING_SECONDS", messages.LONGEST_COUNTDOWN))
        return self

    def __exit__(self, *error):
        self.patches.close()

    def step(self):
        """Deliver the oldest message. Countdowns are ignored."""
        message = self.messages.popleft()
        self.delivered.append(message)
        message.deliver()
        return message

    def run(self, until=lambda: False):
        """Deliver messages until there are none, or `until` holds."""
        for _ in range(100_000):
            if not self.messages or until():
                return
            self.step()
        raise AssertionError(f"the messages never end: {self.delivered[-3:]}")

    def tick(self):
        ticks.run_tick()
        self.run()
