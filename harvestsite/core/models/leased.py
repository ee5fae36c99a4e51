from django.db import models


class Leased(models.Model):
    """A row that workers take turns at. `harvestsite.core.work.leases` has the rules.

    A subclass's Meta should inherit this one, and extend its indexes rather than replace them.
    """

    due_at = models.DateTimeField(null=True, editable=False, help_text="Work is wanted from then on. Null: at rest.")
    queued_at = models.DateTimeField(null=True, editable=False, help_text="A message is out, or is being worked on.")
    lease_token = models.CharField(max_length=100, default="", editable=False)
    lease_expires_at = models.DateTimeField(null=True, editable=False)
    claims = models.PositiveIntegerField(default=0, editable=False, help_text="Claims since the last release.")

    class Meta:
        abstract = True
        indexes = [models.Index(fields=["due_at"], condition=models.Q(due_at__isnull=False), name="%(class)s_due")]
