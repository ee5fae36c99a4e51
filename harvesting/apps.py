from typing import Any

from django.apps import AppConfig
from django.db.models import Q

from datasets.signals import records_settled


def follow_soon(dataset_id: int, **_: Any) -> None:
    """For those derived from it, and for itself if its inputs changed while it ran. The tick would come later."""
    from harvesting import prompts
    from harvesting.models import Input
    from harvestsite.core.messages import publish

    if Input.objects.filter(Q(dataset=dataset_id) | Q(source=dataset_id)).exists():
        publish(prompts.follow_inputs)


class HarvestingConfig(AppConfig):
    name = "harvesting"

    def ready(self) -> None:
        records_settled.connect(follow_soon)
