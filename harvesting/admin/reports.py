"""A dataset's report, to read or to send on."""

from django.http import HttpRequest, HttpResponse
from django.urls import URLPattern
from django.utils.http import content_disposition_header

from harvesting.review.reports import page
from harvestsite.core.web.admin.base import ConsoleAdmin, require


class ReportPages(ConsoleAdmin):
    def get_urls(self) -> list[URLPattern]:
        return [self.route("<str:object_id>/report.html", self.report_view, "report"), *super().get_urls()]

    def report_view(self, request: HttpRequest, object_id: str) -> HttpResponse:
        for permission in page.PERMISSIONS:
            require(request, permission)
        dataset = self.row_or_404(request, object_id)
        disposition = content_disposition_header("download" in request.GET, f"{dataset}-report.html") or "inline"
        content = page.page_of(page.figures_of(dataset, page.WEB_SAMPLE))
        return HttpResponse(content, headers={"Content-Disposition": disposition})
