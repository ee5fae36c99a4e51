"""A dataset's index page: counts, skipped records, its Solr core and its XPath fields."""

from typing import Any

from django.contrib import messages
from django.core.paginator import Paginator
from django.db import transaction
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.urls import URLPattern

from datasets.admin.index_forms import FieldsForm, SolrForm
from datasets.fields.preview import preview
from datasets.fields.unmapped import unmapped_names
from datasets.models import Dataset
from datasets.outlets.indexing import controls, status
from harvestsite.core.errors import HarvestsiteError
from harvestsite.core.web.admin.base import ConsoleAdmin, first_error, require


class IndexPages(ConsoleAdmin):
    def get_urls(self) -> list[URLPattern]:
        return [
            self.route("<str:object_id>/index/", self.index_view, "index"),
            self.route("<str:object_id>/index/check/", self.check_solr_view, "check_solr", post_only=True),
            self.route("<str:object_id>/index/preview/", self.preview_view, "preview", post_only=True),
            *super().get_urls(),
        ]

    def index_view(self, request: HttpRequest, object_id: str) -> HttpResponse:
        dataset: Dataset = self.row_or_404(request, object_id)
        if request.method == "POST":
            require(request, "datasets.change_dataset")
        solr = SolrForm(dataset, request.POST if "solr_url" in request.POST else None)
        fields = FieldsForm(dataset, request.POST if "xpaths" in request.POST else None)
        if solr.is_valid():
            url, preset, names, commits_itself = solr.cleaned_data.values()
            with transaction.atomic():
                controls.set_solr_url(dataset, url)
                controls.set_solr_options(dataset, commits=not commits_itself, preset=preset, names=names)
            return self._saved(request, dataset, "Saved the Solr core.")
        if fields.is_valid():
            controls.set_custom_fields(dataset, fields.cleaned_data["xpaths"])
            return self._saved(request, dataset, "Saved the XPath fields.")
        statuses, names = status.statuses(dataset), unmapped_names(dataset)
        offered = {"reindex"}
        offered |= {"retry_skipped" for each in statuses if each.skipped}
        offered |= {"resume_index" for each in statuses if each.failures}
        return self.render(
            request,
            "datasets/index.html",
            dataset,
            statuses=statuses,
            is_unmapped=names is not None,
            unmapped_names=names,
            page=Paginator(status.skipped_records(dataset), 25).get_page(request.GET.get("page")),
            solr_form=solr,
            fields_form=fields,
            buttons=self.buttons(request, dataset, offered),
        )

    def _saved(self, request: HttpRequest, dataset: Dataset, message: str) -> HttpResponse:
        self.log_change(request, dataset, message)
        messages.success(request, message)
        return redirect(request.path)

    def check_solr_view(self, request: HttpRequest, object_id: str) -> HttpResponse:
        require(request, "datasets.change_dataset")
        form = SolrForm(dataset := self.row_or_404(request, object_id), request.POST)
        context: dict[str, Any] = {"error": first_error(form)}
        if form.is_valid():
            dataset.solr_preset, dataset.solr_names = form.cleaned_data["preset"], form.cleaned_data["names"]
            try:
                context["check"] = controls.check_solr(dataset, form.cleaned_data["solr_url"])
            except HarvestsiteError as error:
                context["error"] = str(error)
        return render(request, "datasets/solr_check.html", context)

    def preview_view(self, request: HttpRequest, object_id: str) -> HttpResponse:
        require(request, "datasets.change_dataset")
        require(request, "datasets.view_record")
        dataset = self.row_or_404(request, object_id)
        form = FieldsForm(dataset, request.POST)
        context: dict[str, Any] = {"error": first_error(form)}
        if form.is_valid():
            xpaths = form.cleaned_data["xpaths"]
            try:
                record, fields = preview(dataset, xpaths, form.cleaned_data["identifier"])
                context |= {"record": record, "fields": list(fields.items()), "empty": xpaths.keys() - fields.keys()}
            except HarvestsiteError as error:
                context["error"] = str(error)
        return render(request, "datasets/preview.html", context)
