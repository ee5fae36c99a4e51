from django.db import models
from django.utils import timezone

from .batch import Batch
from .job import Job


class Transition(models.Model):
    """One move of a job or, where `job` is null, of the batch itself."""

    batch = models.ForeignKey(Batch, models.CASCADE, related_name="transitions")
    job = models.ForeignKey(Job, models.CASCADE, null=True, related_name="transitions")
    from_state = models.CharField(max_length=20, blank=True, help_text="Empty when it was made.")
    to_state = models.CharField(max_length=20)
    at = models.DateTimeField(default=timezone.now)
    actor = models.TextField(help_text='A person, or "worker".')
    reason = models.TextField()

    class Meta:
        ordering = ["id"]
        default_permissions = ("view",)

    def __str__(self) -> str:
        return f"{self.job_id or self.batch_id}: {self.from_state or 'new'} to {self.to_state}"
