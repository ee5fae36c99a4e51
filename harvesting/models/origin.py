from django.db import models

from harvestsite.core.db import rows


class Origin(models.Model):
    """A server, by scheme, host and port. Its row is the lock for handing out its connections."""

    name = models.CharField(max_length=300, unique=True)
    not_before = models.DateTimeField(null=True, help_text="No request starts sooner: Retry-After, or the pause.")
    pause_seconds = models.FloatField(default=0, help_text="The longest pause of the harvests that are running.")
    caution = models.IntegerField(default=0, help_text="Requests that must still succeed, one at a time, after a 429.")
    share = models.IntegerField(default=0, help_text="Its part of the worker slots while others want them. 0: all.")
    last_served = models.BigIntegerField(default=0, help_text="The harvest that got the last connection.")

    class Meta:
        default_permissions = ()

    def __str__(self) -> str:
        return self.name

    @classmethod
    def locked(cls, pk: int) -> "Origin":
        return rows.get(cls, id=pk, lock=True)


class Visit(models.Model):
    """A harvest has pages at another origin than its source's, and shares that one's connections."""

    harvest = models.ForeignKey("Harvest", models.CASCADE, related_name="visits", db_index=False)
    origin = models.ForeignKey(Origin, models.PROTECT, related_name="+")

    class Meta:
        default_permissions = ()
        constraints = [models.UniqueConstraint(fields=["harvest", "origin"], name="one_visit")]

    def __str__(self) -> str:
        return str(self.origin)
