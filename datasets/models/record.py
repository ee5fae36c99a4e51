from django.db import models

from datasets.models.dataset import Dataset
from datasets.records.incoming import key_of, unpack, unpack_about


class RecordQuerySet(models.QuerySet["Record"]):
    def live(self) -> "RecordQuerySet":
        return self.filter(deleted=False)

    def identified(self, dataset_id: int, identifier: str) -> "RecordQuerySet":
        return self.filter(key=key_of(dataset_id, identifier))


class Record(models.Model):
    """Written only by `datasets.storing.store`."""

    # No constraint: writers hold the dataset's row anyway, and checking each record slows PostgreSQL's inserts.
    # No cascade: `datasets.storing.clearing` deletes a deleted dataset's records a batch at a time.
    dataset = models.ForeignKey(Dataset, models.DO_NOTHING, related_name="records", db_index=False, db_constraint=False)
    key = models.BinaryField(help_text="Dataset and identifier, short enough to index.")
    identifier = models.TextField()
    datestamp = models.TextField(blank=True, help_text="As the source gave it.")
    sets = models.JSONField(default=list)
    deleted = models.BooleanField(default=False)
    change = models.BigIntegerField(help_text="Rises within the dataset, in the order of commits, with every change.")
    seen_in = models.IntegerField(default=0, help_text="The number of the last harvest that met the record.")
    seen_in_pass = models.IntegerField(default=0, help_text="Which walk through a list, within that harvest.")
    created_at = models.DateTimeField()
    updated_at = models.DateTimeField()
    digest = models.BinaryField()
    packed = models.BinaryField(help_text="The content in UTF-8, as a zstd frame. Empty for a tombstone.")
    packed_about = models.BinaryField(null=True, help_text="As `packed`: a JSON list. Null where there is none.")

    objects = RecordQuerySet.as_manager()

    class Meta:
        default_permissions = ("view",)
        constraints = [models.UniqueConstraint(fields=["key"], name="record_key")]
        indexes = [
            models.Index(fields=["dataset", "change"], name="record_changes"),
            # Lets the index's counts be made without reading a record's row.
            models.Index(fields=["dataset", "change"], condition=models.Q(deleted=True), name="record_tombstones"),
        ]

    def __str__(self) -> str:
        return self.identifier

    @property
    def content(self) -> str:
        """XML, or JSON for a holding. Empty for a tombstone."""
        return unpack(self.packed).decode()

    @property
    def about(self) -> tuple[str, ...]:
        """What the source says about the record, such as its provenance or rights: each container as XML."""
        return unpack_about(self.packed_about)
