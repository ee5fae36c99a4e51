"""An undo's pages. Its source is the dataset's own history, so it is stored, counted and resumed as a harvest is."""

from itertools import chain

from datasets.history.states import changed_between, reverted, reverted_withheld
from harvesting.protocols.base import Protocol, Report
from harvesting.steps import LIST, PageLog, Reading, Step, Verdict

ORIGIN = "undo"
"""All undos share it, so that together they hold few workers, and leave SQLite's lock to others in between."""
CONNECTIONS = 2
PAGE_RECORDS = 5000
PHASE = "Undoing"


class Undo(Protocol):
    """Walks through the records that changed after `facts["goal"]` and up to `facts["start"]`.

    What it restores gets a change number above those, so it never meets a record twice.
    """

    label = "Undo"
    declared = ()
    has_increments = False
    has_recovery = False

    def check(self) -> Report:
        return Report(self.label)

    def begin(self) -> list[Step]:
        return self._step(0, self.facts["goal"])

    def _step(self, number: int, after: int) -> list[Step]:
        left = changed_between(self.facts["dataset"], after, self.facts["start"]).values_list("change", flat=True)
        if not left.exists():
            return []
        through = left[PAGE_RECORDS - 1 : PAGE_RECORDS].first() or self.facts["start"]
        return [Step(LIST, "undo", number, {"after": after, "through": through})]

    def read(self, step: Step, *, is_repeat: bool = False) -> Reading:
        after, through = step.position["after"], step.position["through"]
        dataset, goal = self.facts["dataset"], self.facts["goal"]
        items, follow = reverted(dataset, goal, after, through), self._step(step.number + 1, through)
        if not follow:
            items = chain(items, reverted_withheld(dataset, goal, self.facts["start"]))
        return Reading(items=items, follow=follow, phase=PHASE, is_streaming=True)

    def review(self, log: PageLog) -> Verdict:
        return Verdict(None)
