"""Stored objects: their versions and files, downloads and fixity."""

from typing import Any

from django.contrib import admin, messages
from django.core.paginator import Paginator
from django.db.models import Exists, OuterRef, Q, QuerySet
from django.http import Http404, HttpRequest, HttpResponse, HttpResponseBase
from django.shortcuts import get_object_or_404, redirect
from django.urls import URLPattern

from harvestsite.core.admin import markup
from harvestsite.core.admin.actions import Action
from harvestsite.core.admin.base import require
from harvestsite.core.errors import HarvestsiteError
from queues.admin.depositors import DepositAdmin, own_profiles
from queues.models import LocalId, StoredFile, StoredObject
from queues.objects import fixity, inventory

CHECK = "queues.change_storedobject"
FIXITY = {
    "damaged": ~Q(fixity_problems=[]),
    "intact": Q(fixity_problems=[], fixity_checked_at__isnull=False),
    "unchecked": Q(fixity_checked_at=None),
}


def fixity_state(stored: StoredObject) -> str:
    if stored.due_at:
        return "checking"
    return "damaged" if stored.fixity_problems else "intact" if stored.fixity_checked_at else "unchecked"


class FixityFilter(admin.SimpleListFilter):
    title = parameter_name = "fixity"

    def lookups(self, request: HttpRequest, model_admin: Any) -> list[tuple[str, str]]:
        return [(name, name.capitalize()) for name in FIXITY]

    def queryset(self, request: HttpRequest, queryset: QuerySet[StoredObject]) -> QuerySet[StoredObject]:
        return queryset.filter(FIXITY.get(self.value() or "", Q()))


@admin.register(StoredObject)
class ObjectAdmin(DepositAdmin):
    row_actions = (Action("check", "Check fixity", "verified", CHECK, fixity.request_check, "Fixity check asked for"),)
    list_display = ("stored", "profile_name", "versions_stored", "last_check", "created")
    list_filter = (FixityFilter,)
    search_fields = ("ark", "title", "profile__name")
    search_help_text = "ARK, title, local id or profile"
    page_template = "queues/object.html"

    def get_queryset(self, request: HttpRequest) -> QuerySet[StoredObject]:
        return (super().get_queryset(request) & inventory.stored_objects()).select_related("profile")

    def get_search_results(
        self, request: HttpRequest, queryset: QuerySet[StoredObject], search_term: str
    ) -> tuple[QuerySet[StoredObject], bool]:
        found, _ = super().get_search_results(request, queryset, search_term)
        by_local_id = Exists(LocalId.objects.filter(stored_object=OuterRef("pk"), value=search_term.strip()))
        return (found | queryset.filter(by_local_id) if search_term else found), False

    def get_urls(self) -> list[URLPattern]:
        return [
            self.route("<str:object_id>/files/<int:file_id>/", self.download_view, "download"),
            self.route("<str:object_id>/files/<int:file_id>/check/", self.check_view, "check_file", post_only=True),
            *super().get_urls(),
        ]

    @admin.display(description="Object", ordering="ark")
    def stored(self, stored: StoredObject) -> str:
        return markup.two_lines(stored.ark, stored.title)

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
        return request.user.has_perm("queues.view_storedfile") or stored.profile_id in own_profiles(request)

    def page_context(self, request: HttpRequest, row: StoredObject) -> dict[str, Any]:
        versions = {str(version.number): version for version in row.versions.order_by("-number")}
        if (shown := versions.get(request.GET.get("version", str(row.head)))) is None:
            raise Http404
        files = Paginator(inventory.list_files(row, shown.number), 100)
        return {
            "fixity": fixity_state(row),
            "versions": versions.values(),
            "shown": shown,
            "page": files.get_page(request.GET.get("page")) if self.may_read_files(request, row) else None,
        }

    def file_or_404(self, request: HttpRequest, object_id: str, file_id: int) -> StoredFile:
        stored = self.row_or_404(request, object_id)
        if not self.may_read_files(request, stored):
            require(request, "queues.view_storedfile")
        return get_object_or_404(StoredFile, pk=file_id, version__stored_object=stored)

    def download_view(self, request: HttpRequest, object_id: str, file_id: int) -> HttpResponseBase:
        file = self.file_or_404(request, object_id, file_id)
        try:
            return inventory.download(file)
        except HarvestsiteError as error:
            messages.error(request, str(error))
            return _back_to(file)

    def check_view(self, request: HttpRequest, object_id: str, file_id: int) -> HttpResponse:
        require(request, CHECK)
        file = self.file_or_404(request, object_id, file_id)
        if problem := fixity.check_file(file):
            messages.error(request, problem)
        else:
            messages.success(request, f"{file} is intact.")
        return _back_to(file)


def _back_to(file: StoredFile) -> HttpResponse:
    return redirect(f"{markup.url_of(file.version.stored_object)}?version={file.version.number}")
