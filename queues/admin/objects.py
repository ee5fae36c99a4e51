"""Stored objects: their versions and files, downloads, fixity and withdrawal."""

from typing import Any

from django import forms
from django.contrib import admin, messages
from django.core.exceptions import PermissionDenied
from django.core.paginator import Paginator
from django.db.models import Q, QuerySet
from django.http import Http404, HttpRequest, HttpResponse, HttpResponseBase
from django.shortcuts import get_object_or_404, redirect
from django.urls import URLPattern

from datasets.models import Record
from harvestsite.core.errors import HarvestsiteError
from harvestsite.core.scope import visible
from harvestsite.core.web.admin import markup
from harvestsite.core.web.admin.actions import Action
from harvestsite.core.web.admin.base import require
from harvestsite.core.web.admin.wording import plain
from queues.admin.base import DepositAdmin
from queues.models import StoredFile, StoredObject, Version
from queues.objects import downloads, fixity, inventory, timeline, withdrawal
from queues.objects.inventory import WITHDRAW

CHECK, VIEW_FILE = "queues.change_storedobject", "queues.view_storedfile"
FIXITY = {
    "damaged": ~Q(fixity_problems=[]),
    "intact": Q(fixity_problems=[], fixity_checked_at__isnull=False),
    "unchecked": Q(fixity_checked_at=None),
}


def fixity_state(stored: StoredObject) -> str:
    if stored.fixity_problems:
        return "damaged"
    if stored.due_at:
        return "checking"
    return "intact" if stored.fixity_checked_at else "unchecked"


class FixityFilter(admin.SimpleListFilter):
    title = parameter_name = "fixity"

    def lookups(self, request: HttpRequest, model_admin: Any) -> list[tuple[str, str]]:
        return [(name, name.capitalize()) for name in FIXITY]

    def queryset(self, request: HttpRequest, queryset: QuerySet[StoredObject]) -> QuerySet[StoredObject]:
        return queryset.filter(FIXITY.get(self.value() or "", Q()))


class WithdrawnFilter(admin.SimpleListFilter):
    title = "withdrawal"
    parameter_name = "withdrawn"

    def lookups(self, request: HttpRequest, model_admin: Any) -> list[tuple[str, str]]:
        return [("yes", "Withdrawn"), ("no", "Not withdrawn")]

    def queryset(self, request: HttpRequest, queryset: QuerySet[StoredObject]) -> QuerySet[StoredObject]:
        return queryset.filter(withdrawn_at__isnull=self.value() == "no") if self.value() else queryset


class WithdrawForm(forms.Form):
    reason = forms.CharField(
        max_length=withdrawal.LONGEST_REASON,
        widget=forms.TextInput({"class": "wide"}),
        help_text="The object's depositors see it. It is not published.",
    )


class ReinstateForm(forms.Form):
    reason = forms.CharField(
        required=False,
        max_length=withdrawal.LONGEST_REASON,
        widget=forms.TextInput({"class": "wide"}),
        help_text="The record comes back, and depositors can read every version again.",
    )


@admin.register(StoredObject)
class ObjectAdmin(DepositAdmin):
    row_actions = (
        Action("check", "Check fixity", "verified", CHECK, fixity.request_check, "Fixity check asked for"),
        Action(
            "withdraw",
            "Withdraw…",
            "block",
            WITHDRAW,
            withdrawal.withdraw,
            "Withdrawn",
            offered=lambda stored: not stored.withdrawn_at,
            wants_actor=True,
            form=WithdrawForm,
            warning="Its record is deleted wherever it was passed on, and depositors can no longer read the files. "
            "Storage keeps them, and the object can be reinstated.",
        ),
        Action(
            "reinstate",
            "Reinstate…",
            "undo",
            WITHDRAW,
            withdrawal.reinstate,
            "Reinstated",
            offered=lambda stored: stored.withdrawn_at,
            wants_actor=True,
            form=ReinstateForm,
        ),
    )
    list_display = ("stored", "profile_name", "versions_stored", "last_check", "created")
    list_filter = (FixityFilter, WithdrawnFilter)
    search_fields = ("ark", "title", "profile__name")
    search_help_text = "ARK, title, local id, file name or profile"
    page_template = "queues/object.html"

    def get_queryset(self, request: HttpRequest) -> QuerySet[StoredObject]:
        return (super().get_queryset(request) & inventory.stored_objects()).select_related("profile")

    def get_search_results(
        self, request: HttpRequest, queryset: QuerySet[StoredObject], search_term: str
    ) -> tuple[QuerySet[StoredObject], bool]:
        found, _ = super().get_search_results(request, queryset, search_term)
        text = search_term.strip()
        if not text:
            return found, False
        condition = inventory.is_known_as(text)
        if request.user.has_perm(VIEW_FILE):
            condition |= inventory.has_file(text) & inventory.not_hidden_from(request.user)
        return found | queryset.filter(condition), False

    def get_urls(self) -> list[URLPattern]:
        return [
            self.route("<str:object_id>/zip/", self.zip_view, "zip"),
            self.route("<str:object_id>/files/<int:file_id>/", self.download_view, "download"),
            self.route("<str:object_id>/files/<int:file_id>/check/", self.check_view, "check_file", post_only=True),
            *super().get_urls(),
        ]

    @admin.display(description="Object", ordering="ark")
    def stored(self, stored: StoredObject) -> str:
        return markup.two_lines(stored.ark, ("Withdrawn. " if stored.withdrawn_at else "") + stored.title)

    @admin.display(description="Profile", ordering="profile__name")
    def profile_name(self, stored: StoredObject) -> str:
        return stored.profile.name

    @admin.display(description="Versions", ordering="head")
    def versions_stored(self, stored: StoredObject) -> int:
        return stored.head

    @admin.display(description="Fixity", ordering="fixity_checked_at")
    def last_check(self, stored: StoredObject) -> str:
        checked = markup.when(stored.fixity_checked_at, "")
        return markup.live(stored, "fixity", markup.joined(markup.badge(fixity_state(stored)), " ", checked))

    @admin.display(ordering="id")
    def created(self, stored: StoredObject) -> str:
        return markup.when(stored.created_at)

    def may_read_files(self, request: HttpRequest, stored: StoredObject) -> bool:
        return request.user.has_perm(VIEW_FILE) and not inventory.is_hidden_from(request.user, stored)

    def readable_or_404(self, request: HttpRequest, object_id: str) -> StoredObject:
        stored: StoredObject = self.row_or_404(request, object_id)
        if not self.may_read_files(request, stored):
            raise PermissionDenied
        return stored

    def page_context(self, request: HttpRequest, row: StoredObject) -> dict[str, Any]:
        shown = _asked_version(request, row)
        record = visible(request.user, Record.objects.identified(row.profile.dataset_id, str(row)))
        files = Paginator(inventory.list_files(row, shown.number), 100)
        return {
            "fixity": fixity_state(row),
            "deposit_url": ""
            if row.withdrawn_at
            else self.deposit_url(request, row.profile, ark=str(row), update="on"),
            "copies": row.copies.select_related("replica").order_by("replica__name"),
            "versions": row.versions.order_by("-number"),
            "moments": timeline.moments_of(row)[::-1],
            "record": record.only("pk").first() if request.user.has_perm("datasets.view_record") else None,
            "shown": shown,
            "page": files.get_page(request.GET.get("page")) if self.may_read_files(request, row) else None,
        }

    def file_or_404(self, request: HttpRequest, object_id: str, file_id: int) -> StoredFile:
        return get_object_or_404(
            StoredFile, pk=file_id, version__stored_object=self.readable_or_404(request, object_id)
        )

    def zip_view(self, request: HttpRequest, object_id: str) -> HttpResponseBase:
        stored = self.readable_or_404(request, object_id)
        version = _asked_version(request, stored)
        try:
            return downloads.of_version(stored, version.number, bag="bag" in request.GET)
        except HarvestsiteError as error:
            messages.error(request, plain(error))
            return _back_to(version)

    def download_view(self, request: HttpRequest, object_id: str, file_id: int) -> HttpResponseBase:
        file = self.file_or_404(request, object_id, file_id)
        try:
            return downloads.of_file(file)
        except HarvestsiteError as error:
            messages.error(request, plain(error))
            return _back_to(file.version)

    def check_view(self, request: HttpRequest, object_id: str, file_id: int) -> HttpResponse:
        require(request, CHECK)
        file = self.file_or_404(request, object_id, file_id)
        if fixity.check_file(file):
            way_out = "It is mended if another copy is good." if file.version.stored_object.has_copies else ""
            messages.error(request, f"{file} is damaged. {way_out or 'Deposit it again as an update.'}")
        else:
            messages.success(request, f"{file} is intact.")
        return _back_to(file.version)


def _asked_version(request: HttpRequest, stored: StoredObject) -> Version:
    number = request.GET.get("version", str(stored.head))
    if not (number.isascii() and number.isdigit() and len(number) < 10):
        raise Http404
    return get_object_or_404(stored.versions, number=number)


def _back_to(version: Version) -> HttpResponse:
    return redirect(f"{markup.url_of(version.stored_object)}?version={version.number}")
