from typing import Any

from django.http import StreamingHttpResponse
from drf_spectacular.utils import extend_schema
from rest_framework.decorators import action
from rest_framework.exceptions import PermissionDenied
from rest_framework.request import Request
from rest_framework.response import Response

from datasets.api import reading, serializers
from datasets.api.base import DatasetRoutes
from datasets.counting import counts
from datasets.counting.selections import Selection
from datasets.exporting.export import FORMATS, export, file_name
from datasets.fields.preview import fields_of
from datasets.models import Dataset, Record
from datasets.outlets.indexing.status import record_states
from datasets.outlets.search.results import MOST_RESULTS, records_matching, search
from datasets.withholding.status import NOT_FOR_YOU, may_read_versions
from harvestsite.core.errors import InvalidInput, NotFound
from harvestsite.core.scope import is_site_staff, visible
from harvestsite.core.text import one_line
from harvestsite.core.web.api.errors import ErrorSerializer
from harvestsite.core.web.api.media import attachment
from harvestsite.core.web.api.paging import PageQuery, next_url, page_query
from harvestsite.core.web.api.schema import FILE
from harvestsite.core.web.api.serializers import read
from harvestsite.core.web.api.views import ViewSet

VIEW = "datasets.view_record"
EXPORT_FILES: dict[Any, Any] = {(200, each.media_type.partition(";")[0]): FILE for each in FORMATS.values()}


@extend_schema(tags=["records"])
class RecordViewSet(DatasetRoutes):
    needs = dict.fromkeys(["records", "changes", "record", "record_by_body", "versions", "export"], VIEW)
    needs |= {"log": "datasets.view_dataset"}
    for_staff = ("log",)

    @extend_schema(parameters=[PageQuery], responses=serializers.RecordPageSerializer)
    @action(detail=True)
    def records(self, request: Request, name: str) -> Response:
        """The live records, in the order of their identifiers."""
        limit, cursor = page_query(request)
        page = reading.live_page(self.get_object(), cursor, limit)
        return Response(serializers.RecordPageSerializer(self._linked(page)).data)

    @extend_schema(parameters=[PageQuery], responses={200: serializers.ChangePageSerializer, 409: ErrorSerializer})
    @action(detail=True)
    def changes(self, request: Request, name: str) -> Response:
        """Every record that has changed since the cursor, deleted ones included, oldest change first."""
        limit, cursor = page_query(request)
        page = reading.changes_page(self.get_object(), cursor, limit)
        return Response(serializers.ChangePageSerializer(self._linked(page)).data)

    def _linked(self, page: reading.RecordPage) -> dict[str, Any]:
        link = next_url(self.request, page.cursor) if page.more else None
        return {"next": link, "cursor": page.cursor, "results": page.records}

    @extend_schema(parameters=[serializers.RecordQuery], responses=serializers.MappedRecordSerializer)
    @action(detail=True)
    def record(self, request: Request, name: str) -> Response:
        """One record, live or deleted, with its mapped fields and its state in each index."""
        return self._record(read(serializers.RecordQuery, request.query_params)["id"])

    @extend_schema(
        operation_id="datasets_record_by_body",
        request=serializers.RecordQuery,
        responses=serializers.MappedRecordSerializer,
    )
    @record.mapping.post
    def record_by_body(self, request: Request, name: str) -> Response:
        """One record whose identifier is too long for a URL. It changes nothing."""
        return self._record(read(serializers.RecordQuery, request.data)["id"])

    @extend_schema(parameters=[serializers.RecordQuery], responses=serializers.RecordVersionSerializer(many=True))
    @action(detail=True, url_path="record/versions")
    def versions(self, request: Request, name: str) -> Response:
        """What a record was before it was changed or deleted, newest first."""
        record = self._identified(read(serializers.RecordQuery, request.query_params)["id"])
        if not may_read_versions(request.user, record):
            raise PermissionDenied(NOT_FOR_YOU)
        return self.page_of(record.versions.order_by("-id"), serializers.RecordVersionSerializer)

    @extend_schema(tags=["datasets"], responses=serializers.LogLineSerializer(many=True))
    @action(detail=True)
    def log(self, request: Request, name: str) -> Response:
        """Changes to the settings that choose its records, accepted harvests, undos and withholdings, newest first."""
        return self.page_of(self.get_object().log.order_by("-id"), serializers.LogLineSerializer)

    def _identified(self, identifier: str) -> Record:
        dataset = self.get_object()
        record = Record.objects.identified(dataset.pk, identifier).first()
        if not record:
            raise NotFound(f"{dataset} has no record {one_line(identifier)!r}.")
        record.dataset = dataset
        return record

    def _record(self, identifier: str) -> Response:
        record = self._identified(identifier)
        mapped: dict[str, Any] = {"content": record.content, "about": record.about}
        mapped |= {
            "fields": fields_of(record),
            "indexes": record_states(record) if is_site_staff(self.request.user) else {},
        }
        return Response(serializers.MappedRecordSerializer(vars(record) | mapped).data)

    @extend_schema(parameters=[serializers.NarrowedExportQuery], responses=EXPORT_FILES)
    @action(detail=True)
    def export(self, request: Request, name: str) -> StreamingHttpResponse:
        """All live records, or those that `q` and `where` find, streamed as one file."""
        dataset = self.get_object()
        query = read(serializers.NarrowedExportQuery, request.query_params)
        format = query["format"]
        only = records_matching(dataset, query["q"], query["where"]) if query["q"] or query["where"] else None
        return attachment(export(dataset, format, only=only), file_name(dataset, format), FORMATS[format].media_type)


class SearchViewSet(ViewSet):
    needs = {"search": VIEW}

    @extend_schema(
        operation_id="search",
        tags=["records"],
        parameters=[serializers.SearchQuery],
        responses=serializers.SearchResultsSerializer,
    )
    @action(detail=False)
    def search(self, request: Request) -> Response:
        """Search the built-in index, best matches first."""
        query = read(serializers.SearchQuery, request.query_params)
        datasets = visible(request.user, Dataset.objects.all())
        dataset = Dataset.named(query["dataset"], datasets) if query.get("dataset") else None
        if not (query["q"] or query["where"] or query["count_by"]):
            raise InvalidInput("Give words to search for, `where` or `count_by`.", field="q")
        scope = [dataset.pk] if dataset else list(datasets.values_list("pk", flat=True))
        count_by = counts.fields_in(query["count_by"], scope)
        page = {name: query[name] for name in ("where", "limit", "offset")}
        found = search(query["q"], dataset, among=datasets, wants_all=bool(count_by), **page)
        # Hits that were deleted a moment ago are left out of both the page and its total.
        has_next = query["offset"] + len(found.hits) < min(found.total, MOST_RESULTS)
        reply = {
            "query": query["q"],
            "total": found.total,
            "more": found.more,
            "next": next_url(request, query["offset"] + query["limit"], "offset") if has_next else None,
            "results": [hit.as_json() for hit in found.hits],
        }
        if count_by:
            reply |= counts.counted(found.chosen or Selection(), count_by)
        return Response(serializers.SearchResultsSerializer(reply).data)
