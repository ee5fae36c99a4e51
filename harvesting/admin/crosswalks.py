"""A derived dataset's crosswalk: edit a draft, try it on a record, preview it, apply it, or go back."""

from itertools import islice
from typing import Any
from urllib.parse import urlencode

from django.contrib import messages
from django.core.paginator import Paginator
from django.http import Http404, HttpRequest, HttpResponse, StreamingHttpResponse
from django.shortcuts import redirect, render
from django.urls import URLPattern

from datasets.admin.tabs import Tab, add_tab
from datasets.admin.versions import MOST_ROWS
from datasets.fields.readable import laid_out
from datasets.history import diffs
from harvesting import controls
from harvesting.admin.actions import RUN, is_derived
from harvesting.admin.crosswalk_form import CrosswalkForm
from harvesting.models import Source
from harvesting.producers.derived import versions
from harvesting.producers.derived.derived_settings import CHANGE_CROSSWALK, DerivedSettingsChange
from harvesting.producers.derived.editing import file_named, files_of
from harvesting.producers.derived.versions import Rules
from harvesting.review import previews
from harvesting.steps import RemarkKind
from harvestsite.core.declarations.forms import refuse
from harvestsite.core.errors import HarvestsiteError, NotFound
from harvestsite.core.web.admin.base import ConsoleAdmin, require
from harvestsite.core.web.admin.downloads import attachment
from harvestsite.core.web.admin.markup import url_of
from harvestsite.core.web.admin.wording import plain

VERSIONS_A_PAGE = 10
add_tab(Tab("Crosswalk", "crosswalk", shown=is_derived))


class CrosswalkPages(ConsoleAdmin):
    def get_urls(self) -> list[URLPattern]:
        return [
            self.route("<str:object_id>/crosswalk/", self.crosswalk_view, "crosswalk"),
            self.route("<str:object_id>/crosswalk/preview/", self.run_preview_view, "run_preview", post_only=True),
            self.route("<str:object_id>/crosswalk/bundle.zip", self.bundle_view, "bundle"),
            *super().get_urls(),
        ]

    def _derived(self, request: HttpRequest, object_id: str) -> Source:
        dataset = self.row_or_404(request, object_id)
        if not is_derived(dataset):
            raise Http404
        source: Source = dataset.source
        return source

    def crosswalk_view(self, request: HttpRequest, object_id: str) -> HttpResponse:
        source = self._derived(request, object_id)
        rules = _rules_in_hand(request, source)
        if request.method != "POST":
            return self._page(request, source, rules, None)
        require(request, CHANGE_CROSSWALK)
        form = CrosswalkForm(request.POST, request.FILES)
        try:
            if "discard" in request.POST:
                controls.save_draft(source, None, actor=request.user.get_username())
                return redirect(request.path)
            if form.is_valid():
                return _act(request, source, form, form.edited(rules, request.POST.get("remove", "")))
        except HarvestsiteError as error:
            form.is_valid()
            refuse(form, error)
        return self._page(request, source, rules, form)

    def _page(self, request: HttpRequest, source: Source, rules: Rules, form: CrosswalkForm | None) -> HttpResponse:
        files = list(files_of(rules))
        asked = request.POST if form else request.GET
        file = file_named(rules, asked.get("file", "")) or next(iter(files), None)
        tried = _trial(source, rules, request) if request.user.has_perm("datasets.view_record") else {}
        record = tried["trial"].result.identifier if "trial" in tried else asked.get("record", "")
        may_edit = request.user.has_perm(CHANGE_CROSSWALK)
        return self.render(
            request,
            "harvesting/derived/crosswalk.html",
            source.dataset,
            source=source,
            rules=rules,
            draft=versions.draft_of(source, request.user.get_username()) if may_edit else None,
            files=files,
            file=file,
            form=form or CrosswalkForm.showing(rules, file, record),
            may_edit=may_edit,
            may_apply=may_edit and request.user.has_perm(RUN),
            previews=may_edit and "preview" in request.GET and tried and "refusal" not in tried,
            page=Paginator(versions.listed(source), VERSIONS_A_PAGE).get_page(request.GET.get("page")),
            buttons=(),
            **tried,
        )

    def run_preview_view(self, request: HttpRequest, object_id: str) -> HttpResponse:
        """A few seconds' worth. The page asks again with the cursor, until all is read or the person stops it."""
        require(request, CHANGE_CROSSWALK)
        require(request, "datasets.view_record")
        source = self._derived(request, object_id)
        asked = DerivedSettingsChange(base=_rules_in_hand(request, source))
        cursor = request.POST.get("cursor", "")
        try:
            how: dict[str, Any] = {"full": True, "cursor": cursor, "seconds": previews.REQUEST_SECONDS}
            context = {"preview": previews.preview(source.dataset.name, asked, **how)}
        except HarvestsiteError as error:
            return render(request, "harvesting/derived/preview.html", {"refusal": plain(error)})
        return render(request, "harvesting/derived/preview.html", context)

    def bundle_view(self, request: HttpRequest, object_id: str) -> StreamingHttpResponse:
        source = self._derived(request, object_id)
        number = _number(request.GET.get("number"))
        try:
            rules = _rules_in_hand(request, source) if number is None else versions.rules_of(source.pk, number)
            bundle = versions.bundle_in(rules, _number(request.GET.get("schema")))
        except NotFound:
            raise Http404 from None
        name = f"{source}-crosswalk-{number}.zip" if number else f"{source}-crosswalk.zip"
        return attachment([bundle.pack()], name, "application/zip")


def _number(text: str | None) -> int | None:
    if text is not None and not (text.isascii() and text.isdigit() and len(text) < 10):
        raise Http404
    return None if text is None else int(text)


def _rules_in_hand(request: HttpRequest, source: Source) -> Rules:
    """The person's draft, or else the version in force."""
    draft = request.user.has_perm(CHANGE_CROSSWALK) and versions.draft_of(source, request.user.get_username())
    return versions.rules_in(draft) if draft else versions.in_force(source)


def _act(request: HttpRequest, source: Source, form: CrosswalkForm, rules: Rules) -> HttpResponse:
    """Every button first keeps what was typed, as a draft."""
    pressed = request.POST
    actor = request.user.get_username()
    values = form.cleaned_data
    controls.save_draft(source, rules, actor=actor)
    if "apply" in pressed or "use" in pressed:
        require(request, RUN)
        try:
            base = _number(pressed["use"]) if "use" in pressed else rules
            controls.derive(source.dataset.name, DerivedSettingsChange(base=base), actor=actor)
        except HarvestsiteError as error:
            messages.error(request, f"Nothing was applied. {plain(error)}")
        else:
            if "apply" in pressed:
                controls.save_draft(source, None, actor=actor)
            messages.success(request, f"Applied, and a run has started: {source}.")
            return redirect(url_of(source.dataset))
    file = f"0/{values['new_file']}" if values["new_file"] else pressed.get("open", values["file"])
    query = {"file": file, "record": pressed.get("show", values["record"])}
    query |= {name: "1" for name in ("next", "preview") if name in pressed}
    place = "#preview" if "preview" in pressed else "#trial" if {"next", "show"} & pressed.keys() else ""
    return redirect(f"{request.path}?{urlencode({name: text for name, text in query.items() if text})}{place}")


def _trial(source: Source, rules: Rules, request: HttpRequest) -> dict[str, Any]:
    record = request.GET.get("record", "")
    takes_next = "next" in request.GET
    try:
        trial, warnings = previews.trial(
            source.dataset.name, DerivedSettingsChange(base=rules), record, takes_next=takes_next
        )
    except NotFound as error:
        return {"no_record": plain(error)}
    except HarvestsiteError as error:
        return {"refusal": plain(error)}
    rows = diffs.side_by_side(trial.before, trial.after) if trial.outcome == "changed" else iter(())
    return {
        "trial": trial,
        "given": laid_out(trial.given),
        "output": trial.output and laid_out(trial.output),
        "failures": [plain(message) for message in trial.messages(RemarkKind.FAILURE)],
        "warnings": [plain(message) for message in warnings + trial.messages(RemarkKind.WARNING)],
        "rows": list(islice(rows, MOST_ROWS)),
    }
