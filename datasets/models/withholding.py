from django.db import models
from django.utils import timezone

from datasets.models.dataset import Dataset
from datasets.models.record import Record


class Ground(models.TextChoices):
    REQUEST = "request", "A person withheld it"
    WITHDRAWAL = "withdrawal", "Its deposit was withdrawn"
    COPY = "copy", "It is derived from the same record as a withheld one"
    LIKENESS = "likeness", "It has the content or the link of a withheld record"


class Withholding(models.Model):
    """An identifier that is kept out of its dataset, whatever arrives under it."""

    dataset = models.ForeignKey(Dataset, models.CASCADE, related_name="withholdings")
    key = models.BinaryField(help_text="As the record's.")
    identifier = models.TextField()
    reason = models.TextField(blank=True)
    actor = models.TextField(blank=True)
    at = models.DateTimeField(auto_now_add=True)
    ground = models.CharField(max_length=10, choices=Ground, default=Ground.REQUEST, db_default=Ground.REQUEST.value)
    cause = models.ForeignKey(
        "self", models.SET_NULL, null=True, related_name="effects", help_text="Lifting that lifts this too."
    )
    is_withdrawn = models.BooleanField(default=False, db_default=False, help_text="Its object is, whatever its ground.")
    is_passed_on = models.BooleanField(default=False, db_default=False, help_text="Its copies have been taken out.")

    class Meta:
        default_permissions = ()
        permissions = [("withhold_record", "Can withhold records, and lift that")]
        constraints = [models.UniqueConstraint(fields=["key"], name="withholding_key")]
        indexes = [models.Index(fields=["dataset"], condition=models.Q(is_passed_on=False), name="takedowns_under_way")]

    def __str__(self) -> str:
        return self.identifier


class Fingerprint(models.Model):
    """Something by which a withheld record is known under another identifier. Written only by `datasets.screening`."""

    class Kind(models.TextChoices):
        ORIGIN = "origin", "The key of the record, or of one that it is derived from"
        CONTENT = "content", "A digest of its content, apart from its identifier"
        LINK = "link", "A digest of one of its links"

    withholding = models.ForeignKey(Withholding, models.CASCADE, related_name="fingerprints", db_index=False)
    kind = models.CharField(max_length=10, choices=Kind)
    value = models.BinaryField()
    clue = models.TextField(blank=True, help_text="Words that a record must have to match, which spares parsing most.")
    is_common = models.BooleanField(default=False, help_text="Many records share it, so it tells nothing.")

    class Meta:
        default_permissions = ()
        constraints = [models.UniqueConstraint(fields=["withholding", "value"], name="one_fingerprint")]
        indexes = [models.Index(fields=["value"], name="fingerprint_values")]

    def __str__(self) -> str:
        return self.kind


class WithheldVersion(models.Model):
    """What a withheld record would have been in the dataset. Written only by `datasets.db.aside`.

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
    is_fingerprinted = models.BooleanField(default=False, db_default=False)

    class Meta:
        default_permissions = ()
        indexes = [models.Index(fields=["dataset"], condition=models.Q(is_fingerprinted=False), name="to_fingerprint")]

    def __str__(self) -> str:
        return f"Change {self.change}"


def is_withheld(key: str = "key") -> models.Exists:
    """The condition that a row's record is withheld. `key` is the path from the row to the record's key."""
    return models.Exists(Withholding.objects.filter(key=models.OuterRef(key)))
