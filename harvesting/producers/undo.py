"""An undo reads the dataset's own history, so it is stored, counted and resumed as any harvest is."""

from dataclasses import dataclass
from functools import cached_property
from itertools import chain

import msgspec

from datasets.history.states import changed_between, reverted, reverted_withheld
from harvesting.engine import outcomes
from harvesting.engine.claimed import ClaimedPage
from harvesting.engine.producer import Producer
from harvesting.engine.request import HarvestRequest
from harvesting.history import checkpoints, spans, suspects
from harvesting.models import Checkpoint, Pool, Resource, Trigger
from harvesting.producers.derived import inputs
from harvesting.steps import LIST, Reading, Step, Verdict
from harvestsite.core.db.orm import save_fields
from harvestsite.core.stored import load

PAGE_RECORDS = 5000
PHASE = "Undoing"


@dataclass(frozen=True)
class UndoPlan:
    """An undo's facts. It walks through the records that changed after `goal` and up to `start`.

    What it restores gets a change number above those, so it never meets a record twice.
    """

    goal: int
    start: int
    checkpoint: Checkpoint


class UndoProducer(Producer):
    suspends_schedule = True  # or a source that is still broken would redo the damage

    @cached_property
    def plan(self) -> UndoPlan:
        return load(UndoPlan, self.harvest.facts)

    def pool(self) -> Pool:
        return Pool.named("undo", Resource.DATABASE)

    def begin(self, request: HarvestRequest, trigger: Trigger) -> list[Step]:
        dataset, undo = self.source.dataset, self.harvest
        undone = spans.numbered(dataset, request.undoes)
        self.plan = UndoPlan(spans.span_of(undone).after, dataset.last_change, undone.checkpoint)
        undo.facts = msgspec.to_builtins(self.plan)
        undo.phase = PHASE
        undo.total = changed_between(dataset.pk, self.plan.goal, self.plan.start).count()
        # Until it has ended the records fit no mark, so after a cancelled undo the next harvest reads everything.
        save_fields(self.source, mark=None, **outcomes.NO_RETRY)
        dataset.log.create(actor=request.actor, text=f"Undid harvest {undone.number}, as number {undo.number}.")
        return self._steps(0, self.plan.goal)

    def _steps(self, number: int, after: int) -> list[Step]:
        """The step for the next records after that change, or none if none is left."""
        left = changed_between(self.source.pk, after, self.plan.start).values_list("change", flat=True)
        if not left.exists():
            return []
        through = left[PAGE_RECORDS - 1 : PAGE_RECORDS].first() or self.plan.start
        return [Step(LIST, "undo", number, {"after": after, "through": through})]

    def read(self, claimed: ClaimedPage) -> Reading:
        step, plan = claimed.page.step, self.plan
        after, through = step.position["after"], step.position["through"]
        items = reverted(self.source.pk, plan.goal, after, through)
        follow = self._steps(step.number + 1, through)
        if not follow:
            items = chain(items, reverted_withheld(self.source.pk, plan.goal, plan.start))
        return Reading(items=items, follow=follow, phase=PHASE, is_streaming=True)

    def review(self) -> Verdict:
        """The records are back, so the settings follow."""
        source, undo, kept = self.source, self.harvest, self.plan.checkpoint
        selection = checkpoints.selection_at(kept)
        changes = checkpoints.changes_in_words(source.selection, selection)
        if changes:
            source.dataset.log.create(text=f"By the undo: {' '.join(changes)}")
        checkpoints.restore(source, undo, kept)
        refusals = inputs.restore(source, selection.inputs) if source.is_derived else []
        suspects.note_undo(source, undo.undoes or 0, kept.suspects)
        return Verdict(None, warnings=[*changes, *refusals], is_fresh=False)
