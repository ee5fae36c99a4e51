"""The two state machines. These tables drive every transition, the actions on offer, and the diagrams in the docs."""

from collections.abc import Mapping
from typing import TypeVar

from django.db.models import TextChoices

from harvestsite.core.work.states import Machine

State = TypeVar("State", bound=TextChoices)
BY_PERSON, BY_WORKER = True, False


class BatchState(TextChoices):
    PENDING = "pending"
    HELD = "held"
    PROCESSING = "processing"
    REPORTING = "reporting"
    UPDATE_REPORTING = "update_reporting"
    COMPLETED = "completed"
    FAILED = "failed"
    DELETED = "deleted"


class JobState(TextChoices):
    PENDING = "pending"
    HELD = "held"
    ESTIMATING = "estimating"
    PROVISIONING = "provisioning"
    DOWNLOADING = "downloading"
    PROCESSING = "processing"
    RECORDING = "recording"
    NOTIFY = "notify"
    COMPLETED = "completed"
    FAILED = "failed"
    DELETED = "deleted"


BATCH_TRANSITIONS: Mapping[BatchState, Mapping[BatchState, bool]] = {
    BatchState.PENDING: {BatchState.HELD: BY_WORKER, BatchState.PROCESSING: BY_WORKER},
    BatchState.HELD: {BatchState.PROCESSING: BY_PERSON, BatchState.DELETED: BY_PERSON},
    BatchState.PROCESSING: {BatchState.REPORTING: BY_WORKER, BatchState.FAILED: BY_WORKER},
    BatchState.REPORTING: {BatchState.COMPLETED: BY_WORKER, BatchState.FAILED: BY_WORKER},
    BatchState.FAILED: {BatchState.UPDATE_REPORTING: BY_PERSON, BatchState.DELETED: BY_PERSON},
    BatchState.UPDATE_REPORTING: {BatchState.COMPLETED: BY_WORKER, BatchState.FAILED: BY_WORKER},
}

JOB_TRANSITIONS: Mapping[JobState, Mapping[JobState, bool]] = {
    JobState.PENDING: {JobState.HELD: BY_WORKER, JobState.ESTIMATING: BY_WORKER},
    JobState.HELD: {JobState.ESTIMATING: BY_PERSON, JobState.DELETED: BY_PERSON},
    JobState.ESTIMATING: {JobState.PROVISIONING: BY_WORKER},
    JobState.PROVISIONING: {JobState.DOWNLOADING: BY_WORKER, JobState.FAILED: BY_WORKER},
    JobState.DOWNLOADING: {JobState.PROCESSING: BY_WORKER, JobState.FAILED: BY_WORKER},
    JobState.PROCESSING: {JobState.RECORDING: BY_WORKER, JobState.FAILED: BY_WORKER},
    JobState.RECORDING: {JobState.NOTIFY: BY_WORKER, JobState.FAILED: BY_WORKER},
    JobState.NOTIFY: {JobState.COMPLETED: BY_WORKER, JobState.FAILED: BY_WORKER},
    JobState.FAILED: {
        JobState.DOWNLOADING: BY_PERSON,
        JobState.PROCESSING: BY_PERSON,
        JobState.RECORDING: BY_PERSON,
        JobState.NOTIFY: BY_PERSON,
        JobState.DELETED: BY_PERSON,
    },
}

RESUMES_AT: Mapping[str, JobState] = {
    JobState.ESTIMATING: JobState.DOWNLOADING,
    JobState.PROVISIONING: JobState.DOWNLOADING,
    JobState.DOWNLOADING: JobState.PROCESSING,
    JobState.PROCESSING: JobState.RECORDING,
    JobState.RECORDING: JobState.NOTIFY,
}
"""By last successful state. A job that has none failed when it was made, and for good."""

BATCHES = Machine(BATCH_TRANSITIONS)
JOBS = Machine(JOB_TRANSITIONS)
ENDED = ("completed", "failed", "deleted")
"""Of both machines: no worker moves a batch or a job on from these."""
RUNNING_JOBS = tuple(state for state, ends in JOB_TRANSITIONS.items() if BY_WORKER in ends.values())


def diagram(transitions: Mapping[State, Mapping[State, bool]]) -> str:
    """A table as a Mermaid state diagram."""
    arrows = (
        f"    {start.name.title()} --> {end.name.title()}{': by a person' if by_person else ''}".replace("_", "")
        for start, ends in transitions.items()
        for end, by_person in ends.items()
    )
    return "\n".join(["stateDiagram-v2", *arrows])
