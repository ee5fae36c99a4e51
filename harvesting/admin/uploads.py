"""Uploading a file: send it, look at its first rows and at what it would change, and take it."""

from collections.abc import Iterable
from typing import Any

from django import forms
from django.contrib import messages
from django.core.exceptions import PermissionDenied
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect
from django.urls import URLPattern, reverse

from datasets.models import Dataset
from harvesting.admin.actions import RUN
from harvesting.models import Upload
from harvesting.protocols.download.encodings import USUAL
from harvesting.protocols.download.options import READING
from harvesting.uploads import controls, reading
from harvesting.uploads.reading import FirstRows
from harvestsite.core.declarations.forms import form_field, refuse
from harvestsite.core.errors import HarvestsiteError
from harvestsite.core.scope import visible
from harvestsite.core.web.admin.base import ConsoleAdmin, require
from harvestsite.core.web.admin.markup import url_of
from harvestsite.core.web.admin.wording import plain

PICKED = ("id_path", "sheet", "encoding")


class FileForm(forms.Form):
    file = forms.FileField(
        allow_empty_file=True, help_text="A spreadsheet (xlsx, ods or CSV), MARC, XML or JSON, or a zip of them."
    )

    def __init__(self, *args: Any) -> None:
        super().__init__(*args)
        limit = {"data-most-bytes": controls.most_bytes(), "data-too-large": plain(controls.too_large())}
        self.fields["file"].widget.attrs |= limit


class ReadingForm(forms.Form):
    name = forms.CharField(required=False, help_text="Short, with no spaces. Blank: made from the file's name.")
    title = forms.CharField(required=False, max_length=300, help_text="Usually the institution's name.")
    allow_deletions = forms.BooleanField(label="Delete them all the same", required=False)

    def __init__(self, data: Any, upload: Upload, first: FirstRows) -> None:
        super().__init__(data, initial=upload.options)
        self.fields |= {setting.name: form_field(setting) for setting in READING}
        if first.id_choices:
            self._offer("id_path", "Id column", "The one named id", ((each, each) for each in first.id_choices))
            self.fields["id_path"].help_text = "It tells records apart, and must stay the same in later files."
        if first.sheets:
            self._offer("sheet", "Sheet", "Those that have the id column", ((each, each) for each in first.sheets))
        self._offer("encoding", "Encoding", "Unicode, or what the file says", USUAL.items())
        self.fields["encoding"].help_text = "Change it if letters with accents look wrong."
        self.picked = [self[name] for name in PICKED if name != "sheet" or first.sheets]
        self.advanced = [self[each.name] for each in READING if self[each.name] not in self.picked]

    def _offer(self, name: str, label: str, blank: str, choices: Iterable[tuple[str, str]]) -> None:
        """A list to pick from. Any value is taken, since another sheet has other columns."""
        offered = {"": blank} | dict(choices)
        offered.setdefault(self.initial[name], self.initial[name])
        select = forms.Select({"data-submits": ""}, list(offered.items()))
        self.fields[name] = forms.CharField(label=label, required=False, widget=select)


class UploadPages(ConsoleAdmin):
    def get_urls(self) -> list[URLPattern]:
        return [
            self.route("upload/", self.upload_view, "upload_new"),
            self.route("uploads/<int:upload_id>/", self.uploaded_view, "uploaded"),
            self.route("<str:object_id>/upload/", self.upload_view, "upload"),
            *super().get_urls(),
        ]

    def upload_view(self, request: HttpRequest, object_id: str = "") -> HttpResponse:
        require(request, controls.PERMISSION)
        dataset = self.row_or_404(request, object_id) if object_id else None
        _require_upload(request, dataset)
        form = FileForm(*(request.POST, request.FILES) if request.method == "POST" else ())
        if form.is_valid():
            try:
                upload = controls.receive(form.cleaned_data["file"], dataset, {}, actor=request.user.get_username())
                return redirect(reverse("admin:datasets_dataset_uploaded", args=[upload.pk]))
            except HarvestsiteError as error:
                refuse(form, error)
        title = f"Upload a newer file of {dataset}" if dataset else "Add a dataset from a file"
        return self.render(request, "harvesting/uploads/file.html", dataset, title=title, form=form, buttons=())

    def uploaded_view(self, request: HttpRequest, upload_id: int) -> HttpResponse:
        require(request, controls.PERMISSION)
        upload = get_object_or_404(visible(request.user, Upload.objects.exclude(digest="")), pk=upload_id)
        if upload.taken_at and upload.dataset:  # as after a second click, or going back
            return redirect(url_of(upload.dataset))
        _require_upload(request, upload.dataset)
        first = reading.first_rows(upload)
        form = ReadingForm(request.POST if request.method == "POST" else None, upload, first)
        if form.is_valid():
            try:
                if _act(request, upload, form.cleaned_data):
                    assert upload.dataset
                    return redirect(url_of(upload.dataset))
                if upload.dataset:
                    return redirect(request.path)
                form = ReadingForm(request.POST, upload, first := reading.first_rows(upload))  # keeps name and title
            except HarvestsiteError as error:
                refuse(form, error)
        context = {"upload": upload, "first": first, "form": form, "comparison": upload.comparison, "buttons": ()}
        return self.render(request, "harvesting/uploads/look.html", upload.dataset, title=upload.name, **context)


def _require_upload(request: HttpRequest, dataset: Dataset | None) -> None:
    if controls.why_not(request.user, dataset):
        raise PermissionDenied


def _act(request: HttpRequest, upload: Upload, values: dict[str, Any]) -> bool:
    """True if the file was taken. That happens only if what the person has seen is still so."""
    is_read_otherwise = controls.choose(upload, values)
    if "take" not in request.POST:
        return False
    if upload.dataset and not (is_read_otherwise or controls.is_compared(upload)):
        controls.compare_again(upload)
    if is_read_otherwise or (upload.dataset and not upload.comparison):
        messages.warning(request, "Nothing was taken, since something has changed. Look at the page again.")
        return False
    if values["allow_deletions"]:
        require(request, RUN)
    asked = {name: values[name] for name in ("name", "title", "allow_deletions")}
    controls.take(upload, actor=request.user.get_username(), **asked)
    messages.success(request, f"{upload} is being read.")
    return True
