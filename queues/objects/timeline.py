"""When an object was deposited, verified, checked and withdrawn."""

from datetime import datetime
from typing import NamedTuple

from harvestsite.core.text import count
from queues.models import StoredObject


class Moment(NamedTuple):
    at: datetime
    kind: str
    actor: str
    text: str


def moments_of(stored: StoredObject) -> list[Moment]:
    """Oldest first. Of the checks, only the last and those that found something new are kept."""
    moments = []
    for version in stored.versions.select_related("job__batch"):
        job = version.job
        name = f"Version {version.number}"
        what = f"{name}, from {job.payload_filename}."
        moments.append(Moment(job.batch.created_at, "deposited", job.batch.submitted_by, what))
        if job.verified_at:
            moments.append(Moment(job.verified_at, "verified", "", f"{name}. {job.verification}"))
    moments += (Moment(event.at, event.kind, event.actor, event.text) for event in stored.events.all())
    if stored.fixity_checked_at:
        outcome = count(len(stored.fixity_problems), "problem") if stored.fixity_problems else "Intact"
        moments.append(Moment(stored.fixity_checked_at, "checked", "", f"{outcome}."))
    return sorted(moments, key=lambda moment: moment.at)
