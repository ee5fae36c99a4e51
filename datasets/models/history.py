from django.db import models

from datasets.models.dataset import Dataset
from datasets.models.record import Record
from datasets.records.incoming import unpack, unpack_about

BY_WITHHOLDING = -1
"""In place of the number of the harvest that replaced a version."""


class RecordVersion(models.Model):
    """What a live record was until it was changed or deleted. Written only by `datasets.storing.store`.

    It held while the dataset's last change was at least `change` and below `until`. A tombstone leaves no version, so a
    record that has neither a version nor a live row for some change number was not in the dataset then.
    """

    # No constraints and no cascades, for the reasons that Record and SkippedRecord give.
    dataset = models.ForeignKey(Dataset, models.DO_NOTHING, related_name="+", db_index=False, db_constraint=False)
    record = models.ForeignKey(Record, models.DO_NOTHING, related_name="versions", db_constraint=False)
    change = models.BigIntegerField()
    until = models.BigIntegerField(help_text="The dataset's last change once the transaction that replaced it was in.")
    replaced_in = models.IntegerField(help_text="The number of the harvest that replaced it. 0: none did.")
    replaced_at = models.DateTimeField()
    updated_at = models.DateTimeField(help_text="When it was stored.")
    datestamp = models.TextField(blank=True)
    sets = models.JSONField(default=list)
    digest = models.BinaryField()
    packed_about = models.BinaryField(null=True)
    packed = models.BinaryField()

    class Meta:
        default_permissions = ()
        indexes = [
            models.Index(fields=["dataset", "until", "change"], name="versions_replaced"),
            models.Index(fields=["dataset", "change"], name="versions_written"),
        ]

    def __str__(self) -> str:
        return f"Change {self.change}"

    @property
    def content(self) -> str:
        return unpack(self.packed).decode()

    @property
    def about(self) -> tuple[str, ...]:
        return unpack_about(self.packed_about)


class LogLine(models.Model):
    """Something that decides what a dataset holds, whichever way it was done: command, console or API."""

    dataset = models.ForeignKey(
        Dataset, models.CASCADE, null=True, related_name="log", help_text="None for a deletion."
    )
    at = models.DateTimeField(auto_now_add=True)
    actor = models.TextField(blank=True)
    text = models.TextField()

    class Meta:
        default_permissions = ()
        verbose_name_plural = "log"

    def __str__(self) -> str:
        return self.text
