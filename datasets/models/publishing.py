from django.db import models

from datasets.models.dataset import Dataset
from datasets.models.record import Record
from harvestsite.core.models import Leased


class Publication(models.Model):
    """A dataset as an OAI-PMH repository. It outlasts a stop, so that identifiers, datestamps and tokens do.

    Its times are whole seconds since 1970. Its row is the lock for making stamps, and no harvest ever holds it.
    """

    dataset = models.OneToOneField(Dataset, models.CASCADE, primary_key=True, related_name="publication")
    is_public = models.BooleanField(default=False)
    id_template = models.TextField(help_text="For the identifiers that are no URIs.")
    former_templates = models.JSONField(default=dict, help_text="Each with the highest record id that it named.")
    mapping = models.TextField(help_text="What decided its records' fields when they were stamped.")
    clock = models.BigIntegerField(default=0, help_text="The latest responseDate or datestamp given. It never falls.")
    stamped = models.BigIntegerField(default=0, help_text="The last position that has a stamp.")
    earliest = models.BigIntegerField(default=0, help_text="No datestamp is earlier. Raising it sends all again.")
    was_read = models.BooleanField(default=False, help_text="A client has had a reply.")

    class Meta:
        default_permissions = ()
        permissions = [("publish_dataset", "Can publish datasets over OAI-PMH, and stop that")]

    def __str__(self) -> str:
        return f"The publication of dataset {self.dataset_id}"


class Stamp(models.Model):
    """When the positions after the previous stamp's, up to `through`, became visible. Both columns only rise."""

    publication = models.ForeignKey(Publication, models.CASCADE, related_name="stamps", db_index=False)
    through = models.BigIntegerField()
    at = models.BigIntegerField()

    class Meta:
        default_permissions = ()
        constraints = [
            models.UniqueConstraint(fields=["publication", "through"], name="stamp_change"),
            models.UniqueConstraint(fields=["publication", "at"], name="stamp_second"),
        ]

    def __str__(self) -> str:
        return f"Through position {self.through}"


class Catalogue(Leased):
    """A publication's formats and sets, as of one position. Its row is the lock for changing them."""

    publication = models.OneToOneField(Publication, models.CASCADE, related_name="catalogue")
    position = models.BigIntegerField(default=0)
    formats = models.JSONField(
        default=dict, help_text="By prefix: the namespace, the schema, and whether it is listed."
    )
    wanted_prefix = models.TextField(blank=True, help_text="For the first format to arrive.")

    class Meta(Leased.Meta):
        default_permissions = ()

    def __str__(self) -> str:
        return f"The catalogue of dataset {self.publication_id}"


class PublishedSet(models.Model):
    publication = models.ForeignKey(Publication, models.CASCADE, related_name="sets", db_index=False)
    spec = models.TextField()
    name = models.TextField()

    class Meta:
        default_permissions = ()
        constraints = [models.UniqueConstraint(fields=["publication", "spec"], name="published_set_spec")]

    def __str__(self) -> str:
        return self.spec


class SetMember(models.Model):
    """A record that is in a set or has been, so that its deletion reaches every set whose clients may have it."""

    # No constraints and no cascades, for the reasons that Record gives.
    dataset = models.ForeignKey(Dataset, models.DO_NOTHING, related_name="+", db_index=False, db_constraint=False)
    record = models.ForeignKey(Record, models.DO_NOTHING, related_name="+", db_index=False, db_constraint=False)
    set = models.ForeignKey(PublishedSet, models.DO_NOTHING, related_name="+", db_index=False, db_constraint=False)
    change = models.BigIntegerField(null=True, help_text="The record's position. Null while it lives outside the set.")

    class Meta:
        default_permissions = ()
        constraints = [models.UniqueConstraint(fields=["record", "set"], name="set_member")]
        indexes = [models.Index(fields=["dataset", "set", "change"], name="set_changes")]

    def __str__(self) -> str:
        return f"Record {self.record_id} in set {self.set_id}"
