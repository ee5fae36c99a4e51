"""Making a derived dataset, and changing its inputs."""

from typing import Any

from django.contrib import messages
from django.db import transaction
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.urls import URLPattern

from datasets.models import Dataset
from harvesting import controls
from harvesting.admin.actions import RUN, source_of
from harvesting.admin.derived_form import DerivedForm
from harvesting.admin.sources import SourcePages
from harvesting.configuration import derived
from harvesting.producers.derived.derived_settings import CHANGE_CROSSWALK
from harvestsite.core.declarations.forms import refuse
from harvestsite.core.errors import HarvestsiteError
from harvestsite.core.web.admin.base import require
from harvestsite.core.web.admin.markup import url_of


class DerivedPages(SourcePages):
    def get_urls(self) -> list[URLPattern]:
        return [self.route("derive/", self.derive_view, "derive_new"), *super().get_urls()]

    def derive_view(self, request: HttpRequest) -> HttpResponse:
        require(request, "datasets.add_dataset")
        form = DerivedForm(None, request.POST or None)
        form.initial = {"inputs": request.GET.getlist("input")}
        runs = "run" in request.POST and request.user.has_perm(RUN)
        dataset = _saved(request, form, runs=runs)
        if dataset:
            self.log_addition(request, dataset, [{"added": {}}])
            if not self.has_view_permission(request):
                return redirect("admin:index")
            return redirect(url_of(dataset, "change" if runs else "crosswalk"))
        context: dict[str, Any] = {"form": form, "may_edit": request.user.has_perm(CHANGE_CROSSWALK)}
        return self.render(request, "harvesting/derived/add.html", title="Derive a dataset", **context)

    def settings_view(self, request: HttpRequest, object_id: str) -> HttpResponse:
        require(request, "datasets.change_dataset")
        dataset = self.row_or_404(request, object_id)
        source = source_of(dataset)
        if not (source and source.is_derived):
            return super().settings_view(request, object_id)
        form = DerivedForm(source, request.POST or None)
        if _saved(request, form, runs=bool(source.harvest_count and form.is_valid() and form.chooses_otherwise)):
            later = DerivedForm(self.row_or_404(request, object_id).source)
            self.log_change(request, dataset, form.changes_to(later))
            return redirect(url_of(dataset))
        buttons = self.buttons(request, dataset, ["rename", "delete"])
        return self.render(request, "harvesting/derived/settings.html", dataset, form=form, buttons=buttons)


def _saved(request: HttpRequest, form: DerivedForm, *, runs: bool) -> Dataset | None:
    """None if it is refused, which the form then shows."""
    if not form.is_valid():
        return None
    name = form.saved.dataset.name if form.saved else form.cleaned_data["name"]
    who: dict[str, Any] = {"actor": request.user.get_username(), "must_be_new": not form.saved}
    try:
        if runs:
            dataset = controls.derive(name, form.change, form.changes, **who).dataset
        else:
            with transaction.atomic():
                dataset = derived.save(name, form.change, form.changes, **who).dataset
    except HarvestsiteError as error:
        refuse(form, error)
        return None
    messages.success(request, f"Saved, and a run has started: {dataset}." if runs else f"Saved: {dataset}.")
    return dataset
