from django.db import models

from datasets.models.dataset import Dataset
from datasets.models.record import Record


class Placeholder(models.Model):
    """A record's position at the gate, where a held change keeps its row and its versions from giving that.

    It stands for a withholding or a lift that overtook the held changes, or for a tombstone that they wrote over.
    Written only by `datasets.gate.holding`.
    """

    dataset = models.ForeignKey(Dataset, models.CASCADE, related_name="+", db_index=False)
    record = models.OneToOneField(Record, models.DO_NOTHING, primary_key=True, related_name="+", db_constraint=False)
    position = models.BigIntegerField()
    sets = models.JSONField(default=list, help_text="The tombstone's.")

    class Meta:
        default_permissions = ()
        indexes = [models.Index(fields=["dataset", "position"], name="placeholder_positions")]

    def __str__(self) -> str:
        return f"Position {self.position}"
