"""State machines: one table of transitions each, every one a conditional UPDATE whose row count is checked."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from django.db.models import Model, TextChoices

from harvestsite.core.errors import Conflict

State = TypeVar("State", bound=TextChoices)


@dataclass(frozen=True)
class Machine(Generic[State]):
    transitions: Mapping[State, Collection[State]]
    """Each state, and the states that it may go to."""

    def allows(self, start: str, end: State) -> bool:
        return end in self.transitions.get(type(end)(start), ())

    def move(self, row: Model, end: State, **changes: Any) -> None:
        """Move the row from the state that it was read in. Conflict if the table forbids that, or it has moved on."""
        start, noun = type(end)(row.state), row._meta.verbose_name  # type: ignore[attr-defined]
        if not self.allows(start, end):
            raise Conflict(f"The {noun} is {start.label.lower()}, so it cannot become {end.label.lower()}.")
        if not type(row)._base_manager.filter(pk=row.pk, state=start).update(state=end, **changes):
            raise Conflict(f"The {noun} is no longer {start.label.lower()}.")
        for name, value in ({"state": end} | changes).items():
            setattr(row, name, value)
