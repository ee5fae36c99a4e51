"""What is stored, and whether it is intact."""

from typing import Any

from django.db.models import QuerySet
from django.http import FileResponse
from django_filters import rest_framework as filters
from drf_spectacular.utils import extend_schema, extend_schema_view
from rest_framework import mixins, serializers
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.serializers import BooleanField, CharField, DateTimeField, IntegerField

from harvestsite.core.api.errors import blaming
from harvestsite.core.api.schema import FILE
from harvestsite.core.api.serializers import Strict, TextOrNull, read, texts
from harvestsite.core.errors import NotFound
from queues.api.base import ReadableViewSet, ScopedViewSet
from queues.api.scope import visible_profiles
from queues.formats.identifiers import parse_ark
from queues.models import StoredFile, StoredObject
from queues.objects import fixity, inventory

Serializer = serializers.Serializer[Any]
CHECK, VIEW_FILE = "queues.change_storedobject", "queues.view_storedfile"


class FixitySerializer(Serializer):
    pending = serializers.SerializerMethodField(help_text="A check has been asked for, and has not ended.")
    checked_at = DateTimeField(source="fixity_checked_at", allow_null=True)
    problems = texts(source="fixity_problems")

    def get_pending(self, stored: StoredObject) -> bool:
        return stored.due_at is not None


class ObjectSerializer(Serializer):
    id = IntegerField()
    ark = CharField()
    profile = CharField(source="profile.name")
    title = TextOrNull()
    local_ids = texts(source="local_ids.all")
    version = IntegerField(source="head", help_text="The newest.")
    object_path = CharField(source="path")
    created_at = DateTimeField()
    fixity = FixitySerializer(source="*")


class VersionSerializer(Serializer):
    version = IntegerField(source="number")
    job_id = CharField()
    file_count = IntegerField()
    size = IntegerField()
    created_at = DateTimeField()


class FileSerializer(Serializer):
    id = IntegerField()
    version = IntegerField(source="version.number")
    path = CharField(help_text="Begins with producer/ or system/.")
    size = IntegerField()
    sha512 = CharField()
    mime_type = CharField()


class VersionQuery(Serializer):
    version = IntegerField(required=False, min_value=1, max_value=2**31 - 1, help_text="Default: the newest.")


class FileCheckSerializer(Serializer):
    ok = BooleanField()
    problems = texts()


class FixityScopeSerializer(Strict):
    profile = CharField(required=False, help_text="Default: every object.")


class FixityQueuedSerializer(Serializer):
    queued = IntegerField(help_text="Objects that were not waiting for a check already.")


class ObjectFilter(filters.FilterSet):  # type: ignore[misc]
    profile = filters.CharFilter("profile__name")
    ark = filters.CharFilter(method="with_ark")
    local_id = filters.CharFilter("local_ids__value")
    damaged = filters.BooleanFilter(method="with_problems", label="Whether the last check found a problem.")

    def with_ark(self, objects: QuerySet[StoredObject], name: str, ark: str) -> QuerySet[StoredObject]:
        with blaming(name):
            return objects.filter(ark=parse_ark(ark))

    def with_problems(self, objects: QuerySet[StoredObject], name: str, damaged: bool) -> QuerySet[StoredObject]:
        return objects.exclude(fixity_problems=[]) if damaged else objects.filter(fixity_problems=[])


@extend_schema_view(
    list=extend_schema(description="The stored objects, newest first."),
    retrieve=extend_schema(description="An object, with the outcome of its last fixity check."),
)
class ObjectViewSet(ReadableViewSet):
    queryset = inventory.stored_objects().select_related("profile").prefetch_related("local_ids").order_by("-id")
    serializer_class = ObjectSerializer
    filterset_class = ObjectFilter
    needs = {
        **dict.fromkeys(["list", "retrieve", "versions"], "queues.view_storedobject"),
        **dict.fromkeys(["check_fixity", "check_all"], CHECK),
        "files": VIEW_FILE,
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
        files = inventory.list_files(self.get_object(), **read(VersionQuery, request.query_params))
        return self.page_of(files.order_by("id"), FileSerializer)

    @extend_schema(request=None, responses={202: ObjectSerializer})
    @action(["POST"], detail=True, url_path="check-fixity")
    def check_fixity(self, request: Request, pk: str) -> Response:
        """Have a worker read every version, and compare it with its digests."""
        fixity.request_check(stored := self.get_object())
        return Response(ObjectSerializer(stored).data, 202)

    @extend_schema(
        operation_id="objects_check_all", request=FixityScopeSerializer, responses={202: FixityQueuedSerializer}
    )
    @action(["POST"], detail=False, url_path="check-fixity")
    def check_all(self, request: Request) -> Response:
        """Have the workers check every object, or one profile's."""
        objects = self.get_queryset()
        if name := read(FixityScopeSerializer, request.data).get("profile"):
            if not visible_profiles(request.user).filter(name=name).exists():
                raise NotFound(f"There is no profile {name!r}.")
            objects = objects.filter(profile__name=name)
        return Response({"queued": fixity.request_checks(objects)}, 202)


@extend_schema(tags=["objects"])
class FileViewSet(mixins.RetrieveModelMixin, ScopedViewSet):
    """A stored file."""

    queryset = StoredFile.objects.select_related("version__stored_object")
    serializer_class = FileSerializer
    profile_path = "version__stored_object__profile"
    needs = {"retrieve": VIEW_FILE, "content": VIEW_FILE, "check_fixity": CHECK}

    @extend_schema(responses={(200, "application/octet-stream"): FILE})
    @action(detail=True)
    def content(self, request: Request, pk: str) -> FileResponse:
        """The file's bytes."""
        return inventory.download(self.get_object())

    @extend_schema(request=None, responses=FileCheckSerializer)
    @action(["POST"], detail=True, url_path="check-fixity")
    def check_fixity(self, request: Request, pk: str) -> Response:
        """Read the file now, and compare it with its digest."""
        problem = fixity.check_file(self.get_object())
        return Response({"ok": problem is None, "problems": [problem] if problem else []})
