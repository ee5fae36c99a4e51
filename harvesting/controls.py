"""What a person can do with a dataset's harvests. Each raises `Conflict` where the state forbids it."""

from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from django.db import transaction
from django.db.models import ProtectedError
from django.utils import timezone

from datasets.models import Dataset, DatasetState, LogLine
from datasets.signals import records_settled
from harvesting.configuration import derived
from harvesting.engine import attempts, dispatch, outcomes
from harvesting.engine.request import HarvestRequest
from harvesting.history import checkpoints, spans, suspects
from harvesting.models import Harvest, HarvestState, Pool, Source, Trigger
from harvesting.producers.derived import versions
from harvesting.producers.derived.derived_settings import DerivedSettingsChange
from harvesting.producers.derived.versions import Rules
from harvestsite.core.db import rows
from harvestsite.core.db.orm import save_fields
from harvestsite.core.errors import Conflict, NotFound
from harvestsite.core.notices import Notice, command
from harvestsite.core.text import count, some_of
from harvestsite.core.times import when

STATE_WORDS = {
    DatasetState.IDLE: "is idle",
    DatasetState.HARVESTING: "is being harvested",
    DatasetState.RETRYING: "is waiting to try again",
    DatasetState.ERROR: "is stopped by an error",
}


@contextmanager
def locked(source: Source, *states: DatasetState, otherwise: str = "") -> Iterator[Source]:
    """The source as it is now, with its dataset locked. With states, the dataset must be in one of them."""
    with transaction.atomic():
        try:
            dataset = Dataset.locked(source.pk)
        except Dataset.DoesNotExist:
            raise NotFound("The dataset has been deleted.") from None
        if states and dataset.state not in states:
            raise Conflict(f"{dataset} {STATE_WORDS[DatasetState(dataset.state)]}, so {otherwise}.")
        fresh = rows.get(Source, dataset_id=source.pk)
        fresh.dataset = dataset
        if fresh.last_harvest_id:
            fresh.last_harvest = rows.get(Harvest, id=fresh.last_harvest_id)
        yield fresh


def start_harvest(source: Source, request: HarvestRequest | None = None, *, join: bool = True) -> Harvest:
    """Start one, or resume what is unfinished. A running harvest is joined, or without `join` is a conflict."""
    at_rest = [] if join else [DatasetState.IDLE, DatasetState.RETRYING, DatasetState.ERROR]
    with locked(source, *at_rest, otherwise="another harvest cannot start") as source:
        last = source.last_harvest
        if last and last.is_running and (last.is_undo or last.is_rekey):
            remedy = command(f"`harvestsite {last.producer} {source}` waits for its end.")
            raise Conflict(f"{source} is in the middle of {'an undo' if last.is_undo else 'a change of ids'}.", remedy)
        return attempts.start(source, request or HarvestRequest(), Trigger.PERSON)


def start_unattended(source: Source, request: HarvestRequest) -> Harvest:
    """One of many, as a schedule would start it: this overrules neither a server's wait nor a person."""
    with locked(source) as source:
        if source.dataset.state == DatasetState.ERROR:
            raise Conflict(Notice.of(source.error or "").prefaced("It is stopped by an error."))
        if source.is_resting:
            raise Conflict("It has been paused since an undo.")
        wait = source.last_harvest.not_before if source.last_harvest and source.retry_at else None
        if wait and wait > timezone.now():
            raise Conflict(f"Its server has asked to be left alone until {when(wait)}.")
        return attempts.start(source, request, Trigger.SCHEDULE)


def derive(
    name: str,
    change: DerivedSettingsChange,
    changes: Mapping[str, Any] | None = None,
    *,
    full: bool = False,
    must_be_new: bool = False,
    actor: str = "",
) -> Harvest:
    """Make or change a derived dataset, and start a run. `changes` are as for `configure`.

    A run that is under way is joined, or cancelled if the new settings make it pointless.
    """
    warnings = derived.check(name, change)
    with transaction.atomic():
        source = derived.save(name, change, changes or {}, actor=actor, must_be_new=must_be_new, stop=_cancel)
        harvest = start_harvest(source, HarvestRequest(full=full))
        if warnings:
            save_fields(harvest, warnings=Harvest.locked(harvest.pk).warnings + list(map(Notice, warnings)))
        return harvest


def save_draft(source: Source, rules: Rules | None, *, actor: str) -> None:
    """Keep one person's unapplied edits to a crosswalk, which need not compile. None discards them."""
    with locked(source) as source:
        versions.save_draft(source, rules, actor) if rules else versions.discard_draft(source, actor)


def retry_now(source: Source) -> Harvest:
    with locked(source, DatasetState.RETRYING, DatasetState.ERROR, otherwise="there is nothing to retry") as source:
        return retry(source, Trigger.PERSON)


def retry(source: Source, trigger: Trigger) -> Harvest:
    """Start the last harvest of a locked source again, with the bounds that it had."""
    request = HarvestRequest.of(source.last_harvest) if source.last_harvest else HarvestRequest()
    if not source.has_increments:
        request = HarvestRequest(request.full, undoes=request.undoes, rekeying=request.rekeying)
    return attempts.start(source, request, trigger)


def retry_failed_records(source: Source) -> Harvest:
    """Where records cannot be fetched singly, or one has no identifier, that takes an ordinary harvest."""
    with locked(source, DatasetState.IDLE, otherwise="its next attempt takes in the failed records") as source:
        failed = source.dataset.failed_records
        if not failed.exists():
            raise Conflict(f"{source} has no failed records.")
        if source.has_increments and failed.filter(is_clash=True).exists():  # only the whole list shows both
            return attempts.start(source, HarvestRequest(full=True), Trigger.PERSON)
        singly = source.has_recovery and not (
            failed.filter(identifier="").exists() or checkpoints.pending_warnings(source)
        )
        return attempts.start(source, HarvestRequest(only_failed=singly), Trigger.PERSON)


def acknowledge(source: Source, records: Collection[int] | None = None, *, lift: bool = False, actor: str = "") -> int:
    """Mark failed records, by default all on file, as known to be bad, or lift that. Returns how many that changes.

    They stay on file, are still asked for, and still make a harvest incomplete. They no longer ask for attention.
    """
    with locked(source) as source:
        failed = source.dataset.failed_records.filter(acknowledged_at__isnull=not lift)
        failed = failed if records is None else failed.filter(pk__in=records)
        names = [str(record) for record in failed.only("identifier", "position", "dataset")[:6]]
        changed = failed.update(acknowledged_at=None if lift else timezone.now())
        if not changed:
            raise Conflict(f"{source} has no such failed record that is {'' if lift else 'not yet '}acknowledged.")
        which = f": {some_of(names)}" if changed == len(names) else ""
        done = "Took back the acknowledgement of" if lift else "Acknowledged"
        source.dataset.log.create(actor=actor, text=f"{done} {count(changed, 'failed record')}{which}.")
        return changed


def stop_retrying(source: Source) -> None:
    """End retry mode, also during an attempt, which is cancelled: a short interval leaves a person no other moment."""
    with locked(source) as source:
        failures, error = source.failures, source.error
        if not failures or source.dataset.state == DatasetState.ERROR:
            raise Conflict(f"{source} {STATE_WORDS[DatasetState(source.dataset.state)]}, so it is not being retried.")
        if source.dataset.state == DatasetState.HARVESTING:
            _cancel(source)
            save_fields(source, failures=failures, error=error)
        outcomes.block(source, f"Retrying was stopped after {count(failures, 'attempt')}.")


def clear_error(source: Source) -> None:
    """Clear the source's error, and end the schedule's rest after an undo."""
    with locked(source) as source:
        is_resting = source.is_resting and source.dataset.state == DatasetState.IDLE
        if not is_resting and source.dataset.state not in (DatasetState.RETRYING, DatasetState.ERROR):
            words = STATE_WORDS[DatasetState(source.dataset.state)]
            raise Conflict(f"{source} {words}, so there is no error to clear.")
        save_fields(source, is_resting=False, **outcomes.NO_RETRY)
        save_fields(source.dataset, state=DatasetState.IDLE)


def accept(source: Source, *, actor: str = "") -> list[Harvest]:
    """Pass on what suspect, failed and cancelled harvests stored, and return those. `actor` is the person's name."""
    with locked(source) as source:
        accepted = suspects.accept(source)
        if not accepted:
            raise Conflict(f"No harvest of {source} is suspect or held back, so there is nothing to accept.")
        for harvest in accepted:
            source.dataset.log.create(actor=actor, text=f"Accepted harvest {harvest.number}. {harvest.damage}".strip())
        transaction.on_commit(lambda: records_settled.send_robust(Dataset, dataset_id=source.pk))
        return accepted


def undo(source: Source, number: int | None = None, *, actor: str = "") -> Harvest:
    """Start returning the dataset to how it stood before that harvest, by default the last that changed something."""
    with locked(source) as source:
        last = source.last_harvest
        if last and last.is_running and not (last.is_undo and number in (None, last.undoes)):
            raise Conflict(f"{source} is being harvested.", attempts.wait_or_cancel(source))
        request = HarvestRequest(undoes=spans.goal_of_undo(source, number).number, actor=actor)
        return attempts.start(source, request, Trigger.PERSON)


def cancel(source: Source) -> Harvest:
    """What was stored stays. Pages under way lose their leases, and so write nothing more."""
    with locked(source, DatasetState.HARVESTING, otherwise="there is no harvest to cancel") as source:
        return _cancel(source)


def _cancel(source: Source) -> Harvest:
    running = source.dataset.harvests.get(state=HarvestState.RUNNING)
    pool = Pool.locked(running.pool_id)
    harvest = Harvest.locked(running.pk)
    outcomes.end(source, harvest, HarvestState.CANCELLED)
    dispatch.dispatch(pool)
    return harvest


def refuse_if_input(dataset: Dataset) -> None:
    names = list(dataset.followers.values_list("source__dataset__name", flat=True))
    if names:
        raise Conflict(f"{dataset} is an input of {some_of(sorted(names))}. Remove it from there first.")


def delete_dataset(source: Source) -> None:
    """Delete a dataset with its records and history.

    Workers then clear those away, and its documents out of the indexes.
    """
    at_rest = (DatasetState.IDLE, DatasetState.RETRYING, DatasetState.ERROR)
    with locked(source, *at_rest, otherwise="it cannot be deleted before that is cancelled") as source:
        refuse_if_input(source.dataset)
        source.dataset.delete()


def delete(dataset: Dataset, *, actor: str = "") -> None:
    """Whether it is harvested, derived or deposited in. One line in the site's log remains of it."""
    try:
        with transaction.atomic():
            if hasattr(dataset, "source"):
                delete_dataset(dataset.source)
            else:
                refuse_if_input(dataset)
                dataset.delete()
            said = f"Deleted the dataset {dataset}, with {count(dataset.record_count, 'record')}."
            LogLine.objects.create(actor=actor, text=said)
    except ProtectedError as error:
        users = some_of(f"the {row._meta.verbose_name} {row}" for row in error.protected_objects)
        raise Conflict(f"{dataset} is used by {users}.") from None
