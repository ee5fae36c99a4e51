"""Begins and ends an undo, which is a harvest from the dataset's own history. Callers hold the dataset's row."""

from datasets.history.states import changed_between
from harvesting.engine import attempts, dispatch, outcomes
from harvesting.engine.request import HarvestRequest
from harvesting.history import checkpoints, spans, suspects
from harvesting.history.checkpoints import Checkpoint
from harvesting.models import Harvest, HarvestState, Origin, Source, Trigger
from harvesting.producers import restoring
from harvesting.producers.derived import inputs
from harvesting.producers.remote.connecting import protocol_for
from harvestsite.core.db.orm import save_fields
from harvestsite.core.errors import Conflict


def start(source: Source, number: int | None, actor: str) -> Harvest:
    """Join or resume the unfinished undo if that is the one asked for, or else begin one."""
    last = source.last_harvest
    if last and last.is_undo and attempts.can_resume(last) and number in (None, last.undoes):
        return last if last.is_running else resume(source, last, Trigger.PERSON)
    if last and last.is_running:
        raise Conflict(f"{source} is being harvested. Wait with the undo, or run `harvestsite cancel {source}`.")
    dataset, undone = source.dataset, goal_of(source, number)
    goal, origin = spans.span_of(undone).after, _origin()
    facts = {"dataset": dataset.pk, "goal": goal, "start": dataset.last_change, "checkpoint": undone.checkpoint}
    total = changed_between(dataset.pk, goal, dataset.last_change).count()
    undo = attempts.add_harvest(source, origin, undoes=undone.number, facts=facts, total=total, phase=restoring.PHASE)
    # Until it has ended the records fit no mark, so after a cancelled undo the next harvest reads everything.
    save_fields(source, mark=None, **outcomes.NO_RETRY)
    dataset.log.create(actor=actor, text=f"Undid harvest {undone.number}, as number {undo.number}.")
    dispatch.add_pages(undo, protocol_for(source, undo).begin())
    _begin_attempt(source, origin, undo, Trigger.PERSON)
    return undo


def goal_of(source: Source, number: int | None) -> Harvest:
    """The harvest that an undo goes back before. Asked for again, one that was cut short is finished, not reversed."""
    last = source.last_harvest
    if number is None and last and last.is_undo and last.state != HarvestState.COMPLETED:
        number = last.undoes
    return spans.numbered(source.dataset, number)


def resume(source: Source, undo: Harvest, trigger: Trigger) -> Harvest:
    origin = _origin()
    _begin_attempt(source, origin, attempts.reopen(undo, HarvestRequest()), trigger)
    return undo


def _origin() -> Origin:
    return Origin.locked(Origin.objects.get_or_create(name=restoring.ORIGIN)[0].pk)


def _begin_attempt(source: Source, origin: Origin, undo: Harvest, trigger: Trigger) -> None:
    attempts.begin_attempt(source, origin, undo, trigger)
    save_fields(source, is_resting=True)  # or a source that is still broken would redo the damage


def finish(source: Source, undo: Harvest) -> None:
    kept = Checkpoint(**undo.facts["checkpoint"])
    if changes := checkpoints.differences(source, kept.source):
        source.dataset.log.create(text=f"By the undo: {' '.join(changes)}")
        save_fields(undo, warnings=undo.warnings + changes)
    checkpoints.restore(source, undo, kept)
    if source.is_derived:
        inputs.after_undo(source, undo)
    suspects.note_undo(source, undo.undoes or 0, kept.suspects)
    outcomes.end(source, undo, HarvestState.COMPLETED)
