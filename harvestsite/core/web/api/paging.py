"""Lists are paged by the last row's sort key. Nothing is counted, and the last page costs what the first does."""

from collections.abc import Sequence
from typing import Any

from django.core import signing
from django.db.models import Q, QuerySet
from rest_framework import serializers
from rest_framework.pagination import BasePagination
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.utils.urls import replace_query_param

from harvestsite.core.errors import InvalidInput
from harvestsite.core.web.api.serializers import read

DEFAULT_LIMIT, MOST_LIMIT = 100, 1000


class PageQuery(serializers.Serializer[Any]):
    limit = serializers.IntegerField(min_value=1, max_value=MOST_LIMIT, default=DEFAULT_LIMIT)
    cursor = serializers.CharField(required=False, allow_blank=True, help_text="From an earlier reply.")


def page_query(request: Request) -> tuple[int, str]:
    query = read(PageQuery, request.query_params)
    return query["limit"], query.get("cursor", "")


def bad_cursor() -> InvalidInput:
    return InvalidInput("That cursor is not from this list. Follow `next`, or start without one.", field="cursor")


def next_url(request: Request, value: str | int, parameter: str = "cursor") -> str:
    return replace_query_param(request.build_absolute_uri(), parameter, value)


def keyset_page(queryset: QuerySet[Any], cursor: str, limit: int) -> tuple[list[Any], str]:
    """The rows and, if there are more, their cursor. The queryset's `order_by` must be unique as a whole."""
    order = [str(column) for column in queryset.query.order_by]
    signer = signing.Signer(salt=f"{queryset.model._meta.label} {order}")
    if cursor:
        try:
            queryset = _after(queryset, order, signer.unsign_object(cursor))
        except signing.BadSignature:
            raise bad_cursor() from None
    rows = list(queryset[: limit + 1])
    if len(rows) <= limit:
        return rows, ""
    key = [str(getattr(rows[limit - 1], column.removeprefix("-"))) for column in order]
    return rows[:limit], signer.sign_object(key)


class KeysetPagination(BasePagination):
    """DRF's own cursor is one column and an offset, which stops at 1,000 rows with one value, as a batch's jobs are."""

    def paginate_queryset(self, queryset: Any, request: Request, view: Any = None) -> list[Any]:
        limit, cursor = page_query(request)
        rows, cursor = keyset_page(queryset, cursor, limit)
        self.next = next_url(request, cursor) if cursor else None
        return rows

    def get_paginated_response(self, data: Any) -> Response:
        return Response({"next": self.next, "results": data})

    def get_paginated_response_schema(self, schema: dict[str, Any]) -> dict[str, Any]:
        link = {"type": "string", "nullable": True, "description": "The next page's URL. Null on the last."}
        return {"type": "object", "required": ["next", "results"], "properties": {"next": link, "results": schema}}

    def get_schema_operation_parameters(self, view: Any) -> list[dict[str, Any]]:
        limit = {"type": "integer", "minimum": 1, "maximum": MOST_LIMIT, "default": DEFAULT_LIMIT}
        return [
            {"name": "limit", "in": "query", "schema": limit},
            {"name": "cursor", "in": "query", "schema": {"type": "string"}, "description": "From `next`."},
        ]


def _after(queryset: QuerySet[Any], order: Sequence[str], key: Sequence[str]) -> QuerySet[Any]:
    later = Q()
    same = Q()
    for column, value in zip(order, key, strict=True):
        name = column.removeprefix("-")
        later |= same & Q(**{f"{name}__{'gt' if name == column else 'lt'}": value})
        same &= Q(**{name: value})
    return queryset.filter(later)
