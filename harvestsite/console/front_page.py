"""What needs a person. Each part appears only to those who may see its rows, and costs the same however many."""

from typing import Any

from django.contrib import admin
from django.db.models import Count, Model, QuerySet, Sum
from django.http import HttpRequest

from datasets.admin.backlog import lagging_indexes
from datasets.models import Dataset, DatasetState
from harvesting.admin.actions import review_buttons
from harvesting.admin.datasets import RESTING, SUSPECT
from harvesting.models import HarvestState
from harvestsite.core.admin.base import ConsoleAdmin
from harvestsite.core.models import Mail
from harvestsite.health import check_health
from queues.models import Batch, StoredObject
from queues.models.states import ENDED, BatchState

SHOWN = 6


def add_to_context(request: HttpRequest, context: dict[str, Any]) -> dict[str, Any]:
    parts: dict[str, Any] = {}
    if _admin(Dataset).has_view_permission(request):
        parts |= _harvests(request)
    if _admin(Batch).has_view_permission(request):
        parts |= _batches(request)
    if _admin(StoredObject).has_view_permission(request):
        parts["damaged"] = _first(_admin(StoredObject).get_queryset(request).exclude(fixity_problems=[]))
    if _admin(Mail).has_view_permission(request):
        parts["unsent"] = Mail.objects.filter(sent_at=None).exclude(error="").count()
    if "datasets" in parts or request.user.has_perm("core.view_metrics"):
        parts["health"] = check_health()
    return context | parts | {"has_parts": bool(parts)}


def _admin(model: type[Model]) -> ConsoleAdmin:
    found = admin.site.get_model_admin(model)
    assert isinstance(found, ConsoleAdmin)
    return found


def _first(rows: QuerySet[Any]) -> dict[str, Any]:
    total = rows.count()
    return {"rows": list(rows[:SHOWN]), "total": total, "more": max(total - SHOWN, 0)}


def _with_buttons(request: HttpRequest, rows: QuerySet[Any], *names: str) -> dict[str, Any]:
    part, pages = _first(rows), _admin(rows.model)
    return part | {"rows": [(row, pages.buttons(request, row, names)) for row in part["rows"]]}


def _harvests(request: HttpRequest) -> dict[str, Any]:
    datasets = _admin(Dataset).get_queryset(request).order_by("name")
    incomplete = datasets.filter(state=DatasetState.IDLE, source__last_harvest__state=HarvestState.INCOMPLETE)
    suspect = _first(datasets.filter(SUSPECT))
    return {
        "suspect": suspect | {"rows": [(row, review_buttons(request, row)) for row in suspect["rows"]]},
        "resting": _with_buttons(request, datasets.filter(RESTING), "resume_schedule"),
        "datasets": Dataset.objects.aggregate(count=Count("*"), records=Sum("record_count", default=0)),
        "can_add_dataset": _admin(Dataset).has_add_permission(request),
        "running": _first(datasets.filter(state=DatasetState.HARVESTING)),
        "blocked": _with_buttons(request, datasets.filter(state=DatasetState.ERROR), "retry_now", "clear_error"),
        "retrying": _with_buttons(request, datasets.filter(state=DatasetState.RETRYING), "retry_now", "stop_retrying"),
        "incomplete": _with_buttons(request, incomplete, "retry_failed"),
        "backlog": _first(lagging_indexes()),
    }


def _batches(request: HttpRequest) -> dict[str, Any]:
    batches = _admin(Batch).get_queryset(request)
    return {
        "can_submit": _admin(Batch).has_add_permission(request),
        "failed": _with_buttons(request, batches.filter(state=BatchState.FAILED), "resume"),
        "held": _with_buttons(request, batches.filter(state=BatchState.HELD), "release"),
        "can_lift_hold": request.user.has_perm("queues.change_profile"),
        "ingesting": _first(batches.filter(state__in=set(BatchState) - {*ENDED, BatchState.HELD})),
    }
