"""Newest-first pages by key, which stay fast at any depth and stable while rows arrive."""

from collections.abc import Callable
from typing import Any, NamedTuple

from django.core.exceptions import BadRequest, ValidationError
from django.db.models import Q, QuerySet
from django.http import HttpRequest
from django.utils.translation import gettext as _
from drf_spectacular.utils import inline_serializer
from rest_framework import serializers
from rest_framework.pagination import BasePagination
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.utils.urls import replace_query_param

from .api import Strict, validated
from .forms import UtcTimeField

DEFAULT_LIMIT = 100
MAX_LIMIT = 1000


class Page(NamedTuple):
    """One page of a list's rows, with the address of the next page if there is one."""

    rows: list[Any]
    next: str | None


def page_of(request: HttpRequest, rows: QuerySet, limit: int = 50) -> Page:
    """For pages. `rows` is ordered by "-id", or by a descending time and then "-id"."""
    try:
        return _page(request, rows, limit)
    except ValidationError as error:
        raise BadRequest(error.messages[0]) from None


def read_cursor(cursor: str, names: list[str]) -> list[Any]:
    try:
        parts = zip(names, cursor.split(","), strict=True)
        return [int(text) if name == "id" else UtcTimeField().clean(text) for name, text in parts]
    except ValueError, ValidationError:
        raise ValidationError({"cursor": _("Use the address in `next` as it is.")}) from None


def next_page(request: HttpRequest, cursor: str) -> str:
    return replace_query_param(request.build_absolute_uri(), "cursor", cursor)


def _page(request: HttpRequest, rows: QuerySet, limit: int) -> Page:
    names = [str(name).removeprefix("-") for name in rows.query.order_by]
    fields = [rows.model._meta.get_field(name) for name in names]
    if cursor := request.GET.get("cursor"):
        values = read_cursor(cursor, names)
        rows = rows.filter(**{f"{names[0]}__lte": values[0]}).exclude(
            Q(**{names[0]: values[0]}) & Q(id__gte=values[-1])
        )
    found = list(rows[: limit + 1])
    if len(found) <= limit:
        return Page(found, None)
    cursor = ",".join(field.value_to_string(found[limit - 1]) for field in fields)
    return Page(found[:limit], next_page(request, cursor))


class NewestFirstPagination(BasePagination):
    """The API's paging, which gives the newest rows first and goes on by a cursor."""

    def paginate_queryset(self, queryset: Any, request: Request, view: Any = None) -> list[Any]:
        field = serializers.IntegerField(min_value=1, max_value=MAX_LIMIT)
        try:
            limit = field.run_validation(request.query_params.get("limit", DEFAULT_LIMIT))
        except serializers.ValidationError as error:
            raise serializers.ValidationError({"limit": error.detail}) from None
        self.page = _page(request, queryset, limit)
        return self.page.rows

    def get_paginated_response(self, data: Any) -> Response:
        return Response({"results": data, "next": self.page.next})

    def get_paginated_response_schema(self, schema: dict[str, Any]) -> dict[str, Any]:
        link = {"type": "string", "format": "uri", "nullable": True}
        return {
            "type": "object",
            "required": ["results", "next"],
            "properties": {"results": schema, "next": link},
        }

    def get_schema_operation_parameters(self, view: Any) -> list[Any]:
        limit = {"type": "integer", "minimum": 1, "maximum": MAX_LIMIT, "default": DEFAULT_LIMIT}
        return [
            {"name": "limit", "in": "query", "schema": limit},
            {"name": "cursor", "in": "query", "schema": {"type": "string"}},
        ]


class PlaceQuery(Strict):
    """The choice of a page in a list of fixed order: where it starts, and its length."""

    limit = serializers.IntegerField(min_value=1, max_value=MAX_LIMIT, default=MAX_LIMIT)
    cursor = serializers.IntegerField(min_value=0, max_value=2**62, default=0)


def listing(name: str, item: type[serializers.Serializer]) -> serializers.Serializer:
    return inline_serializer(
        name, {"results": item(many=True), "next": serializers.URLField(allow_null=True)}
    )


def by_place(
    request: Request, item: Callable[..., serializers.Serializer], rows: list[Any]
) -> Response:
    """For a list that is not rows of a table, and has an order of its own."""
    query = validated(PlaceQuery, request.query_params)
    start, end = query["cursor"], query["cursor"] + query["limit"]
    following = next_page(request, str(end)) if end < len(rows) else None
    return Response({"results": item(rows[start:end], many=True).data, "next": following})
