from django.db import models

from .leased import Leased


class Mail(Leased):
    """A mail in the outbox. It is saved with the change that it reports, and sent until the server takes it."""

    subject = models.TextField()
    body = models.TextField()
    recipients = models.JSONField()
    created_at = models.DateTimeField(auto_now_add=True)
    sent_at = models.DateTimeField(null=True)
    failures = models.PositiveIntegerField(default=0)
    error = models.TextField(blank=True)

    class Meta(Leased.Meta):
        default_permissions = ("view",)

    def __str__(self) -> str:
        return self.subject
