"""Records that a source has but could not give, with whatever bytes came."""

from typing import Any

from django.contrib import admin
from django.db.models import QuerySet
from django.http import HttpRequest, StreamingHttpResponse
from django.urls import URLPattern

from datasets.models import Dataset
from datasets.readable import MOST_CHARACTERS
from harvesting.admin.actions import RETRY_FAILED
from harvesting.models import FailedRecord
from harvestsite.core.admin import markup
from harvestsite.core.admin.base import ConsoleAdmin
from harvestsite.core.admin.downloads import attachment
from harvestsite.core.text import one_line
from harvestsite.core.zipstream import entry_name


@admin.register(FailedRecord)
class FailedRecordAdmin(ConsoleAdmin):
    list_display = ("record", "problem", "last_failed")
    search_fields = ("identifier", "error")
    search_help_text = "Identifier or error"
    ordering = ("-id",)
    page_template = "harvesting/failed_record.html"

    def get_queryset(self, request: HttpRequest) -> QuerySet[FailedRecord]:
        return FailedRecord.objects.select_related("dataset").defer("raw")

    def get_urls(self) -> list[URLPattern]:
        return [self.route("<str:object_id>/raw/", self.raw_view, "raw"), *super().get_urls()]

    def get_actions(self, request: HttpRequest) -> dict[str, Any]:
        retry = (FailedRecordAdmin.retry, RETRY_FAILED.name, "Retry the failed records of their datasets")
        return {RETRY_FAILED.name: retry} if request.user.has_perm(RETRY_FAILED.permission) else {}

    def retry(self, request: HttpRequest, rows: QuerySet[FailedRecord]) -> None:
        self.act(request, RETRY_FAILED, Dataset.objects.filter(pk__in=rows.values("dataset")), {})

    def record(self, failed: FailedRecord) -> str:
        return markup.two_lines(one_line(str(failed)), failed.dataset.name)

    @admin.display(description="Error")
    def problem(self, failed: FailedRecord) -> str:
        return markup.wrapped(failed.error)

    @admin.display(ordering="last_failed_at")
    def last_failed(self, failed: FailedRecord) -> str:
        return markup.when(failed.last_failed_at)

    def page_context(self, request: HttpRequest, row: FailedRecord) -> dict[str, Any]:
        can_retry = request.user.has_perm(RETRY_FAILED.permission)
        return {
            "raw": row.raw_text[:MOST_CHARACTERS],
            "is_cut": len(row.raw_text) > MOST_CHARACTERS,
            "buttons": [(RETRY_FAILED, f"{markup.url_of(row.dataset, 'retry_failed')}?show")] if can_retry else [],
        }

    def raw_view(self, request: HttpRequest, object_id: str) -> StreamingHttpResponse:
        failed = self.row_or_404(request, object_id)
        return attachment([bytes(failed.raw)], f"{entry_name(str(failed))}.txt", "application/octet-stream")
