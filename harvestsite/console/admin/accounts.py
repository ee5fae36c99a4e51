"""Accounts, groups and API tokens. Django's own form of an account stays, for permissions that no role gives."""

from collections.abc import Callable
from functools import cached_property, wraps
from typing import Any

from django import forms
from django.contrib import admin, messages
from django.contrib.auth import admin as auth_admin
from django.contrib.auth.models import Group, Permission, User
from django.core.exceptions import PermissionDenied
from django.db import transaction
from django.db.models import QuerySet
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect
from django.template.response import TemplateResponse
from django.urls import URLPattern, path, reverse
from django.views.decorators.http import require_POST
from rest_framework.authtoken.models import Token
from unfold.forms import AdminPasswordChangeForm, UserChangeForm

from datasets.outlets.oai.status import site_url
from harvestsite.accounts import controls, passwords, roles
from harvestsite.console.admin.account_form import AccountForm
from harvestsite.core.declarations.forms import refuse
from harvestsite.core.errors import Conflict, HarvestsiteError
from harvestsite.core.text import some_of
from harvestsite.core.web.admin import markup
from harvestsite.core.web.admin.base import ThemedAdmin, require
from harvestsite.core.web.admin.editing import EditForm, Texts
from harvestsite.core.web.admin.wording import plain

CHANGE = "auth.change_user"
View = Callable[..., HttpResponse]


def _without_keys(listed: Any, keys: list[str]) -> Any:
    if isinstance(listed, list):
        return [_without_keys(entry, keys) for entry in listed]
    return "API token" if any(key in listed for key in keys) else listed


def _keeping_an_administrator(view: View) -> View:
    """For Django's own pages, which know nothing of the last administrator."""

    @wraps(view)
    def guarded(request: HttpRequest, *args: Any, **kwargs: Any) -> HttpResponse:
        if request.method != "POST":
            return view(request, *args, **kwargs)
        try:
            with controls.keeping_an_administrator(in_console=True):
                return view(request, *args, **kwargs)
        except Conflict as error:
            list(messages.get_messages(request))  # uses up Django's word that it was done
            messages.error(request, plain(error))
            return redirect("admin:auth_user_changelist")

    return guarded


class GroupForm(EditForm, forms.ModelForm):  # type: ignore[type-arg]
    pass


class PermissionsForm(EditForm, UserChangeForm):  # type: ignore[misc]
    @cached_property
    def saved_values(self) -> dict[str, Texts]:
        """Without the password's hash, which must not be written into the page."""
        return {name: texts for name, texts in super().saved_values.items() if name != "password"}


class PermissionsAdmin(ThemedAdmin):
    change_form_template = "console/edit.html"

    def formfield_for_manytomany(self, db_field: Any, request: HttpRequest, **kwargs: Any) -> Any:
        """Offers only the permissions that some page or endpoint asks for."""
        field: Any = super().formfield_for_manytomany(db_field, request, **kwargs)
        if db_field.related_model is Permission:
            field.label_from_instance = lambda permission: permission.name
            field.queryset = Permission.objects.exclude(roles.UNUSED_PERMISSIONS)
        return field


@admin.register(Group)
class GroupAdmin(PermissionsAdmin):
    form = GroupForm
    search_fields = ordering = ("name",)
    filter_horizontal = ("permissions",)

    def get_queryset(self, request: HttpRequest) -> QuerySet[Group]:
        """The roles' groups are not for editing: without theirs, providers would be taken for staff."""
        return super().get_queryset(request).exclude(name__startswith=roles.PREFIX)


@admin.register(User)
class AccountAdmin(auth_admin.UserAdmin, PermissionsAdmin):  # type: ignore[type-arg]
    form = PermissionsForm
    change_password_form = AdminPasswordChangeForm
    change_list_template = "console/list.html"
    add_label = "Add an account"
    list_display = ("account", "role", "own", "logged_in", "token")
    list_filter = ()
    list_select_related = ("auth_token",)
    readonly_fields = ("last_login", "date_joined")

    def get_queryset(self, request: HttpRequest) -> QuerySet[User]:
        return controls.everyone()

    @admin.display(ordering="username")
    def account(self, user: User) -> str:
        return markup.two_lines(user.username, user.email)

    def role(self, user: User) -> str:
        role = roles.role_of(user)
        return markup.two_lines(role.label if role else "None", "" if user.is_active else "Switched off")

    @admin.display(description="Datasets and profiles")
    def own(self, user: User) -> str:
        return markup.clipped(some_of(map(str, [*user.own_datasets.all(), *user.ingest_profiles.all()])))

    @admin.display(description="Last login", ordering="last_login")
    def logged_in(self, user: User) -> str:
        return markup.when(user.last_login, "never" if user.has_usable_password() else "no password yet")

    @admin.display(description="API token")
    def token(self, user: User) -> str:
        label = "Replace or revoke" if hasattr(user, "auth_token") else "Make one"
        return markup.link(reverse("admin:auth_user_token", args=[user.pk]), label)

    def get_list_display(self, request: HttpRequest) -> Any:
        return self.list_display if self.has_change_permission(request) else self.list_display[:-1]

    def get_urls(self) -> list[URLPattern]:
        guard = self.admin_site.admin_view
        routes = [
            path("<int:user_id>/token/", guard(self.token_view), name="auth_user_token"),
            path("<int:user_id>/link/", guard(require_POST(self.link_view)), name="auth_user_link"),
            path("<str:object_id>/permissions/", guard(self.changeform_view), name="auth_user_permissions"),
            *super().get_urls(),
        ]
        for route in routes:
            route.callback = _keeping_an_administrator(route.callback)
        return routes

    def add_view(self, request: HttpRequest, form_url: str = "", extra_context: Any = None) -> HttpResponse:
        require(request, "auth.add_user")
        require(request, CHANGE)  # as in Django: whoever adds accounts can make an administrator
        form = AccountForm(request.POST or None, None)
        if form.is_valid():
            try:
                user = controls.add(form.cleaned_data["username"], form.change)
            except HarvestsiteError as error:
                refuse(form, error)
            else:
                self.log_addition(request, user, f"Added as {form.change.role}.")
                return self._invite(request, user)
        return self._page(request, "console/account.html", title=self.add_label, form=form)

    def change_view(
        self, request: HttpRequest, object_id: str, form_url: str = "", extra_context: Any = None
    ) -> HttpResponse:
        if not self.has_change_permission(request):
            return self.changeform_view(request, object_id)
        user = self.get_object(request, object_id)
        if user is None:
            raise Http404
        form = AccountForm(request.POST if request.method == "POST" else None, user)
        if form.is_valid():
            try:
                controls.change(user, form.change, in_console=True)
            except HarvestsiteError as error:
                refuse(form, error)
            else:
                later = AccountForm(None, User.objects.get(pk=user.pk))
                self.log_change(request, user, form.changes_to(later))
                messages.success(request, f"Saved the account {user}.")
                return redirect("admin:auth_user_changelist")
        return self._page(request, "console/account.html", title=user.username, original=user, form=form)

    def user_change_password(self, request: HttpRequest, id: str, form_url: str = "") -> HttpResponse:
        if id == str(request.user.pk) and request.POST.get("usable_password") == "false":
            raise Conflict("You cannot switch off your own password.")
        return super().user_change_password(request, id, form_url)

    def link_view(self, request: HttpRequest, user_id: int) -> HttpResponse:
        require(request, CHANGE)
        user = get_object_or_404(User, pk=user_id)
        self.log_change(request, user, "Made a link to set the password.")
        return self._invite(request, user)

    def _invite(self, request: HttpRequest, user: User) -> HttpResponse:
        """The link is shown once, as a message, so that reloading the page makes no new one."""
        invitation = passwords.invite(user, site_url(request))
        messages.success(request, markup.joined(invitation.advice, " ", markup.code(invitation.link)))
        return redirect("admin:auth_user_change", user.pk)

    def _page(self, request: HttpRequest, template: str, **context: Any) -> HttpResponse:
        return TemplateResponse(
            request, template, self.admin_site.each_context(request) | {"opts": self.opts} | context
        )

    def get_deleted_objects(self, objs: Any, request: HttpRequest) -> Any:
        """Django lists what goes with each user by its name, and a token's name is its key."""
        listed, *rest = super().get_deleted_objects(objs, request)
        keys = Token.objects.filter(user__in=objs).values_list("key", flat=True)
        return _without_keys(listed, list(keys)), *rest

    def delete_model(self, request: HttpRequest, obj: User) -> None:
        controls.remove(obj, in_console=True)

    def delete_queryset(self, request: HttpRequest, queryset: QuerySet[User]) -> None:
        for user in queryset:
            self.delete_model(request, user)

    def token_view(self, request: HttpRequest, user_id: int) -> HttpResponse:
        """One's own, or that of anyone whose password one could set. The key is shown once, and never logged."""
        if user_id != request.user.pk and not self.has_change_permission(request):
            raise PermissionDenied
        owner = get_object_or_404(User, pk=user_id)
        tokens = Token.objects.filter(user=owner)
        context: dict[str, Any] = {"title": "API token", "owner": owner}
        if "revoke" in request.POST:
            tokens.delete()
            self.log_change(request, owner, "Revoked the API token.")
            messages.success(request, "The token is revoked.")
            return redirect(request.path)
        if "make" in request.POST:
            with transaction.atomic():
                User.objects.select_for_update().get(pk=owner.pk)  # a double click must not make two at once
                tokens.delete()
                header = f"Authorization: Token {Token.objects.create(user=owner).key}"
            self.log_change(request, owner, "Made an API token.")
            messages.success(request, markup.joined("Copy it now. It is not shown again. ", markup.code(header)))
            return redirect(request.path)
        context["made_at"] = tokens.values_list("created", flat=True).first()
        return TemplateResponse(request, "console/token.html", self.admin_site.each_context(request) | context)
