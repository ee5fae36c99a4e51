"""Adding a dataset, changing its settings and testing its source."""

import json
from typing import Any

from django.contrib import messages
from django.core.exceptions import PermissionDenied
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.urls import URLPattern, reverse

from datasets.fields.readable import laid_out
from datasets.models import Dataset
from harvesting.admin.actions import HARVEST, source_of
from harvesting.admin.source_form import SourceForm, TitleForm, fields_for
from harvesting.engine.failed_records import replies
from harvesting.models import Source
from harvesting.producers.remote.connecting import check_source
from harvesting.protocols.download.encodings import Choice, choices
from harvestsite.core.errors import HarvestsiteError, WrongEncoding
from harvestsite.core.text import one_line, some_of
from harvestsite.core.web.admin.base import ConsoleAdmin, first_error, require
from harvestsite.core.web.admin.markup import url_of
from harvestsite.core.web.admin.wording import plain


class SourcePages(ConsoleAdmin):
    add_label = "Add a dataset"

    def get_urls(self) -> list[URLPattern]:
        return [
            self.route("check/", self.check_view, "check_new", post_only=True),
            self.route("<str:object_id>/check/", self.check_view, "check", post_only=True),
            self.route("<str:object_id>/settings/", self.settings_view, "settings"),
            *super().get_urls(),
        ]

    def add_view(self, request: HttpRequest, form_url: str = "", extra_context: Any = None) -> HttpResponse:
        if not self.has_add_permission(request):
            raise PermissionDenied
        form = SourceForm(None, request.POST or None)
        chosen = request.POST.getlist("each_set")
        if chosen:
            sources = form.save_each_set(chosen, request.user.get_username())
        else:
            sources = list(filter(None, [form.save(request.user.get_username())]))
        for source in sources:
            self.log_addition(request, source.dataset, [{"added": {}}])
        if sources:
            return self._after_saving(request, *(source.dataset for source in sources))
        check_url = reverse("admin:datasets_dataset_check_new")
        context = {"form": form, "check_url": check_url, "sets": _offers(chosen), "ticked": chosen}
        return self.render(request, "harvesting/add.html", title=self.add_label, **context)

    def settings_view(self, request: HttpRequest, object_id: str) -> HttpResponse:
        require(request, "datasets.change_dataset")
        dataset = self.row_or_404(request, object_id)
        source = source_of(dataset)
        form = _settings_form(dataset, request.POST or None)
        if isinstance(form, SourceForm):
            is_saved = form.save(request.user.get_username()) is not None
            if not form.is_bound:
                form.offer(request.GET.get("remedy", ""))
        else:
            is_saved = form.is_valid()
            if is_saved:
                dataset.save(update_fields=["title"])  # the other columns are the workers'
        if is_saved:
            later = _settings_form(self.row_or_404(request, object_id))
            self.log_change(request, dataset, form.changes_to(later))
            return self._after_saving(request, dataset)
        context = {
            "check_url": url_of(dataset, "check"),
            "buttons": self.buttons(request, dataset, ["rename", "delete"]),
            "encodings": _encodings_for_last_harvest(request, source),
        }
        return self.render(request, "harvesting/settings.html", dataset, form=form, **context)

    def _after_saving(self, request: HttpRequest, *datasets: Dataset) -> HttpResponse:
        messages.success(request, f"Saved: {some_of(map(str, datasets))}.")
        if "harvest" in request.POST and request.user.has_perm(HARVEST.permission):
            self.act(request, HARVEST, self.get_queryset(request).filter(pk__in=[each.pk for each in datasets]), {})
        if not self.has_view_permission(request):
            return redirect("admin:index")
        return redirect(url_of(datasets[0]) if len(datasets) == 1 else "admin:datasets_dataset_changelist")

    def check_view(self, request: HttpRequest, object_id: str = "") -> HttpResponse:
        """Tries what the form holds now, and stores nothing."""
        require(request, "datasets.change_dataset" if object_id else "datasets.add_dataset")
        form = SourceForm(source_of(self.row_or_404(request, object_id)) if object_id else None, request.POST)
        context = _checked(form.draft) if form.is_valid() else {"error": first_error(form)}
        ticked = request.POST.getlist("each_set")
        offered = [f"{each['spec']}\t{one_line(each['name'])}" for each in getattr(context.get("report"), "sets", ())]
        context |= {"sets": [] if object_id else _offers(offered or ticked), "ticked": ticked}
        return render(request, "harvesting/source_check.html", context)


def _offers(values: list[str]) -> list[tuple[str, ...]]:
    """For each set that can be ticked: its value in the form, its setSpec and its name."""
    return [(value, *value.partition("\t")[::2]) for value in values]


def _settings_form(dataset: Dataset, data: Any = None) -> SourceForm | TitleForm:
    source = source_of(dataset)
    return SourceForm(source, data) if source else TitleForm(data, instance=dataset)


def _encodings_for_last_harvest(request: HttpRequest, source: Source | None) -> list[Choice]:
    """A test reads only the start of a file, and the line that stopped a harvest may be its last."""
    if not (source and source.last_harvest and request.GET.get("remedy") == "encoding"):
        return []
    reply = replies.of(source.last_harvest).first()
    return choices(reply.content) if reply and replies.may_read(request.user, source.dataset) else []


def _checked(source: Source) -> dict[str, Any]:
    try:
        report = check_source(source)
    except WrongEncoding as error:
        return {"error": plain(error), "encodings": choices(error.raw)}
    except HarvestsiteError as error:
        found = getattr(error, "suggestion", None)
        return {"error": plain(error), "suggestion": found and json.dumps(fields_for(found))}
    sample = report.sample and report.sample.content
    return {"source": source, "chosen": source.all_options, "report": report, "sample": sample and laid_out(sample)}
