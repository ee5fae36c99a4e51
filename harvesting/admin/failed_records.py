"""Records that a source has but could not give, with whatever bytes came."""

from typing import Any

from django.contrib import admin
from django.db.models import QuerySet
from django.http import HttpRequest, StreamingHttpResponse
from django.urls import URLPattern

from datasets.fields.readable import MOST_CHARACTERS
from datasets.models import Dataset
from harvesting import controls
from harvesting.admin.actions import RETRY_FAILED, RUN
from harvesting.models import FailedRecord, Source
from harvestsite.core.text import one_line
from harvestsite.core.web.admin import markup
from harvestsite.core.web.admin.actions import Action, Button
from harvestsite.core.web.admin.base import ConsoleAdmin
from harvestsite.core.web.admin.downloads import attachment
from harvestsite.core.zipstream import entry_name


def _acknowledging(name: str, label: str, icon: str, done: str, *, lift: bool) -> Action:
    def run(failed: FailedRecord, actor: str) -> None:
        controls.acknowledge(Source(pk=failed.dataset_id), [failed.pk], lift=lift, actor=actor)

    def offered(failed: FailedRecord) -> bool:
        return bool(failed.acknowledged_at) == lift

    return Action(name, label, icon, RUN, run, done, offered, wants_actor=True, logs_itself=True)


class AcknowledgedFilter(admin.SimpleListFilter):
    title = "acknowledgement"
    parameter_name = "acknowledged"

    def lookups(self, request: HttpRequest, model_admin: Any) -> list[tuple[str, Any]]:
        return [("yes", "Acknowledged"), ("no", "Not acknowledged")]

    def queryset(self, request: HttpRequest, queryset: QuerySet[FailedRecord]) -> QuerySet[FailedRecord]:
        return queryset.filter(acknowledged_at__isnull=self.value() == "no") if self.value() else queryset


@admin.register(FailedRecord)
class FailedRecordAdmin(ConsoleAdmin):
    row_actions = (
        _acknowledging("acknowledge", "Acknowledge", "done_all", "Acknowledged", lift=False),
        _acknowledging("reopen", "Take back the acknowledgement", "undo", "No longer acknowledged", lift=True),
    )
    list_filter = (AcknowledgedFilter,)
    list_display = ("record", "problem", "last_failed")
    search_fields = ("identifier", "error")
    search_help_text = "Identifier or error"
    ordering = ("-id",)
    page_template = "harvesting/failed_record.html"

    def get_queryset(self, request: HttpRequest) -> QuerySet[FailedRecord]:
        return super().get_queryset(request).select_related("dataset").defer("raw")

    def get_urls(self) -> list[URLPattern]:
        return [self.route("<str:object_id>/raw/", self.raw_view, "raw"), *super().get_urls()]

    def get_actions(self, request: HttpRequest) -> dict[str, Any]:
        retry = (FailedRecordAdmin.retry, RETRY_FAILED.name, "Retry the failed records of their datasets")
        return super().get_actions(request) | ({RETRY_FAILED.name: retry} if request.user.has_perm(RUN) else {})

    def retry(self, request: HttpRequest, rows: QuerySet[FailedRecord]) -> None:
        self.act(request, RETRY_FAILED, Dataset.objects.filter(pk__in=rows.values("dataset")), {})

    def record(self, failed: FailedRecord) -> str:
        return markup.two_lines(one_line(str(failed)), failed.dataset.name)

    @admin.display(description="Error")
    def problem(self, failed: FailedRecord) -> str:
        return markup.joined(
            markup.wrapped(failed.error), markup.badge("acknowledged") if failed.acknowledged_at else ""
        )

    @admin.display(ordering="last_failed_at")
    def last_failed(self, failed: FailedRecord) -> str:
        return markup.when(failed.last_failed_at)

    def page_context(self, request: HttpRequest, row: FailedRecord) -> dict[str, Any]:
        retry = [Button(RETRY_FAILED, f"{markup.url_of(row.dataset, 'retry_failed')}?show")]
        return {
            "raw": row.raw_text[:MOST_CHARACTERS],
            "is_cut": len(row.raw_text) > MOST_CHARACTERS,
            "buttons": retry + self.buttons(request, row) if request.user.has_perm(RUN) else [],
        }

    def raw_view(self, request: HttpRequest, object_id: str) -> StreamingHttpResponse:
        failed = self.row_or_404(request, object_id)
        return attachment([bytes(failed.raw)], f"{entry_name(str(failed))}.txt", "application/octet-stream")
