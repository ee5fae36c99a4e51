"""Running harvests, and what they leave behind."""

from django.db.models import QuerySet
from django.http import StreamingHttpResponse
from drf_spectacular.utils import OpenApiParameter, extend_schema, extend_schema_view
from rest_framework.decorators import action
from rest_framework.exceptions import PermissionDenied
from rest_framework.request import Request
from rest_framework.response import Response

from datasets.api.base import DatasetRoutes
from datasets.models import Dataset
from harvesting import controls
from harvesting.api import serializers
from harvesting.api.datasets import source_of
from harvesting.api.filters import FailedRecordFilter, HarvestFilter
from harvesting.api.serializers import HarvestSerializer, StatusSerializer
from harvesting.engine.failed_records.replies import may_read as may_read_replies
from harvesting.engine.request import HarvestRequest
from harvesting.models import FailedRecord, FailedReply, Harvest, Source
from harvesting.review import error_files
from harvesting.status import RELATED
from harvestsite.core.errors import NotFound
from harvestsite.core.web.api.access import require
from harvestsite.core.web.api.media import attachment
from harvestsite.core.web.api.schema import FILE
from harvestsite.core.web.api.serializers import read
from harvestsite.core.web.api.views import NUMBER, ReadableViewSet

VIEW_FAILED = "harvesting.view_failedrecord"
starts = extend_schema(request=None, responses={202: HarvestSerializer})
gives_status = extend_schema(request=None, responses=StatusSerializer)


class ErrorFiles:
    """The downloads of error files, for routes that stand for one harvest."""

    def get_harvest(self) -> Harvest:
        raise NotImplementedError

    @extend_schema(responses={(200, "application/zip"): FILE})
    @action(detail=True, url_path="errors/zip")
    def errors_zip(self, request: Request, **_: str) -> StreamingHttpResponse:
        """`errors.zip`: an entry for each failed record of the harvest, or of the dataset's last."""
        return attachment(error_files.errors_zip(self.get_harvest()), "errors.zip", "application/zip")

    @extend_schema(responses={(200, "text/plain"): FILE})
    @action(detail=True, url_path="errors/txt")
    def errors_txt(self, request: Request, **_: str) -> StreamingHttpResponse:
        """`errors.txt`: the totals, then each page's error, then each record's."""
        return attachment(error_files.errors_txt(self.get_harvest()), "errors.txt", "text/plain; charset=utf-8")


@extend_schema(tags=["harvests"])
class ControlViewSet(ErrorFiles, DatasetRoutes):
    queryset = Dataset.objects.select_related(*RELATED)
    needs = {
        "status": "datasets.view_dataset",
        "harvest": "harvesting.start_harvest",
        "errors_zip": VIEW_FAILED,
        "errors_txt": VIEW_FAILED,
        **dict.fromkeys(
            ["cancel", "retry_now", "retry_failed_records", "stop_retrying", "clear_error", "acknowledge"],
            "harvesting.run_harvest",
        ),
    }

    def get_source(self) -> Source:
        return source_of(self.get_object())

    def get_harvest(self) -> Harvest:
        dataset = self.get_object()
        if not (hasattr(dataset, "source") and dataset.source.last_harvest):
            raise NotFound(f"{dataset} has not been harvested.")
        harvest: Harvest = dataset.source.last_harvest
        return harvest

    @gives_status
    @action(detail=True)
    def status(self, request: Request, name: str) -> Response:
        """State, counts, progress and the retry countdown."""
        return Response(StatusSerializer(self.get_object()).data)

    @extend_schema(request=serializers.HarvestOptionsSerializer, responses={202: HarvestSerializer})
    @action(["POST"], detail=True)
    def harvest(self, request: Request, name: str) -> Response:
        """Start a harvest, or resume the unfinished one. 409 while one runs.

        Any option needs `harvesting.run_harvest`.
        """
        source = self.get_source()
        asked = read(serializers.HarvestOptionsSerializer, request.data)["request"]
        if asked != HarvestRequest():
            require(request, "harvesting.run_harvest")
        return _shown(controls.start_harvest(source, asked, join=False), 202)

    @extend_schema(request=None, responses=HarvestSerializer)
    @action(["POST"], detail=True)
    def cancel(self, request: Request, name: str) -> Response:
        """Stop the running harvest. What was stored stays."""
        return _shown(controls.cancel(self.get_source()), 200)

    @starts
    @action(["POST"], detail=True, url_path="retry-now")
    def retry_now(self, request: Request, name: str) -> Response:
        """Try a failed harvest again at once."""
        return _shown(controls.retry_now(self.get_source()), 202)

    @starts
    @action(["POST"], detail=True, url_path="retry-failed-records")
    def retry_failed_records(self, request: Request, name: str) -> Response:
        """Fetch just the failed records again."""
        return _shown(controls.retry_failed_records(self.get_source()), 202)

    @extend_schema(request=serializers.AcknowledgeSerializer, responses=serializers.AcknowledgedSerializer)
    @action(["POST"], detail=True)
    def acknowledge(self, request: Request, name: str) -> Response:
        """Mark failed records as known to be bad. They are still asked for, but no longer ask for attention."""
        source = self.get_source()
        asked = read(serializers.AcknowledgeSerializer, request.data)
        changed = controls.acknowledge(source, asked.get("ids"), lift=asked["lift"], actor=self.actor)
        return Response({"changed": changed})

    @gives_status
    @action(["POST"], detail=True, url_path="stop-retrying")
    def stop_retrying(self, request: Request, name: str) -> Response:
        """Stop retrying, until the error is cleared."""
        controls.stop_retrying(self.get_source())
        return Response(StatusSerializer(self.get_object()).data)

    @gives_status
    @action(["POST"], detail=True, url_path="clear-error")
    def clear_error(self, request: Request, name: str) -> Response:
        """Clear the error, or resume the schedule after an undo."""
        controls.clear_error(self.get_source())
        return Response(StatusSerializer(self.get_object()).data)


def _shown(harvest: Harvest, code: int) -> Response:
    return Response(HarvestSerializer(harvest).data, code)


@extend_schema_view(
    list=extend_schema(description="The history of harvests, newest first."),
    retrieve=extend_schema(description="A harvest's counts and progress."),
)
class HarvestViewSet(ErrorFiles, ReadableViewSet):
    queryset = Harvest.objects.select_related("dataset").defer("facts", "verdict").order_by("-id")
    serializer_class = HarvestSerializer
    filterset_class = HarvestFilter
    needs = {
        **dict.fromkeys(["list", "retrieve", "attempts"], "harvesting.view_harvest"),
        **dict.fromkeys(["errors_zip", "errors_txt", "replies", "reply"], VIEW_FAILED),
    }

    def get_harvest(self) -> Harvest:
        harvest: Harvest = self.get_object()
        return harvest

    def get_replies(self) -> QuerySet[FailedReply]:
        harvest = self.get_harvest()
        if not may_read_replies(self.request.user, harvest.dataset):
            raise PermissionDenied("A reply may hold a withheld record, so it is only for those who may withhold.")
        return harvest.failed_replies.all()

    @extend_schema(responses=serializers.AttemptSerializer(many=True), filters=False)
    @action(detail=True)
    def attempts(self, request: Request, pk: str) -> Response:
        """Its start and each retry, with the outcome."""
        return self.page_of(self.get_harvest().attempts.order_by("id"), serializers.AttemptSerializer)

    @extend_schema(responses=serializers.FailedReplySerializer(many=True), filters=False)
    @action(detail=True)
    def replies(self, request: Request, pk: str) -> Response:
        """The replies that failed its pages, each with the text around the fault."""
        kept = self.get_replies().defer("packed").order_by("id")
        return self.page_of(kept, serializers.FailedReplySerializer)

    @extend_schema(
        operation_id="harvests_reply",
        parameters=[OpenApiParameter("reply", int, OpenApiParameter.PATH)],
        responses={(200, "application/octet-stream"): FILE},
    )
    @action(detail=True, url_path=f"replies/(?P<reply>{NUMBER})")
    def reply(self, request: Request, pk: str, reply: str) -> StreamingHttpResponse:
        """One of those replies as it came, without the source's secrets."""
        kept = self.get_replies().filter(pk=int(reply)).first()
        if not kept:
            raise NotFound(f"The harvest has no reply {reply}.")
        return attachment([kept.content], f"reply-{reply}", "application/octet-stream")


@extend_schema(tags=["harvests"])
class FailedRecordViewSet(ReadableViewSet):
    """Records that a source has but could not give. Each stays until it arrives or is no longer listed."""

    queryset = FailedRecord.objects.select_related("dataset").defer("raw").order_by("id")
    serializer_class = serializers.FailedRecordSerializer
    filterset_class = FailedRecordFilter
    needs = dict.fromkeys(["list", "retrieve", "raw"], VIEW_FAILED)

    @extend_schema(responses={(200, "application/octet-stream"): FILE})
    @action(detail=True)
    def raw(self, request: Request, pk: str) -> StreamingHttpResponse:
        """The bytes that came, if any did."""
        return attachment([bytes(self.get_object().raw)], f"failed-record-{pk}", "application/octet-stream")
