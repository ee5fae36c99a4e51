from harvestsite.core.work.leases import Lease
from queues.jobs.steps.outcomes import Done, Wait
from queues.models import Job, Profile
from queues.models.states import JobState


def check_hold(lease: Lease[Job]) -> Done:
    profile = lease.row.profile

    def confirm_hold() -> None:
        if not is_on_hold(profile):
            raise Wait("The hold has just been lifted.")

    if profile.on_hold:
        return Done(JobState.HELD, "The profile is on hold.", save=confirm_hold)
    return Done(JobState.ESTIMATING, "The profile is not on hold.")


def is_on_hold(profile: Profile) -> bool:
    """Whether the profile is on hold.

    Ask in the transaction that holds a batch or a job: lifting the hold waits for its end, and so finds that row.
    """
    return Profile.objects.select_for_update(no_key=True).filter(pk=profile.pk, on_hold=True).exists()
