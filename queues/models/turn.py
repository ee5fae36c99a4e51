from django.db import models

from queues.models.job import Job
from queues.models.profile import Profile

NOT_KNOWN_YET = ""
"""The name of an object that only the deposit's own files can tell."""


class Turn(models.Model):
    """A job's place in the line for an object, under one of the object's names, until it has stored its version."""

    job = models.ForeignKey(Job, models.CASCADE, related_name="turns")
    profile = models.ForeignKey(Profile, models.PROTECT, related_name="+", db_index=False)
    name = models.CharField(max_length=255, blank=True, help_text="A local id, or an ARK without hyphens.")
    place = models.CharField(max_length=40, help_text="The job's own, so that one index finds the job before it.")

    class Meta:
        default_permissions = ()
        indexes = [models.Index(fields=["profile", "name", "place"], name="turn_in_line")]

    def __str__(self) -> str:
        return f"{self.job_id}: {self.name or 'not known yet'}"
