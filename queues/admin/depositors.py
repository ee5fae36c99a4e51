"""A depositor sees their own profiles' work. Whoever may change profiles could join any, and so sees all."""

from collections.abc import Iterable
from typing import Any

from django.db.models import QuerySet
from django.http import HttpRequest

from harvestsite.core.web.admin.actions import Action
from harvestsite.core.web.admin.base import ConsoleAdmin
from queues.models import Profile


def own_profiles(request: HttpRequest) -> list[int]:
    """Read once a request, since the menu and every list ask."""
    cache = vars(request)
    if "own_profiles" not in cache:
        cache["own_profiles"] = list(Profile.objects.filter(depositors=request.user.pk).values_list("pk", flat=True))
    return list(cache["own_profiles"])


class DepositAdmin(ConsoleAdmin):
    profile_path = "profile"

    def sees_all(self, request: HttpRequest) -> bool:
        return request.user.has_perm("queues.change_profile")

    def has_view_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return super().has_view_permission(request, obj) or bool(own_profiles(request))

    def get_queryset(self, request: HttpRequest) -> QuerySet[Any]:
        rows = super().get_queryset(request)
        if self.sees_all(request) and super().has_view_permission(request):
            return rows
        return rows.filter(**{f"{self.profile_path}__in": own_profiles(request)})

    def act(self, request: HttpRequest, action: Action, rows: Iterable[Any], values: dict[str, Any]) -> None:
        """Oldest first, or a later deposit that is released or resumed could be stored before an earlier one."""
        in_order = sorted(rows, key=lambda row: (row.created_at, getattr(row, "position", 0)))
        super().act(request, action, in_order, values)
