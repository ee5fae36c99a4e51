"""What people did, on the whole site."""

from typing import Any

from django.contrib import admin
from django.contrib.admin.models import LogEntry
from django.core.exceptions import PermissionDenied
from django.core.paginator import Paginator
from django.db.models import BigIntegerField, Case, OuterRef, Q, Subquery, TextField, When
from django.db.models.functions import Cast, Coalesce
from django.http import HttpRequest, HttpResponse
from django.urls import URLPattern

from datasets.models import Dataset, LogLine
from harvestsite.core.scope import is_site_staff
from harvestsite.core.web.admin.base import ConsoleAdmin

LINES_A_PAGE = 50
# Only a dataset's entries reach the cast: a batch's id is no number.
_dataset = Dataset.objects.filter(pk=Cast(OuterRef("object_id"), BigIntegerField()))
PRESENT_NAME = Coalesce(
    Case(When(content_type__model="dataset", then=Subquery(_dataset.values("name")))),
    "object_repr",
    output_field=TextField(),
)
"""An entry has the name that its row had then, by which a renamed dataset would not be found."""


@admin.register(LogLine)
class LogAdmin(ConsoleAdmin):
    def get_urls(self) -> list[URLPattern]:
        return [self.route("", self.changelist_view, "changelist")]

    def has_view_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return is_site_staff(request.user) and request.user.has_perm("datasets.view_dataset")

    def changelist_view(self, request: HttpRequest, extra_context: Any = None) -> HttpResponse:
        if not self.has_view_permission(request):
            raise PermissionDenied
        words = request.GET.get("q", "").strip()
        of_datasets = _lines(LogLine.objects.all(), words, "at", "actor", "dataset__name", "text")
        entries = _entries_for(request).annotate(subject=PRESENT_NAME)
        in_console = _lines(entries, words, "action_time", "user__username", "subject", "change_message")
        both = of_datasets.union(in_console, all=True).order_by("-at")
        page = Paginator(both, LINES_A_PAGE).get_page(request.GET.get("page"))
        lines = [
            (at, actor, subject, LogEntry(change_message=text).get_change_message() or "Deleted.")
            for at, actor, subject, text in page
        ]
        return self.render(request, "console/log.html", title="Log", page=page, lines=lines, q=words)


def _entries_for(request: HttpRequest) -> Any:
    """Django's entries about the kinds of rows that the person may see. Those of accounts are for administrators."""
    seen = Q(pk=None)
    for permission in request.user.get_all_permissions():
        app, _, model = permission.partition(".view_")
        if model:
            seen |= Q(content_type__app_label=app, content_type__model=model)
    return LogEntry.objects.filter(seen)


def _lines(rows: Any, words: str, time: str, *texts: str) -> Any:
    if words:
        rows = rows.filter(Q.create([(f"{column}__icontains", words) for column in texts], connector=Q.OR))
    return rows.order_by().values_list(time, *texts)
