from django.db import models

from harvestsite.core.db import rows


class Resource(models.TextChoices):
    """What the pages of a pool compete for, which decides how many of them run at once."""

    SERVER = "server"
    """The connections to one origin: as many as its sources allow."""
    FILE = "file"
    """One local file or folder."""
    CORES = "cores"
    """The workers' cores: a page for each."""
    DATABASE = "database"
    """The right to write much. Few such pages run, so that they leave SQLite's lock to others in between."""


class Pool(models.Model):
    """The slots that pages take turns at. Its row is the lock for handing them out."""

    name = models.CharField(max_length=300, unique=True, help_text="For a server: its scheme, host and port.")
    resource = models.CharField(max_length=20, choices=Resource, default=Resource.SERVER)
    not_before = models.DateTimeField(null=True, help_text="No request starts sooner: Retry-After, or the pause.")
    pause_seconds = models.FloatField(default=0, help_text="The longest pause of the harvests that are running.")
    caution = models.IntegerField(default=0, help_text="Requests that must still succeed, one at a time, after a 429.")
    share = models.IntegerField(default=0, help_text="Its part of the worker slots while others want them. 0: all.")
    last_served = models.BigIntegerField(default=0, help_text="The harvest that got the last slot.")

    class Meta:
        default_permissions = ()

    def __str__(self) -> str:
        return self.name

    @classmethod
    def named(cls, name: str, resource: Resource) -> "Pool":
        """The pool of that name, which is made on first use."""
        return cls.objects.get_or_create(name=name[:300], defaults={"resource": resource})[0]

    @classmethod
    def locked(cls, pk: int) -> "Pool":
        return rows.get(cls, id=pk, lock=True)


class Visit(models.Model):
    """A harvest has pages at another server than its source's, and shares that one's pool."""

    harvest = models.ForeignKey("Harvest", models.CASCADE, related_name="visits", db_index=False)
    pool = models.ForeignKey(Pool, models.PROTECT, related_name="+")

    class Meta:
        default_permissions = ()
        constraints = [models.UniqueConstraint(fields=["harvest", "pool"], name="one_visit")]

    def __str__(self) -> str:
        return str(self.pool)
