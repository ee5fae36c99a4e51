"""The controls of `harvesting.controls`, as actions on datasets."""

from collections.abc import Callable
from contextlib import suppress
from datetime import datetime
from functools import partial
from typing import Any

from django import forms
from django.http import HttpRequest

from datasets.models import Dataset, DatasetState
from harvesting import controls
from harvesting.engine import timetable
from harvesting.engine.request import HarvestRequest
from harvesting.history import spans
from harvesting.models import Harvest, Source
from harvesting.review import harvest_changes, problems
from harvestsite.core.errors import Conflict, InvalidInput, NotFound
from harvestsite.core.web.admin.actions import Action, Button
from harvestsite.core.web.admin.markup import url_of
from harvestsite.core.web.admin.wording import plain

RUN, START = "harvesting.run_harvest", "harvesting.start_harvest"
AT_REST = (DatasetState.IDLE, DatasetState.RETRYING, DatasetState.ERROR)
TROUBLED = (DatasetState.RETRYING, DatasetState.ERROR)


class HarvestForm(forms.Form):
    start = forms.CharField(
        label="From", required=False, help_text="Only records changed on or after this, such as 2024-03-31."
    )
    until = forms.CharField(
        required=False, help_text="And on or before this. Later harvests go on from where they would have."
    )
    full = forms.BooleanField(required=False, help_text="Read everything, and delete what is no longer there.")
    allow_deletions = forms.BooleanField(
        required=False, help_text="A full harvest that deletes however many records are no longer there, even all."
    )

    def _bound(self, name: str) -> datetime | None:
        text = self.cleaned_data[name]
        try:
            return timetable.bound(text, is_end=name == "until") if text else None
        except InvalidInput as error:
            raise forms.ValidationError(plain(error)) from None

    def clean_start(self) -> datetime | None:
        return self._bound("start")

    def clean_until(self) -> datetime | None:
        start = self.cleaned_data.get("start")
        until = self._bound("until")
        if start and until and start > until:
            raise forms.ValidationError("This is earlier than From.")
        return until


def source_of(dataset: Dataset) -> Source | None:
    return getattr(dataset, "source", None)


def is_derived(dataset: Dataset) -> bool:
    source = source_of(dataset)
    return bool(source and source.is_derived)


def on_source(control: Callable[..., object]) -> Callable[..., object]:
    def run(dataset: Dataset, **values: Any) -> object:
        source = source_of(dataset)
        if source is None:
            raise Conflict("Its records are deposited, not harvested.")
        return control(source, **values)

    return run


def in_state(*states: DatasetState) -> Callable[[Dataset], object]:
    return lambda dataset: dataset.state in states and source_of(dataset)


def harvest(source: Source, **asked: Any) -> None:
    controls.start_harvest(source, HarvestRequest(**asked), join=False)


def derive(source: Source, *, full: bool = False) -> None:
    if not source.is_derived:
        raise Conflict("It is harvested, not derived.")
    harvest(source, full=full)


def can_harvest(dataset: Dataset) -> bool:
    return bool(in_state(*AT_REST)(dataset)) and not is_derived(dataset)


def can_derive(dataset: Dataset) -> bool:
    return dataset.state in AT_REST and is_derived(dataset)


def is_being_retried(dataset: Dataset) -> bool:
    source = source_of(dataset)
    return bool(source and source.failures and dataset.state != DatasetState.ERROR)


def has_failed_records(dataset: Dataset) -> bool:
    source = source_of(dataset)
    return bool(dataset.state == DatasetState.IDLE and source and source.last_harvest and source.last_harvest.failed)


def is_resting(dataset: Dataset) -> bool:
    source = source_of(dataset)
    return bool(dataset.state == DatasetState.IDLE and source and source.is_at_rest)


def suspect_of(dataset: Dataset) -> Harvest | None:
    source = source_of(dataset)
    return source.suspect_harvest if source else None


def can_accept(dataset: Dataset) -> bool:
    return bool(suspect_of(dataset)) or (dataset.is_holding and dataset.state in AT_REST)


def can_undo(harvest: Harvest) -> bool:
    return harvest.dataset.state in AT_REST and not spans.why_unknown(harvest) and not spans.is_taken_back(harvest)


def undo(harvest: Harvest, actor: str) -> None:
    controls.undo(harvest.dataset.source, harvest.number, actor=actor)


def review_buttons(request: HttpRequest, dataset: Dataset, suspect: Harvest | None = None) -> list[Button]:
    """Accept and Undo, to stand beside a suspect harvest: by default the dataset's first."""
    suspect = suspect or suspect_of(dataset)
    if not suspect or not request.user.has_perm(RUN):
        return []
    suspect.dataset = dataset
    offers = [(ACCEPT, dataset, "datasets.view_dataset"), (UNDO, suspect, "harvesting.view_harvest")]
    return [
        Button(action, url_of(row, action.name))
        for action, row, permission in offers
        if action.offered(row) and request.user.has_perm(permission)
    ]


def retry_alike(source: Source) -> None:
    for dataset in list(problems.alike(source.pk).select_related("source")):
        with suppress(Conflict, NotFound):  # it has moved on meanwhile
            controls.retry_now(dataset.source)


def control(name: str, label: str, icon: str, run: Callable[..., object], done: str, **more: Any) -> Action:
    return Action(name, label, icon, RUN, on_source(run), done, **more)


HARVEST = Action(
    "harvest", "Harvest now", "play_arrow", START, on_source(harvest), "Harvest started", can_harvest, is_primary=True
)
DERIVE = control("derive", "Derive now", "play_arrow", derive, "Run started", offered=can_derive, is_primary=True)
DERIVE_ALL = control(
    "derive_all", "Derive all again", "replay", partial(derive, full=True), "Run started", offered=can_derive
)
HARVEST_WITH = control(
    "harvest_with",
    "Harvest with options…",
    "tune",
    harvest,
    "Harvest started",
    offered=can_harvest,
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
RETRY_ALIKE = control(
    "retry_alike",
    "Retry all",
    "replay",
    retry_alike,
    "Retries started for every dataset with the same error as",
    offered=in_state(*TROUBLED),
    is_for_one=True,
)
ACKNOWLEDGE = control(
    "acknowledge",
    "Acknowledge failed records",
    "done_all",
    controls.acknowledge,
    "Failed records acknowledged",
    offered=has_failed_records,
    wants_actor=True,
    logs_itself=True,
)
RESUME_SCHEDULE = control(
    "resume_schedule", "Resume schedule", "schedule", controls.clear_error, "Schedule resumed", offered=is_resting
)
ACCEPT = control(
    "accept",
    "Accept",
    "check",
    controls.accept,
    "Accepted",
    offered=can_accept,
    wants_actor=True,
    logs_itself=True,
    warning="What is held back, deletions too, is passed on to search, derived datasets and the public.",
)
UNDO = Action(
    "undo",
    "Undo",
    "undo",
    RUN,
    undo,
    "Undo started",
    offered=can_undo,
    wants_actor=True,
    warning="The dataset returns to how it stood before this harvest, and its schedule is paused. "
    "An undo can be undone.",
    explain=lambda harvest: harvest_changes.undo_plan(harvest)["message"],
    logs_itself=True,
)
"""On a harvest. The others are on datasets."""
CONTROLS = (
    HARVEST,
    HARVEST_WITH,
    DERIVE,
    DERIVE_ALL,
    CANCEL,
    RETRY_NOW,
    STOP_RETRYING,
    CLEAR_ERROR,
    RETRY_ALIKE,
    RETRY_FAILED,
    ACKNOWLEDGE,
    ACCEPT,
    RESUME_SCHEDULE,
)
