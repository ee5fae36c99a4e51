from django.db import models

from harvestsite.core.models import Leased


class DeletedDataset(Leased):
    """A deleted dataset whose records and versions the workers have yet to clear away."""

    dataset_number = models.BigIntegerField(unique=True, help_text="The id that the dataset had. None is used twice.")

    class Meta(Leased.Meta):
        default_permissions = ()

    def __str__(self) -> str:
        return f"Deleted dataset {self.dataset_number}"
