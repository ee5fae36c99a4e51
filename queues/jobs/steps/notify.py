import re

from django.utils import timezone

from harvestsite.core.errors import RemoteError
from harvestsite.core.reading.http.configured import operator_client
from harvestsite.core.work.leases import Lease
from queues.formats import callbacks
from queues.formats.description import UNASSIGNED
from queues.formats.replies import Reply, content_type
from queues.jobs.steps.outcomes import Done
from queues.models import Job
from queues.models.states import JobState
from queues.storage import durable


def notify(lease: Lease[Job]) -> Done:
    job = lease.row
    called = call_back(job)
    durable.remove_tree(job.working_directory)  # before the commit, since nothing comes back to a completed job
    return Done(JobState.COMPLETED, "The callback was accepted." if called else "The profile has no callback.")


def call_back(job: Job) -> bool:
    """Posts the job's outcome, if its profile has a callback URL. After a worker's death it may be posted twice."""
    profile = job.profile
    if not profile.callback_url:
        return False
    bare, secrets = callbacks.split_secrets(profile.callback_url)
    url, credentials = callbacks.address(bare, profile.callback_secrets() | secrets, job.pk)
    form = job.batch.notification_format or profile.notification_format or job.batch.response_type
    try:
        operator_client(credentials).request(
            "POST", url, headers={"Content-Type": content_type(form)}, content=_job_state(job).render(form)
        ).raise_for_status()
    except RemoteError as error:
        # Depositors read this message, and any part of the address but its server may hold the operator's key.
        error.url = re.sub(r"(://[^/?]+).*", r"\1", error.url)
        error.said = error.said.prefaced("The callback failed:")
        raise
    return True


def _job_state(job: Job) -> Reply:
    failed = job.state == JobState.FAILED
    fields: dict[str, str | int] = {
        "jobID": job.pk,
        "batchID": job.batch_id,
        "jobStatus": "FAILED" if failed else "COMPLETED",
        "primaryID": job.ark or UNASSIGNED,
        "localID": ";".join(job.local_ids) or UNASSIGNED,
        "versionID": job.version or 0,
        "objectTitle": job.title or UNASSIGNED,
        "packageName": job.payload_filename,
        "completionDate": (job.state_changed_at if failed else timezone.now()).isoformat(timespec="seconds"),
    }
    return Reply("job", "jobState", fields | ({"jobStatusMessage": job.error_message} if failed else {}))
