from django.http import HttpResponseBase
from django.shortcuts import get_object_or_404
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.views import APIView

from apps.accounts.roles import Right
from apps.fleet.models import Satellite
from groundsys.web.api import AnyFormat, FiniteField, NamesField, Strict, ZonedTimeField, validated

from ..export import files, tables
from ..export.columns import Statistic


class ExportQuery(Strict):
    """The choice of the parameters, the period and the form of an export."""

    parameter = NamesField()
    start = ZonedTimeField(default=None)
    end = ZonedTimeField(default=None)
    step_s = FiniteField(
        min_value=tables.LEAST_STEP_S,
        max_value=tables.MOST_STEP_S,
        default=None,
        help_text="Resample: one row for each step that has samples. Without it, there is "
        "one row for each space packet.",
    )
    statistic = serializers.ChoiceField(
        Statistic.values,
        default=None,
        help_text="What each step's row holds. The default is `mean`.",
    )
    format = serializers.ChoiceField(files.FORMATS, default="csv")


class ExportView(APIView):
    """A file of several parameters in one table."""

    read_right = Right.READ
    content_negotiation_class = AnyFormat

    @extend_schema(
        parameters=[ExportQuery],
        responses={
            (200, "text/csv"): str,
            (200, "application/vnd.apache.parquet"): OpenApiTypes.BINARY,
        },
    )
    def get(self, request: Request, number: int) -> HttpResponseBase:
        """Several parameters in one table, oldest first: every sample, or resampled."""
        satellite = get_object_or_404(Satellite, number=number)
        query = validated(ExportQuery, request.query_params)
        names, format = query.pop("parameter"), query.pop("format")
        return files.response(
            f"satellite-{number}", tables.table(satellite, names, **query), format
        )
