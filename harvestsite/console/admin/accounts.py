"""Users, groups and API tokens."""

from typing import Any

from django.contrib import admin, messages
from django.contrib.auth import admin as auth_admin
from django.contrib.auth.models import Group, Permission, User
from django.core.exceptions import PermissionDenied
from django.db import transaction
from django.db.models import Q
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect
from django.template.response import TemplateResponse
from django.urls import URLPattern, path, reverse
from rest_framework.authtoken.models import Token
from unfold.forms import AdminPasswordChangeForm, UserChangeForm, UserCreationForm

from harvestsite.core.web.admin import markup
from harvestsite.core.web.admin.base import ThemedAdmin

UNUSED_PERMISSIONS = Q(
    content_type__app_label__in=["admin", "authtoken", "axes", "contenttypes", "django_celery_beat", "sessions"]
) | Q(content_type__model="permission")


def _without_keys(listed: Any, keys: list[str]) -> Any:
    if isinstance(listed, list):
        return [_without_keys(entry, keys) for entry in listed]
    return "API token" if any(key in listed for key in keys) else listed


class AccountAdmin(ThemedAdmin):
    def formfield_for_manytomany(self, db_field: Any, request: HttpRequest, **kwargs: Any) -> Any:
        """Offers only the permissions that some page or endpoint asks for."""
        field: Any = super().formfield_for_manytomany(db_field, request, **kwargs)
        if db_field.related_model is Permission:
            field.label_from_instance = lambda permission: permission.name
            field.queryset = Permission.objects.exclude(UNUSED_PERMISSIONS)
        return field


@admin.register(Group)
class GroupAdmin(AccountAdmin):
    search_fields = ordering = ("name",)
    filter_horizontal = ("permissions",)


@admin.register(User)
class UserAdmin(auth_admin.UserAdmin, AccountAdmin):  # type: ignore[type-arg]
    form = UserChangeForm
    add_form = UserCreationForm
    change_password_form = AdminPasswordChangeForm
    list_display = ("username", "email", "is_active", "is_staff", "is_superuser", "last_login", "token")
    list_select_related = ("auth_token",)
    readonly_fields = ("last_login", "date_joined")

    @admin.display(description="API token")
    def token(self, user: User) -> str:
        label = "Replace or revoke" if hasattr(user, "auth_token") else "Make one"
        return markup.link(reverse("admin:auth_user_token", args=[user.pk]), label)

    def get_deleted_objects(self, objs: Any, request: HttpRequest) -> Any:
        """Django lists what goes with each user by its name, and a token's name is its key."""
        listed, *rest = super().get_deleted_objects(objs, request)
        keys = Token.objects.filter(user__in=objs).values_list("key", flat=True)
        return _without_keys(listed, list(keys)), *rest

    def get_urls(self) -> list[URLPattern]:
        view = self.admin_site.admin_view(self.token_view)
        return [path("<int:user_id>/token/", view, name="auth_user_token"), *super().get_urls()]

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
                context["key"] = Token.objects.create(user=owner).key
            self.log_change(request, owner, "Made an API token.")
        context["made_at"] = tokens.values_list("created", flat=True).first()
        return TemplateResponse(request, "console/token.html", self.admin_site.each_context(request) | context)
