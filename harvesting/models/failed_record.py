from django.db import models

from datasets.models import Dataset
from harvesting.models.harvest import Harvest


class FailedRecord(models.Model):
    """A record that the source has but could not give. It stays on file until it arrives or is no longer listed."""

    dataset = models.ForeignKey(Dataset, models.CASCADE, related_name="failed_records")
    harvest = models.ForeignKey(
        Harvest, models.SET_NULL, null=True, related_name="failed_records", help_text="The latest."
    )
    key = models.BinaryField(help_text="As Record's, from the identifier or else the position.")
    identifier = models.TextField(blank=True)
    position = models.TextField(blank=True)
    url = models.TextField("URL", blank=True)
    error = models.TextField()
    raw = models.BinaryField(help_text="Whatever came.")
    header = models.JSONField(null=True, help_text="What the source's list said of it.")
    is_clash = models.BooleanField(default=False, db_default=False, help_text="Another record is stored under its id.")
    is_new = models.BooleanField(default=True, help_text="It had not failed before this attempt began.")
    acknowledged_at = models.DateTimeField(null=True, help_text="A person knows that it is bad, and needs no reminder.")
    first_failed_at = models.DateTimeField(auto_now_add=True)
    last_failed_at = models.DateTimeField(auto_now=True)

    class Meta:
        default_permissions = ("view",)
        ordering = ["id"]
        constraints = [models.UniqueConstraint(fields=["key"], name="failed_record_key")]

    def __str__(self) -> str:
        return self.identifier or self.position

    @property
    def raw_text(self) -> str:
        return bytes(self.raw).decode(errors="replace")
