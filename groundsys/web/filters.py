"""Filters that a list's page and its API route share."""

from typing import Any

import django_filters
from django import forms
from django.db.models import BinaryField, Func, IntegerField, QuerySet, Value
from django.db.models.lookups import GreaterThan
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.utils.translation import gettext as _
from django_filters.rest_framework import DjangoFilterBackend
from drf_spectacular.utils import extend_schema_field
from rest_framework.exceptions import ValidationError

from .forms import HexField, UtcTimeField
from .paging import page_of


@extend_schema_field(int)
class IntegerFilter(django_filters.Filter):
    """A filter whose value is a whole number."""

    field_class = forms.IntegerField


class TimeFilter(django_filters.DateTimeFilter):
    """A filter whose value is a time, in UTC unless it states a zone."""

    field_class = UtcTimeField


@extend_schema_field({"type": "string", "format": "hex", "description": "Contains hex"})
class BytesFilter(django_filters.Filter):
    """A filter that keeps the rows whose bytes contain the given hex."""

    field_class = HexField

    def filter(self, rows: QuerySet, value: bytes | None) -> QuerySet:
        if not value:
            return rows
        position = Func(
            Value(value, BinaryField()),
            self.field_name,
            function="POSITION",
            arg_joiner=" IN ",
            output_field=IntegerField(),
        )
        return rows.filter(GreaterThan(position, 0))


class StrictFilterBackend(DjangoFilterBackend):
    """The API's filter backend, which refuses a filter that it does not know.

    A mistyped filter would otherwise return everything, as if it had matched.
    """

    def filter_queryset(self, request: HttpRequest, queryset: QuerySet, view: Any) -> Any:
        filters = getattr(getattr(view, "filterset_class", None), "base_filters", {})
        known = {"limit", "cursor", "format", *filters}
        if unknown := request.GET.keys() - known:
            raise ValidationError({name: [_("Unknown filter.")] for name in unknown})
        return super().filter_queryset(request, queryset, view)


def search_page(
    request: HttpRequest,
    template: str,
    filter_set: type[django_filters.FilterSet],
    rows: QuerySet,
    **more: Any,
) -> HttpResponse:
    search = filter_set(request.GET, rows)
    page = page_of(request, search.qs if search.is_valid() else rows.none())
    return render(request, template, {"search": search.form, "page": page, **more})
