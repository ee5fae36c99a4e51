"""What a harvest changed, and the dataset as it stood afterwards."""

from django import forms
from django.core.exceptions import BadRequest
from django.http import Http404, HttpRequest, HttpResponse, StreamingHttpResponse
from django.urls import URLPattern

from datasets.exporting.export import FORMATS, export, file_name
from datasets.history.changes import KINDS
from datasets.history.elements import elements_of
from datasets.withholding.status import may_read_withheld
from harvesting.admin.actions import review_buttons
from harvesting.history import spans
from harvesting.review import harvest_changes
from harvestsite.core.errors import Conflict, InvalidInput
from harvestsite.core.web.admin.base import ConsoleAdmin, first_error, require
from harvestsite.core.web.admin.downloads import attachment
from harvestsite.core.web.admin.wording import plain

PER_PAGE, SAMPLE = 50, 500


class ListForm(forms.Form):
    kind = forms.ChoiceField(required=False, choices=[(kind, kind) for kind in KINDS])
    cursor = forms.CharField(required=False)


class ChangePages(ConsoleAdmin):
    def get_urls(self) -> list[URLPattern]:
        return [
            self.route("<str:object_id>/changes/", self.changes_view, "changes"),
            self.route("<str:object_id>/export.<str:format>", self.export_view, "export"),
            *super().get_urls(),
        ]

    def changes_view(self, request: HttpRequest, object_id: str) -> HttpResponse:
        require(request, "datasets.view_record")
        harvest = self.row_or_404(request, object_id)
        form = ListForm(request.GET)
        if not form.is_valid():
            raise BadRequest(first_error(form))
        kind, cursor = form.cleaned_data["kind"], form.cleaned_data["cursor"]
        unknown = spans.why_unknown(harvest)
        if unknown:
            return self.render(request, "harvesting/changes.html", harvest, unknown=unknown)
        try:
            records, following = harvest_changes.changed_records(harvest, kind, cursor, PER_PAGE)
        except InvalidInput as error:
            raise BadRequest(plain(error)) from None
        span = spans.span_of(harvest)
        return self.render(
            request,
            "harvesting/changes.html",
            harvest,
            kind=kind,
            kinds=[(each, getattr(harvest, each)) for each in KINDS],
            records=records,
            span=span,
            cursor=cursor,
            following=following,
            elements=elements_of(span, SAMPLE) if kind in ("", "changed") and not cursor else None,
            review_buttons=review_buttons(request, harvest.dataset, harvest) if harvest.suspect else [],
            buttons=() if harvest.suspect else self.buttons(request, harvest),
        )

    def export_view(self, request: HttpRequest, object_id: str, format: str) -> StreamingHttpResponse:
        require(request, "datasets.view_record")
        harvest = self.row_or_404(request, object_id)
        try:
            blocks = export(
                harvest.dataset, format, spans.change_after(harvest), with_withheld=may_read_withheld(request.user)
            )
        except (InvalidInput, Conflict):
            raise Http404 from None
        name = f"after-{harvest.number}-{file_name(harvest.dataset, format)}"
        return attachment(blocks, name, FORMATS[format].media_type)
