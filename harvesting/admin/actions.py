"""The controls of `harvesting.controls`, as actions on datasets."""

from collections.abc import Callable
from datetime import datetime
from typing import Any

from django import forms
from django.db.models import ProtectedError

from datasets.models import Dataset, DatasetState
from harvesting import controls
from harvesting.configuration import timetable
from harvesting.models import Source
from harvesting.starting import Request
from harvestsite.core.admin.actions import Action
from harvestsite.core.errors import Conflict, InvalidInput
from harvestsite.core.text import some_of

RUN = "harvesting.run_harvest"
AT_REST = (DatasetState.IDLE, DatasetState.RETRYING, DatasetState.ERROR)
TROUBLED = (DatasetState.RETRYING, DatasetState.ERROR)


class HarvestForm(forms.Form):
    start = forms.CharField(
        label="From", required=False, help_text="Only records changed on or after this, such as 2024-03-31."
    )
    until = forms.CharField(required=False, help_text="And on or before this. A bounded harvest leaves the mark alone.")
    full = forms.BooleanField(required=False, help_text="Read everything, and delete what is no longer there.")
    allow_deletions = forms.BooleanField(
        required=False, help_text="A full harvest that deletes however many records are no longer there, even all."
    )

    def _bound(self, name: str) -> datetime | None:
        text = self.cleaned_data[name]
        try:
            return timetable.bound(text, is_end=name == "until") if text else None
        except InvalidInput as error:
            raise forms.ValidationError(str(error)) from None

    def clean_start(self) -> datetime | None:
        return self._bound("start")

    def clean_until(self) -> datetime | None:
        start, until = self.cleaned_data.get("start"), self._bound("until")
        if start and until and start > until:
            raise forms.ValidationError("This is earlier than From.")
        return until


def source_of(dataset: Dataset) -> Source | None:
    return getattr(dataset, "source", None)


def on_source(control: Callable[..., object]) -> Callable[..., object]:
    def run(dataset: Dataset, **values: Any) -> object:
        if (source := source_of(dataset)) is None:
            raise Conflict("Its records are deposited, not harvested.")
        return control(source, **values)

    return run


def in_state(*states: DatasetState) -> Callable[[Dataset], object]:
    return lambda dataset: dataset.state in states and source_of(dataset)


def harvest(source: Source, **asked: Any) -> None:
    controls.start_harvest(source, Request(**asked), join=False)


def is_being_retried(dataset: Dataset) -> bool:
    source = source_of(dataset)
    return bool(source and source.failures and dataset.state != DatasetState.ERROR)


def has_failed_records(dataset: Dataset) -> bool:
    source = source_of(dataset)
    return bool(dataset.state == DatasetState.IDLE and source and source.last_harvest and source.last_harvest.failed)


def delete(dataset: Dataset) -> None:
    try:
        if source := source_of(dataset):
            controls.delete_dataset(source)
        else:
            dataset.delete()
    except ProtectedError as error:
        users = some_of(f"the {row._meta.verbose_name} {row}" for row in error.protected_objects)
        raise Conflict(f"It is used by {users}.") from None


def control(name: str, label: str, icon: str, run: Callable[..., object], done: str, **more: Any) -> Action:
    return Action(name, label, icon, RUN, on_source(run), done, **more)


HARVEST = control(
    "harvest", "Harvest now", "play_arrow", harvest, "Harvest started", offered=in_state(*AT_REST), is_primary=True
)
HARVEST_WITH = control(
    "harvest_with",
    "Harvest with options…",
    "tune",
    harvest,
    "Harvest started",
    offered=in_state(*AT_REST),
    form=HarvestForm,
)
CANCEL = control(
    "cancel", "Cancel harvest", "stop", controls.cancel, "Harvest cancelled", offered=in_state(DatasetState.HARVESTING)
)
RETRY_NOW = control(
    "retry_now", "Retry now", "replay", controls.retry_now, "Retry started", offered=in_state(*TROUBLED)
)
STOP_RETRYING = control(
    "stop_retrying", "Stop retrying", "pause", controls.stop_retrying, "Retrying stopped", offered=is_being_retried
)
CLEAR_ERROR = control(
    "clear_error", "Clear error", "check", controls.clear_error, "Error cleared", offered=in_state(*TROUBLED)
)
RETRY_FAILED = control(
    "retry_failed",
    "Retry failed records",
    "replay",
    controls.retry_failed_records,
    "Retry of failed records started",
    offered=has_failed_records,
)
DELETE = Action(
    "delete",
    "Delete",
    "delete",
    "datasets.delete_dataset",
    delete,
    "Deleted",
    offered=lambda dataset: dataset.state in AT_REST,
    warning="A dataset is deleted with all its records, settings and history. That cannot be undone.",
)
CONTROLS = (HARVEST, HARVEST_WITH, CANCEL, RETRY_NOW, STOP_RETRYING, CLEAR_ERROR, RETRY_FAILED)
