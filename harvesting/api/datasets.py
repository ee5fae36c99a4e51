"""Datasets and their sources."""

from django.db import transaction
from drf_spectacular.utils import extend_schema, extend_schema_view
from rest_framework import mixins
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from datasets import configuration as dataset_settings
from datasets.api.base import DatasetRoutes
from datasets.models import Dataset
from harvesting import controls
from harvesting.api.fields import DatasetSerializer, SourceSerializer
from harvesting.api.filters import DatasetFilter
from harvesting.api.serializers import NameSerializer, RenamedSerializer, SourceCheckSerializer, StatusSerializer
from harvesting.configuration import drafts, renaming, saving
from harvesting.configuration.table import differences
from harvesting.models import Source
from harvesting.producers.remote.connecting import check_source
from harvesting.protocols.base import Report
from harvesting.status import with_status
from harvestsite.core.errors import Conflict, InvalidInput, RemoteError
from harvestsite.core.notices import API
from harvestsite.core.web.api.serializers import read
from harvestsite.core.web.api.views import ViewSet

VIEW, ADD, CHANGE = (f"datasets.{verb}_dataset" for verb in ("view", "add", "change"))
checks_source = extend_schema(tags=["datasets"], request=SourceSerializer, responses=SourceCheckSerializer)


def source_of(dataset: Dataset) -> Source:
    if not hasattr(dataset, "source"):
        raise Conflict(f"{dataset} has no source: its records are deposited, not harvested.")
    return dataset.source


@extend_schema_view(
    list=extend_schema(description="The datasets and their settings, by name."),
    retrieve=extend_schema(description="A dataset's settings. Credentials are never in a reply."),
)
class DatasetViewSet(mixins.ListModelMixin, mixins.RetrieveModelMixin, DatasetRoutes):
    queryset = Dataset.objects.select_related("source").prefetch_related("source__inputs").order_by("name")
    serializer_class = DatasetSerializer
    filterset_class = DatasetFilter
    needs = {
        "list": VIEW,
        "retrieve": VIEW,
        "create": ADD,
        "partial_update": CHANGE,
        "check_source": CHANGE,
        "rename": CHANGE,
        "destroy": "datasets.delete_dataset",
    }

    def create(self, request: Request) -> Response:
        """Add a dataset. It needs a `url`, and is not harvested until that is asked for or scheduled."""
        changes = read(DatasetSerializer, request.data)
        name = changes.pop("name", "") or saving.name_for(changes)
        source = saving.configure(name, changes, must_be_new=True)
        return Response(DatasetSerializer(source.dataset).data, 201)

    def partial_update(self, request: Request, name: str) -> Response:
        """Change the settings that are named. A URL at another origin drops the stored credentials."""
        dataset = self.get_object()
        changes = read(DatasetSerializer, request.data)
        if changes.pop("name", name) != name:
            raise InvalidInput("A dataset's name cannot be changed here. Post to its rename/ route.", field="name")
        with transaction.atomic(), differences.logged(name, changes, self.actor):
            if changes.keys() - {"title", *(setting.name for setting in dataset_settings.ordinary())}:
                saving.configure(name, changes, actor=self.actor)
            else:  # a dataset of deposits has these too
                saving.save_dataset(dataset, changes)
                dataset_settings.configure(dataset, changes, actor=self.actor)
        return Response(DatasetSerializer(self.get_object()).data)

    def destroy(self, request: Request, name: str) -> Response:
        """Delete the dataset with its records and history. 409 while it runs, is an input, or has a profile."""
        controls.delete(self.get_object(), actor=self.actor)
        return Response(status=204)

    @extend_schema(request=NameSerializer, responses=RenamedSerializer)
    @action(["POST"], detail=True)
    def rename(self, request: Request, name: str) -> Response:
        """Give the dataset another name. 409 while it runs, or one that is derived from it does."""
        dataset = self.get_object()
        asked = read(NameSerializer, request.data)
        consequences = renaming.consequences(dataset)
        if not asked["dry_run"]:
            renaming.rename(dataset, asked["name"], actor=self.actor)
        return Response({"name": dataset.name, "consequences": consequences})

    @checks_source
    @action(["POST"], detail=True, url_path="check-source")
    def check_source(self, request: Request, name: str) -> Response:
        """Test the saved source, with any settings that are given in place of its own. Nothing is stored."""
        return _check(source_of(self.get_object()), request)


class SourceViewSet(ViewSet):
    needs = {"check_source": ADD}

    @checks_source
    @action(["POST"], detail=False, url_path="check-source")
    def check_source(self, request: Request) -> Response:
        """Test a source, list its formats and sets, and show a sample record. Nothing is stored."""
        return _check(None, request)


@extend_schema(tags=["harvests"])
class StatusViewSet(mixins.ListModelMixin, ViewSet):
    """Every dataset's status, by name."""

    queryset = with_status(Dataset.objects.order_by("name"))
    serializer_class = StatusSerializer
    filterset_class = DatasetFilter
    needs = {"list": VIEW}


def _check(saved: Source | None, request: Request) -> Response:
    source = drafts.draft(saved, read(SourceSerializer, request.data))
    try:
        outcome = {"state": "completed", "error": None, "suggestion": None, **check_source(source).as_json(API)}
    except RemoteError as error:  # the check has run, and this is its answer
        outcome = {"state": "failed", "error": error.notice.worded(API), **Report().as_json()}
        outcome["suggestion"] = getattr(error, "suggestion", None)
    return Response(SourceCheckSerializer(outcome | {"type": source.type, "url": source.url}).data)
