"""Celery's result backend, used only to count the members of chords."""

from typing import Any

from celery.backends.redis import RedisBackend


class ChordCounter(RedisBackend):
    """A result backend that only counts. Nobody waits for a result, so it subscribes to none.

    Celery's own subscribes to every member and callback that a process sends. That costs round trips, and while Redis
    is away each subscription that is dropped logs a traceback and says that the application must be restarted.
    """

    def on_task_call(self, *_: Any, **__: Any) -> None:
        pass

    def add_pending_result(self, result: Any, *_: Any, **__: Any) -> Any:
        return result

    def remove_pending_result(self, result: Any) -> Any:
        return result
