from django.db import models
from django.utils import timezone

from queues.models.batch import Batch
from queues.models.job import Job


class Transition(models.Model):
    """One move of a job or, where `job` is null, of the batch itself."""

    # No constraints: checking them would have all workers share a lock on the batch's row, at every step.
    batch = models.ForeignKey(Batch, models.CASCADE, related_name="transitions", db_constraint=False, db_index=False)
    job = models.ForeignKey(
        Job, models.CASCADE, null=True, related_name="transitions", db_constraint=False, db_index=False
    )
    from_state = models.CharField(max_length=20, blank=True, help_text="Empty when it was made.")
    to_state = models.CharField(max_length=20)
    at = models.DateTimeField(default=timezone.now)
    actor = models.TextField(help_text='A person, or "worker".')
    reason = models.TextField()

    class Meta:
        ordering = ["id"]
        default_permissions = ("view",)
        indexes = [
            models.Index(fields=["batch", "job"], name="transition_of_batch"),
            models.Index(fields=["job"], name="transition_of_job"),
        ]

    def __str__(self) -> str:
        return f"{self.job_id or self.batch_id}: {self.from_state or 'new'} to {self.to_state}"
