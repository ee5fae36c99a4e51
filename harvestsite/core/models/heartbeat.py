from django.db import models


class Heartbeat(models.Model):
    """When something that should happen regularly last did."""

    name = models.CharField(max_length=50, primary_key=True)
    at = models.DateTimeField()

    class Meta:
        default_permissions = ()
        permissions = [("view_metrics", "Can view metrics and health")]

    def __str__(self) -> str:
        return self.name
