"""What needs a person. Each part appears only to those who may see its rows, and costs the same however many."""

from typing import Any

from django.contrib import admin
from django.db.models import Count, Model, QuerySet, Sum
from django.http import HttpRequest

from datasets.models import Dataset, DatasetState
from datasets.outlets.indexing.backlog import lagging_indexes
from harvesting.admin.actions import review_buttons
from harvesting.admin.remedies import remedies
from harvesting.review import problems
from harvesting.review.problems import Problem
from harvestsite.core import scope
from harvestsite.core.models import Mail
from harvestsite.core.text import some_of
from harvestsite.core.web.admin.actions import Link
from harvestsite.core.web.admin.base import ConsoleAdmin
from harvestsite.core.web.admin.markup import url_of
from harvestsite.core.work import mail
from harvestsite.health import check_health, standstill
from queues.models import Batch, Replica, StoredObject
from queues.models.states import ENDED, BatchState
from queues.replicas import controls as replicas

SHOWN = 6
BUTTONS = {
    "error": ("retry_now", "clear_error"),
    "retrying": ("retry_now", "stop_retrying"),
    "never_succeeded": ("harvest", "derive"),
    "held": ("harvest", "derive", "accept"),
    "incomplete": ("retry_failed", "acknowledge"),
    "resting": ("resume_schedule",),
}


def add_to_context(request: HttpRequest, context: dict[str, Any]) -> dict[str, Any]:
    parts: dict[str, Any] = {}
    if _admin(Dataset).has_view_permission(request):
        parts |= _harvests(request)
    # With no profile in sight, "0 failed batches" would be untrue.
    has_profiles = scope.sees_all_profiles(request.user) or scope.own_profiles(request.user)
    if has_profiles and _admin(Batch).has_view_permission(request):
        parts |= _batches(request)
    if _admin(StoredObject).has_view_permission(request):
        parts["damaged"] = _first(_admin(StoredObject).get_queryset(request).exclude(fixity_problems=[]))
    if _admin(Replica).has_view_permission(request):
        standing = {row: replicas.status_of(row) for row in scope.visible(request.user, replicas.troubled())}
        parts["replicas"] = [(row, status["state"], replicas.problem_of(status)) for row, status in standing.items()]
    if _admin(Mail).has_view_permission(request):
        parts["unsent"] = mail.unsent().count()
    if scope.is_site_staff(request.user) and ("datasets" in parts or request.user.has_perm("core.view_metrics")):
        parts["health"] = check_health()
    if "datasets" in parts and "health" in parts:
        parts["standstill"] = standstill(parts["health"])
    return context | parts | {"has_parts": bool(parts)}


def _admin(model: type[Model]) -> ConsoleAdmin:
    found = admin.site.get_model_admin(model)
    assert isinstance(found, ConsoleAdmin)
    return found


def _first(rows: QuerySet[Any]) -> dict[str, Any]:
    total = rows.count()
    return {"rows": list(rows[:SHOWN]), "total": total, "more": max(total - SHOWN, 0)}


def _with_buttons(request: HttpRequest, rows: QuerySet[Any], *names: str) -> dict[str, Any]:
    part = _first(rows)
    pages = _admin(rows.model)
    return part | {"rows": [(row, pages.buttons(request, row, names)) for row in part["rows"]]}


def _harvests(request: HttpRequest) -> dict[str, Any]:
    datasets = _admin(Dataset).get_queryset(request).order_by("name")
    own = scope.visible(request.user, Dataset.objects.all())
    found = {kind: problems.of_kind(kind, own) for kind in problems.KINDS}
    firsts = datasets.in_bulk([next(iter(each.datasets)) for listed in found.values() for each in listed[:SHOWN]])
    return {
        "problems": {kind: _problems(request, kind, listed, firsts) for kind, listed in found.items()},
        "datasets": own.aggregate(count=Count("*"), records=Sum("record_count", default=0)),
        "can_add_dataset": _admin(Dataset).has_add_permission(request),
        "running": _first(datasets.filter(state=DatasetState.HARVESTING)),
        "backlog": _first(lagging_indexes()) if scope.is_site_staff(request.user) else None,
    }


def _problems(request: HttpRequest, kind: str, listed: list[Problem], firsts: dict[int, Dataset]) -> dict[str, Any]:
    rows = []
    for problem in listed[:SHOWN]:
        dataset = firsts.get(next(iter(problem.datasets)))
        if dataset:  # or it has just been deleted
            is_group = len(problem.datasets) > 1
            names = ["retry_alike"] if is_group else BUTTONS.get(kind, ())
            buttons = review_buttons(request, dataset) if kind == "suspect" else []
            members = some_of(problem.datasets.values(), 5) if is_group else ""
            row = {"problem": problem, "dataset": dataset, "names": members}
            row["links"] = [] if is_group or kind in ("suspect", "held", "resting") else remedies(request, dataset)
            if kind == "rule":
                row["links"] = [Link("See the rules", url_of(dataset, "fields"))]
            rows.append(row | {"buttons": buttons + _admin(Dataset).buttons(request, dataset, names)})
    sizes = [len(problem.datasets) for problem in listed]
    query = f"state__exact={kind}" if kind in DatasetState.values else f"review={kind}"
    return {"kind": kind, "rows": rows, "total": sum(sizes), "more": sum(sizes[SHOWN:]), "query": query}


def _batches(request: HttpRequest) -> dict[str, Any]:
    batches = _admin(Batch).get_queryset(request)
    return {
        "can_submit": _admin(Batch).has_add_permission(request),
        "failed": _with_buttons(request, batches.filter(state=BatchState.FAILED), "resume", "update_report"),
        "held": _with_buttons(request, batches.filter(state=BatchState.HELD), "release"),
        "can_lift_hold": request.user.has_perm("queues.change_profile"),
        "ingesting": _first(batches.filter(state__in=set(BatchState) - {*ENDED, BatchState.HELD})),
    }
