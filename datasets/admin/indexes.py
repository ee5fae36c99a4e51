"""A dataset's index page: counts, skipped records, and the settings of Solr and its like."""

from copy import copy
from typing import Any

from django.contrib import messages
from django.core.paginator import Paginator
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.urls import URLPattern

from datasets import configuration
from datasets.models import Dataset
from datasets.outlets.indexing import status
from datasets.outlets.indexing.outlet import index_outlets
from datasets.outlets.solr.outlet import SolrOutlet
from harvestsite.core.declarations.forms import SettingsForm, refuse
from harvestsite.core.errors import HarvestsiteError
from harvestsite.core.web.admin.base import ConsoleAdmin, first_error, require, require_staff
from harvestsite.core.web.admin.wording import plain


class IndexPages(ConsoleAdmin):
    def get_urls(self) -> list[URLPattern]:
        return [
            self.route("<str:object_id>/index/", self.index_view, "index"),
            self.route("<str:object_id>/index/check/", self.check_solr_view, "check_solr", post_only=True),
            *super().get_urls(),
        ]

    def index_view(self, request: HttpRequest, object_id: str) -> HttpResponse:
        dataset: Dataset = self.row_or_404(request, object_id)
        require_staff(request)
        if request.method == "POST":
            require(request, "datasets.change_dataset")
        outlet_forms = []
        for outlet in index_outlets().values():
            is_sent = any(setting.name in request.POST for setting in outlet.settings)
            form = SettingsForm(outlet.settings, outlet.values(dataset), request.POST if is_sent else None)
            if self._save(dataset, form):
                later = SettingsForm(outlet.settings, outlet.values(self.row_or_404(request, object_id)))
                saved = f"Saved the {outlet.label} settings."
                self.log_change(request, dataset, form.changes_to(later, otherwise=saved))
                messages.success(request, saved)
                return redirect(request.path)
            if outlet.settings:
                outlet_forms.append((outlet, form))
        statuses = status.statuses(dataset)
        offered = {"reindex"}
        offered |= {"retry_skipped" for each in statuses if each.skipped}
        offered |= {"resume_index" for each in statuses if each.failures}
        return self.render(
            request,
            "datasets/index.html",
            dataset,
            statuses=statuses,
            page=Paginator(status.skipped_records(dataset), 25).get_page(request.GET.get("page")),
            outlet_forms=outlet_forms,
            buttons=self.buttons(request, dataset, offered),
        )

    def _save(self, dataset: Dataset, form: SettingsForm) -> bool:
        """False if the form was not sent, or is refused and shows why."""
        if not form.is_valid():
            return False
        try:
            configuration.configure(copy(dataset), form.changes)  # the page must not show what was refused as saved
        except HarvestsiteError as error:
            refuse(form, error)
            return False
        return True

    def check_solr_view(self, request: HttpRequest, object_id: str) -> HttpResponse:
        require(request, "datasets.change_dataset")
        dataset = self.row_or_404(request, object_id)
        form = SettingsForm(SolrOutlet.settings, {}, request.POST)
        context: dict[str, Any] = {"error": first_error(form)}
        if form.is_valid():
            try:
                context["check"] = SolrOutlet().check(dataset, form.changes)
            except HarvestsiteError as error:
                context["error"] = plain(error)
        return render(request, "datasets/solr_check.html", context)
