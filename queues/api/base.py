from typing import Any

from django.db.models import QuerySet
from rest_framework import mixins

from harvestsite.core.web.api.views import ViewSet
from queues.api.scope import visible_profiles


class ScopedViewSet(ViewSet):
    """Shows the rows of the profiles that the user may see, and acts on no others."""

    profile_path = "profile"

    def get_queryset(self) -> QuerySet[Any]:
        rows = super().get_queryset()
        profiles = visible_profiles(self.request.user)
        # A condition that holds for every row would still keep the database from reading a list in index order.
        return rows.filter(**{f"{self.profile_path}__in": profiles}) if profiles.query.has_filters() else rows

    @property
    def actor(self) -> str:
        return self.request.user.get_username()


class ReadableViewSet(mixins.ListModelMixin, mixins.RetrieveModelMixin, ScopedViewSet):
    pass
