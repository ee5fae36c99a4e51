"""A dataset's report."""

from typing import Any

from django.http import StreamingHttpResponse
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.serializers import BooleanField, CharField, DateTimeField, FloatField, IntegerField

from datasets.api.base import DatasetRoutes
from harvesting.api.derived_fields import RuleSerializer
from harvesting.review.reports import page
from harvestsite.core.web.api.media import attachment
from harvestsite.core.web.api.schema import FILE
from harvestsite.core.web.api.serializers import TextOrNull, read, texts

Serializer = serializers.Serializer[Any]


class ReportQuery(Serializer):
    sample = IntegerField(
        default=page.WEB_SAMPLE,
        min_value=1,
        max_value=page.LARGEST_WEB_SAMPLE,
        help_text="Fields and values are counted in about so many records.",
    )


class InputSizeSerializer(Serializer):
    dataset = CharField()
    records = IntegerField()


class FlowSerializer(Serializer):
    inputs = InputSizeSerializer(many=True)
    input = IntegerField(help_text="The sum of the next five.")
    passed = IntegerField()
    failed = IntegerField()
    left_out = IntegerField()
    withheld = IntegerField()
    pending = IntegerField(help_text="What an unfinished run has yet to do. Below 0: to delete.")
    kept = IntegerField(help_text="Failed records whose last good version is held.")
    output = IntegerField(help_text="`passed` and `kept`.")


class ValueSerializer(Serializer):
    value = CharField()
    records = IntegerField()


class FillSerializer(Serializer):
    name = CharField()
    records = IntegerField(help_text="Those in which it is filled.")
    share = FloatField(help_text="Of the records that were read, from 0 to 1.")
    values = IntegerField()
    different = IntegerField(allow_null=True, help_text="Null: too many. The counts are then lower bounds.")
    commonest = ValueSerializer(many=True)


class RootSerializer(Serializer):
    name = CharField()
    records = IntegerField()


class ReportedRuleSerializer(RuleSerializer):
    excerpt = CharField(help_text="Of the first example.")


class ReportedHarvestSerializer(Serializer):
    number = IntegerField()
    state = CharField()
    finished_at = DateTimeField(allow_null=True)


class ReportSerializer(Serializer):
    dataset = CharField()
    title = CharField()
    made_at = DateTimeField()
    type = TextOrNull()
    harvest = ReportedHarvestSerializer(allow_null=True)
    notes = texts(help_text="Why the figures may not be the whole truth.")
    counts = FlowSerializer()
    failures = ReportedRuleSerializer(many=True)
    warnings = ReportedRuleSerializer(many=True)
    read = IntegerField()
    is_sample = BooleanField()
    formats = RootSerializer(many=True)
    elements = FillSerializer(many=True)
    has_more_elements = BooleanField()

    def get_fields(self) -> dict[str, Any]:
        """As attributes, these two would hide a serializer's own."""
        return super().get_fields() | {"source": TextOrNull(), "fields": FillSerializer(many=True)}


@extend_schema(tags=["datasets"], parameters=[ReportQuery])
class ReportViewSet(DatasetRoutes):
    needs = dict.fromkeys(["report", "report_html"], " ".join(page.PERMISSIONS))

    def _figures(self, request: Request) -> dict[str, Any]:
        return page.figures_of(self.get_object(), read(ReportQuery, request.query_params)["sample"])

    @extend_schema(responses=ReportSerializer)
    @action(detail=True)
    def report(self, request: Request, name: str) -> Response:
        """Counts from input to output, how often each field and element is filled, and failures by rule."""
        return Response(ReportSerializer(self._figures(request)).data)

    @extend_schema(responses={(200, "text/html"): FILE})
    @action(detail=True, url_path="report/html")
    def report_html(self, request: Request, name: str) -> StreamingHttpResponse:
        """The report as one page that needs no other file."""
        return attachment([page.page_of(self._figures(request))], f"{name}-report.html", "text/html; charset=utf-8")
