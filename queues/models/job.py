import uuid
from collections.abc import Iterable
from datetime import UTC
from functools import cached_property, lru_cache
from pathlib import Path

from django.db import models

from harvestsite.core import encryption
from harvestsite.core.db import rows
from harvestsite.core.models import Leased
from harvestsite.core.text import one_line
from queues.formats import addresses
from queues.models.batch import Batch, Deposit, PayloadType
from queues.models.inventory import StoredObject, store
from queues.models.profile import Profile
from queues.models.states import RESUMES_AT, JobState

UPLOAD = "upload:"
"""The scheme of a payload URL that stands for the batch's own upload."""

MOST_WARNINGS = 100
_WAITING = models.Q(due_at__isnull=False, queued_at__isnull=True)


def new_job_id() -> str:
    return f"jid-{uuid.uuid4()}"


@lru_cache(maxsize=1000)
def _profile_id(batch_id: str) -> int:
    """A batch never changes its profile."""
    return Batch.objects.values_list("profile_id", flat=True).get(pk=batch_id)


class Job(Deposit):
    """The making of one version of one object."""

    id = models.CharField(primary_key=True, max_length=40, default=new_job_id, editable=False)
    batch = models.ForeignKey(Batch, models.CASCADE, related_name="jobs", db_index=False)
    position = models.PositiveIntegerField(default=1, help_text="Its place in the batch, from 1.")
    state = models.CharField(max_length=20, choices=JobState, default=JobState.PENDING, editable=False)
    last_successful_state = models.CharField(max_length=20, choices=JobState, blank=True, editable=False)
    reported_state = models.CharField(
        max_length=20, choices=JobState, blank=True, editable=False, help_text="Its state in the batch's last mail."
    )
    priority = models.PositiveSmallIntegerField(help_text="From 0 (first) to 99.")
    payload_url = models.TextField("payload URL")
    encrypted_url = models.TextField(blank=True, editable=False, help_text="The whole of it, if it has secrets.")
    payload_type = models.CharField(max_length=30, choices=PayloadType)
    payload_version = models.CharField(max_length=20, blank=True, help_text="Of Checkm, if it came from a manifest.")
    retry_count = models.PositiveIntegerField(default=0, help_text="How often a person has resumed it.")
    reported_retry_count = models.PositiveIntegerField(default=0, editable=False)
    failures = models.PositiveIntegerField(default=0, editable=False, help_text="Failed tries at the present step.")
    space_needed = models.PositiveBigIntegerField(default=0, help_text="Bytes.")
    resource_to_provision = models.TextField(blank=True, help_text="What it is waiting for, if anything.")
    waits_for = models.CharField(  # noqa: DJ001 (SQLite uses the partial index only if its condition is on NULL)
        max_length=40, null=True, editable=False, help_text="The earlier batch or job, if it waits for one."
    )
    stored_object = models.ForeignKey(StoredObject, models.PROTECT, null=True, blank=True, related_name="jobs")
    version = models.PositiveIntegerField(null=True, blank=True, help_text="The version that it stored.")
    verified_at = models.DateTimeField(null=True, editable=False, help_text="Null if the depositor stated no digest.")
    verification = models.TextField(blank=True, editable=False, help_text="What was compared with which digests.")

    class Meta(Deposit.Meta):
        ordering = ["created_at", "position"]
        indexes = [
            *Leased.Meta.indexes,
            models.Index(fields=["state"], name="job_state"),
            models.Index(fields=["created_at", "position"], name="job_created"),
            # With these three, choosing the next job costs the same however many are waiting.
            models.Index(fields=["priority", "created_at", "position"], condition=_WAITING, name="job_by_priority"),
            models.Index(fields=["created_at", "position"], condition=_WAITING, name="job_by_age"),
            models.Index(fields=["queued_at"], condition=models.Q(queued_at__isnull=False), name="job_in_flight"),
            models.Index(fields=["waits_for"], condition=models.Q(waits_for__isnull=False), name="job_in_line"),
        ]
        constraints = [models.UniqueConstraint(fields=["batch", "position"], name="one_job_per_row")]

    @cached_property
    def profile(self) -> Profile:
        return rows.get(Profile, id=_profile_id(self.batch_id))

    @property
    def place(self) -> str:
        """Sorts in the order of submission."""
        return f"{self.batch.created_at.astimezone(UTC):%Y%m%d%H%M%S%f}{self.position:010d}"

    @property
    def whole_url(self) -> str:
        """The address with its login and its query, so only for making the request."""
        return str(encryption.decrypt(self.encrypted_url).get("url", self.payload_url))

    def set_url(self, url: str) -> None:
        self.payload_url = addresses.shown(url)
        self.encrypted_url = encryption.encrypt({"url": url}) if self.payload_url != url else ""

    @property
    def resumes_at(self) -> JobState | None:
        """The step that resuming would run, or None if it cannot be resumed."""
        return RESUMES_AT.get(self.last_successful_state) if self.state == JobState.FAILED else None

    def with_warnings(self, warnings: Iterable[str]) -> list[str]:
        """Its warnings and these, each once, since a step may be run again."""
        return list(dict.fromkeys([*self.warnings, *(one_line(warning, 1000) for warning in warnings)]))[:MOST_WARNINGS]

    @property
    def is_upload(self) -> bool:
        return self.payload_url.startswith(UPLOAD)

    @property
    def object_path(self) -> Path | None:
        return store().object_path(self.ark) if self.version else None
