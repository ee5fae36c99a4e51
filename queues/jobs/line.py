"""Who is ahead of a job in the line for its object. These run for every job that names one, so they are plain SQL."""

import json
from collections.abc import Sequence

from django.utils import timezone

from harvestsite.core.db import rows
from queues.models import Batch, Job, LocalId, StoredObject, Turn
from queues.models.states import RUNNING_JOBS, BatchState, JobState
from queues.models.turn import NOT_KNOWN_YET

_BATCHES, _JOBS, _TURNS = (model._meta.db_table for model in (Batch, Job, Turn))
_OBJECTS, _LOCAL_IDS = (model._meta.db_table for model in (StoredObject, LocalId))


def names_of(job: Job) -> set[str]:
    """The names under which a job stands in line."""
    return {name for (name,) in rows.query(f"SELECT name FROM {_TURNS} WHERE job_id = %s", [job.pk])}


def remove(job_id: str) -> None:
    rows.execute(f"DELETE FROM {_TURNS} WHERE job_id = %s", [job_id])


def make_due_behind(deposit_id: str) -> int:
    """Ends the pauses of the jobs that wait for this batch or job. Returns how many."""
    return rows.execute(
        f"UPDATE {_JOBS} SET due_at = %s WHERE waits_for = %s AND due_at IS NOT NULL AND queued_at IS NULL",
        [rows.moment(timezone.now()), deposit_id],
    )


def names_of_objects(job: Job, names: set[str]) -> list[tuple[str, str]]:
    """The ARK and each local id of the objects that have any of these names."""
    marks = rows.marks(len(names))
    return rows.query(
        f"SELECT COALESCE(ark, ''), COALESCE(value, '') FROM {_OBJECTS} stored"
        f" LEFT JOIN {_LOCAL_IDS} ON stored_object_id = stored.id WHERE stored.id IN ("
        f" SELECT stored_object_id FROM {_LOCAL_IDS} WHERE profile_id = %s AND value IN ({marks})"
        f" UNION SELECT id FROM {_OBJECTS} WHERE ark IN ({marks}) OR plain_ark IN ({marks}))",
        [job.batch.profile_id, *names, *names, *names],
    )


def batches_before(job: Job) -> list[tuple[str, str, str, list[str]]]:
    """The id, state, ARK and local ids of the profile's earlier batches that have yet to make their jobs."""
    found = rows.query(
        f"SELECT id, state, ark, CAST(local_ids AS TEXT) FROM {_BATCHES} WHERE id IN ("
        f" SELECT id FROM {_BATCHES} WHERE state = %s UNION SELECT id FROM {_BATCHES} WHERE due_at IS NOT NULL)"
        " AND profile_id + 0 = %s AND created_at < %s"  # + 0, or SQLite reads every batch that the profile has had
        " ORDER BY created_at DESC",
        [BatchState.HELD.value, job.batch.profile_id, rows.moment(job.batch.created_at)],
    )
    return [(batch_id, state, ark, json.loads(local_ids)) for batch_id, state, ark, local_ids in found]


def namesake_before(job: Job, names: set[str], states: Sequence[str]) -> str | None:
    return _nearest_before(job, names, states, "")


def unnamed_before(job: Job) -> str | None:
    """The id of an earlier job whose object is not yet known.

    Not one that is held, which would stop the whole profile, nor one that waits for the room that this job takes.
    """
    has_room = f"AND NOT (state = '{JobState.PROVISIONING}' AND resource_to_provision <> '')"
    return _nearest_before(job, {NOT_KNOWN_YET}, RUNNING_JOBS, has_room)


def _nearest_before(job: Job, names: set[str], states: Sequence[str], condition: str) -> str | None:
    """The nearest, so that each job that ends wakes only the next."""
    found = rows.query(
        f"SELECT job_id FROM {_TURNS} JOIN {_JOBS} job ON job.id = job_id"
        f" WHERE profile_id = %s AND name IN ({rows.marks(len(names))}) AND place < %s"
        f" AND state IN ({rows.marks(len(states))}) {condition} ORDER BY place DESC LIMIT 1",
        [job.batch.profile_id, *names, job.place, *map(str, states)],
    )
    return found[0][0] if found else None
