from django.db import models

from harvestsite.core.models import Leased


class Remains(Leased):
    """The records and versions of a deleted dataset, which workers have yet to clear away."""

    dataset_number = models.BigIntegerField(unique=True, help_text="The id that the dataset had. None is used twice.")

    class Meta(Leased.Meta):
        verbose_name_plural = "remains"
        default_permissions = ()

    def __str__(self) -> str:
        return f"The remains of dataset {self.dataset_number}"
