from django.db import models
from django.utils import timezone

from datasets.models.dataset import Dataset
from datasets.models.record import Record


class Withholding(models.Model):
    """An identifier that is kept out of its dataset, whatever arrives under it."""

    dataset = models.ForeignKey(Dataset, models.CASCADE, related_name="withholdings")
    key = models.BinaryField(help_text="As the record's.")
    identifier = models.TextField()
    reason = models.TextField(blank=True)
    actor = models.TextField(blank=True)
    at = models.DateTimeField(auto_now_add=True)

    class Meta:
        default_permissions = ()
        permissions = [("withhold_record", "Can withhold records, and lift that")]
        constraints = [models.UniqueConstraint(fields=["key"], name="withholding_key")]

    def __str__(self) -> str:
        return self.identifier


class WithheldVersion(models.Model):
    """What a withheld record would have been in the dataset. Written only by `datasets.aside`.

    It holds for a range of change numbers as a `RecordVersion` does, so that an undo can take these back too.
    """

    dataset = models.ForeignKey(Dataset, models.CASCADE, related_name="+")
    record = models.ForeignKey(Record, models.DO_NOTHING, related_name="+", db_constraint=False)
    change = models.BigIntegerField()
    until = models.BigIntegerField(null=True, help_text="Null for the one that lifting would bring back.")
    updated_at = models.DateTimeField(default=timezone.now, help_text="When it was stored.")
    datestamp = models.TextField(blank=True)
    sets = models.JSONField(default=list)
    digest = models.BinaryField()
    packed_about = models.BinaryField(null=True)
    packed = models.BinaryField()

    class Meta:
        default_permissions = ()

    def __str__(self) -> str:
        return f"Change {self.change}"
