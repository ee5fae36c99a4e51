"""How a step can end, other than by an error."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from queues.models.states import JobState


@dataclass(frozen=True)
class Done:
    state: JobState
    reason: str
    changes: dict[str, Any] = field(default_factory=dict)
    save: Callable[[], None] | None = None
    """Runs in the transaction that moves the job, so it is undone if the lease was lost. It may raise `Wait`."""


class Wait(Exception):
    """The step cannot run yet, through no fault of the job. The text says what it is waiting for."""

    def __init__(self, message: str, deposit_id: str | None = None) -> None:
        super().__init__(message)
        self.deposit_id = deposit_id
        """Of the batch or the job that will wake it."""
