"""What is stored, and whether it is intact."""

from typing import Any

from django.db.models import QuerySet
from django.http import StreamingHttpResponse
from django_filters import rest_framework as filters
from drf_spectacular.utils import extend_schema, extend_schema_view
from rest_framework import mixins
from rest_framework.decorators import action
from rest_framework.exceptions import PermissionDenied
from rest_framework.request import Request
from rest_framework.response import Response

from harvestsite.core.errors import NotFound, blaming
from harvestsite.core.scope import visible
from harvestsite.core.web.api.schema import FILE
from harvestsite.core.web.api.serializers import read
from harvestsite.core.web.api.views import ReadableViewSet, ViewSet
from queues.api.object_serializers import (
    DownloadQuery,
    FileCheckSerializer,
    FileSerializer,
    FixityQueuedSerializer,
    FixityScopeSerializer,
    ObjectSerializer,
    ReinstatementSerializer,
    TimelineSerializer,
    VersionQuery,
    VersionSerializer,
    WithdrawalSerializer,
)
from queues.formats.identifiers import parse_ark
from queues.models import Profile, StoredFile, StoredObject
from queues.objects import downloads, fixity, inventory, timeline, withdrawal
from queues.objects.inventory import WITHDRAW

CHECK, VIEW_FILE = "queues.change_storedobject", "queues.view_storedfile"


def _readable(request: Request, stored: StoredObject) -> StoredObject:
    if inventory.is_hidden_from(request.user, stored):
        raise PermissionDenied(f"{stored} is withdrawn. Reading its files needs the permission {WITHDRAW}.")
    return stored


class ObjectFilter(filters.FilterSet):  # type: ignore[misc]
    profile = filters.CharFilter("profile__name")
    ark = filters.CharFilter(method="with_ark")
    local_id = filters.CharFilter("local_ids__value")
    damaged = filters.BooleanFilter(method="with_problems", label="Whether the last check found a problem.")
    file = filters.CharFilter(method="with_file", label=f"Part of a file's path, in any version. Needs {VIEW_FILE}.")
    withdrawn = filters.BooleanFilter("withdrawn_at", "isnull", exclude=True, label="Whether it is withdrawn.")

    def with_ark(self, objects: QuerySet[StoredObject], name: str, ark: str) -> QuerySet[StoredObject]:
        with blaming(name):
            return objects.filter(inventory.has_ark(parse_ark(ark)))

    def with_file(self, objects: QuerySet[StoredObject], name: str, text: str) -> QuerySet[StoredObject]:
        if not self.request.user.has_perm(VIEW_FILE):
            raise PermissionDenied(f"This needs the permission {VIEW_FILE}.")
        return objects.filter(inventory.has_file(text), inventory.not_hidden_from(self.request.user))

    def with_problems(self, objects: QuerySet[StoredObject], name: str, damaged: bool) -> QuerySet[StoredObject]:
        return objects.exclude(fixity_problems=[]) if damaged else objects.filter(fixity_problems=[])


@extend_schema_view(
    list=extend_schema(description="The stored objects, newest first."),
    retrieve=extend_schema(description="An object, with the outcome of its last fixity check."),
)
class ObjectViewSet(ReadableViewSet):
    queryset = (
        inventory.stored_objects()
        .select_related("profile__dataset")
        .prefetch_related("local_ids", "copies__replica")
        .order_by("-id")
    )
    serializer_class = ObjectSerializer
    filterset_class = ObjectFilter
    needs = {
        **dict.fromkeys(["list", "retrieve", "versions", "events"], "queues.view_storedobject"),
        **dict.fromkeys(["check_fixity", "check_all"], CHECK),
        **dict.fromkeys(["files", "download"], VIEW_FILE),
        **dict.fromkeys(["withdraw", "reinstate"], WITHDRAW),
    }

    @extend_schema(responses=VersionSerializer(many=True), filters=False)
    @action(detail=True)
    def versions(self, request: Request, pk: str) -> Response:
        """Its versions, oldest first."""
        return self.page_of(self.get_object().versions.order_by("number"), VersionSerializer)

    @extend_schema(parameters=[VersionQuery], responses=FileSerializer(many=True), filters=False)
    @action(detail=True)
    def files(self, request: Request, pk: str) -> Response:
        """The files of one version."""
        files = inventory.list_files(_readable(request, self.get_object()), **read(VersionQuery, request.query_params))
        return self.page_of(files.order_by("id"), FileSerializer)

    @extend_schema(parameters=[DownloadQuery], responses={(200, "application/zip"): FILE}, filters=False)
    @action(detail=True)
    def download(self, request: Request, pk: str) -> StreamingHttpResponse:
        """The depositor's files of one version, as a zip. The transfer breaks off if a file proves damaged."""
        return downloads.of_version(_readable(request, self.get_object()), **read(DownloadQuery, request.query_params))

    @extend_schema(responses=TimelineSerializer, filters=False)
    @action(detail=True)
    def events(self, request: Request, pk: str) -> Response:
        """When it was deposited, verified, checked and withdrawn."""
        return Response(TimelineSerializer({"events": timeline.moments_of(self.get_object())}).data)

    @extend_schema(request=WithdrawalSerializer)
    @action(["POST"], detail=True)
    def withdraw(self, request: Request, pk: str) -> Response:
        """Delete its record, and hide its files from depositors. Storage keeps it."""
        stored = self.get_object()
        withdrawal.withdraw(stored, self.actor, **read(WithdrawalSerializer, request.data))
        return Response(ObjectSerializer(stored).data)

    @extend_schema(request=ReinstatementSerializer)
    @action(["POST"], detail=True)
    def reinstate(self, request: Request, pk: str) -> Response:
        """Take a withdrawal back."""
        stored = self.get_object()
        withdrawal.reinstate(stored, self.actor, **read(ReinstatementSerializer, request.data))
        return Response(ObjectSerializer(stored).data)

    @extend_schema(request=None, responses={202: ObjectSerializer})
    @action(["POST"], detail=True, url_path="check-fixity")
    def check_fixity(self, request: Request, pk: str) -> Response:
        """Have the workers compare every copy of every version with its digests, and mend it."""
        stored = self.get_object()
        fixity.request_check(stored)
        return Response(ObjectSerializer(stored).data, 202)

    @extend_schema(
        operation_id="objects_check_all", request=FixityScopeSerializer, responses={202: FixityQueuedSerializer}
    )
    @action(["POST"], detail=False, url_path="check-fixity")
    def check_all(self, request: Request) -> Response:
        """Have the workers check every object, or one profile's."""
        objects = self.get_queryset()
        name = read(FixityScopeSerializer, request.data).get("profile")
        if name:
            if not visible(request.user, Profile.objects.all()).filter(name=name).exists():
                raise NotFound(f"There is no profile {name!r}.")
            objects = objects.filter(profile__name=name)
        return Response({"queued": fixity.request_checks(objects)}, 202)


@extend_schema(tags=["objects"])
class FileViewSet(mixins.RetrieveModelMixin, ViewSet):
    """A stored file."""

    queryset = StoredFile.objects.select_related("version__stored_object")
    serializer_class = FileSerializer
    needs = {"retrieve": VIEW_FILE, "content": VIEW_FILE, "check_fixity": CHECK}

    def get_object(self) -> Any:
        file = super().get_object()
        _readable(self.request, file.version.stored_object)
        return file

    @extend_schema(responses={(200, "application/octet-stream"): FILE})
    @action(detail=True)
    def content(self, request: Request, pk: str) -> StreamingHttpResponse:
        """The file's bytes. The transfer breaks off if they prove damaged."""
        return downloads.of_file(self.get_object())

    @extend_schema(request=None, responses=FileCheckSerializer)
    @action(["POST"], detail=True, url_path="check-fixity")
    def check_fixity(self, request: Request, pk: str) -> Response:
        """Read the file now, and compare it with its digest."""
        problem = fixity.check_file(self.get_object())
        return Response({"ok": problem is None, "problems": [problem] if problem else []})
