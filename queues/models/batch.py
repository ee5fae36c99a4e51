import uuid
from pathlib import Path

from django.conf import settings
from django.db import models
from django.utils import timezone

from harvestsite.core.models import Leased
from queues.models.profile import Profile, ResponseType
from queues.models.states import BatchState


class PayloadType(models.TextChoices):
    FILE = "file"
    CONTAINER = "container"
    OBJECT_MANIFEST = "object-manifest"
    SINGLE_FILE_BATCH_MANIFEST = "single-file-batch-manifest"
    CONTAINER_BATCH_MANIFEST = "container-batch-manifest"
    BATCH_MANIFEST = "batch-manifest"


class Operation(models.TextChoices):
    ADD = "add"
    UPDATE = "update"


class Deposit(Leased):
    """What a depositor said of a payload. A batch has it from the submission, and a job from its batch or its row."""

    submitter = models.TextField()
    operation = models.CharField(max_length=10, choices=Operation, default=Operation.ADD)
    payload_filename = models.TextField("payload file name")
    payload_size = models.PositiveBigIntegerField(null=True, blank=True)
    digest_type = models.TextField(blank=True)
    digest_value = models.TextField(blank=True)
    ark = models.CharField("ARK", max_length=255, blank=True)
    local_ids = models.JSONField(default=list, blank=True)
    title = models.TextField(blank=True)
    creator = models.TextField(blank=True)
    date = models.TextField(blank=True)
    error_message = models.TextField(blank=True)
    warnings = models.JSONField(
        default=list, blank=True, help_text="What a person should know, though it stopped nothing."
    )
    created_at = models.DateTimeField(default=timezone.now, editable=False)
    state_changed_at = models.DateTimeField(default=timezone.now, editable=False)

    class Meta(Leased.Meta):
        abstract = True

    def __str__(self) -> str:
        return str(self.pk)

    @property
    def working_directory(self) -> Path:
        return Path(settings.INGEST_WORK_DIR, self.pk)


def new_batch_id() -> str:
    return f"bid-{uuid.uuid4()}"


class Batch(Deposit):
    """One submission. Each job's status and last update are in `jobs`."""

    id = models.CharField(primary_key=True, max_length=40, default=new_batch_id, editable=False)
    state = models.CharField(max_length=20, choices=BatchState, default=BatchState.PENDING, editable=False)
    profile = models.ForeignKey(Profile, models.PROTECT, related_name="batches")
    user = models.ForeignKey(
        settings.AUTH_USER_MODEL,
        models.SET_NULL,
        null=True,
        blank=True,
        related_name="ingest_batches",
        help_text="The account that submitted it. The submitter is whoever that account named.",
    )
    account = models.TextField(default="", editable=False, help_text="That account's name, which outlasts it.")
    manifest_type = models.CharField(
        max_length=30, choices=PayloadType, blank=True, help_text="Empty until a manifest of unstated type is read."
    )
    payload_sha512 = models.CharField(max_length=128, editable=False)
    response_type = models.CharField(max_length=10, choices=ResponseType, default=ResponseType.XML)
    notification = models.TextField(blank=True, help_text="Addresses for the report, beside the profile's.")
    notification_format = models.CharField(max_length=10, choices=ResponseType, blank=True)
    note = models.TextField(blank=True)
    dublin_core = models.JSONField(default=dict, blank=True, help_text="The values of each element.")
    keeps_target = models.BooleanField(default=False, help_text="The ARK's target at EZID is left as it is.")

    class Meta(Deposit.Meta):
        verbose_name_plural = "batches"
        ordering = ["-created_at"]
        indexes = [
            *Leased.Meta.indexes,
            models.Index(fields=["state"], name="batch_state"),
            models.Index(fields=["created_at"], name="batch_created"),
        ]

    @property
    def submitted_by(self) -> str:
        """The account comes first, since the submitter is whatever was typed."""
        return self.submitter if self.account in ("", self.submitter) else f"{self.account}, for {self.submitter}"

    @property
    def payload_path(self) -> Path:
        return self.working_directory / "payload"

    def job_counts(self) -> dict[str, int]:
        """How many jobs are in each state that has any."""
        return dict(self.jobs.order_by().values_list("state").annotate(jobs=models.Count("*")))
