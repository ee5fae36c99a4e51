from typing import Any

from django.apps import AppConfig

from datasets.signals import records_settled

SETTLING_SECONDS = 1
"""Lets a one-off command stop its stack before a round begins, and a run of jobs share one round."""


def index_soon(dataset_id: int, **_: Any) -> None:
    from datasets.indexing import schedule, targets

    targets.align(dataset_id)
    schedule.dispatch(delay=SETTLING_SECONDS)


class DatasetsConfig(AppConfig):
    name = "datasets"

    def ready(self) -> None:
        records_settled.connect(index_soon)
