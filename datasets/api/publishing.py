from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from datasets.api.base import DatasetRoutes
from datasets.api.serializers import Serializer
from datasets.models import Dataset
from datasets.outlets.oai import controls, status
from datasets.outlets.oai.outlet import ID_TEMPLATE, PREFIX
from harvestsite.core.declarations.serializers import api_field
from harvestsite.core.web.api.serializers import Strict, TextOrNull, read, texts


class PublishSerializer(Strict):
    prefix = api_field(PREFIX)
    id_template = api_field(ID_TEMPLATE)
    resend = serializers.BooleanField(default=False, help_text="Date every record now, so that clients get all again.")


class PublishedFormatSerializer(Serializer):
    prefix = serializers.CharField()
    namespace = serializers.CharField()


class PublicationSerializer(Serializer):
    dataset = serializers.CharField()
    published = serializers.BooleanField()
    url = TextOrNull(help_text="The repository's base URL, while it is public.")
    id_template = TextOrNull()
    sample_id = TextOrNull(help_text="One record's identifier, as clients get it.")
    formats = PublishedFormatSerializer(many=True)
    sets = serializers.IntegerField()
    is_preparing = serializers.BooleanField(help_text="The latest changes have yet to be read for formats and sets.")
    warnings = texts()


@extend_schema(tags=["datasets"], responses=PublicationSerializer)
class PublicationViewSet(DatasetRoutes):
    needs = {"publication": "datasets.view_dataset", **dict.fromkeys(["publish", "stop"], controls.PERMISSION)}
    for_staff = needs

    @action(detail=True)
    def publication(self, request: Request, name: str) -> Response:
        """Whether the dataset is an OAI-PMH repository, and where."""
        return _status(self.get_object(), request)

    @extend_schema(request=PublishSerializer)
    @action(["POST"], detail=True)
    def publish(self, request: Request, name: str) -> Response:
        """Serve it over OAI-PMH to anyone, without a login, or change how it is served."""
        dataset = self.get_object()
        asked = read(PublishSerializer, request.data)
        controls.publish(dataset, actor=self.actor, **asked)
        return _status(dataset, request)

    @extend_schema(request=None)
    @action(["POST"], detail=True, url_path="stop-publishing")
    def stop(self, request: Request, name: str) -> Response:
        """Stop serving it. If it is published again, its identifiers, datestamps and tokens still hold."""
        dataset = self.get_object()
        controls.stop(dataset, actor=self.actor)
        return _status(dataset, request)


def _status(dataset: Dataset, request: Request) -> Response:
    return Response(PublicationSerializer(status.status_of(dataset, status.site_url(request))).data)
