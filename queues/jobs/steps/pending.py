from harvestsite.core.leases import Lease
from queues.jobs.steps.outcomes import Done
from queues.models import Job
from queues.models.states import JobState


def check_hold(lease: Lease[Job]) -> Done:
    if lease.row.profile.on_hold:
        return Done(JobState.HELD, "The profile is on hold.")
    return Done(JobState.ESTIMATING, "The profile is not on hold.")
