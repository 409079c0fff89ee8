from django.http import HttpResponseBase
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from apps.accounts.roles import Right
from apps.telemetry.services import plots
from groundsys.web.api import (
    AnyFormat,
    Strict,
    TranslatedField,
    ZonedTimeField,
    json_or_csv,
    validated,
)
from groundsys.web.export import csv_response

from ..marks import KINDS
from ..plotting import CSV_HEAD, Plot
from ..services import MAX_PANELS

MAX_POINTS = 4000
# A file may hold all the plots of a display.
MAX_EXPORTED = MAX_PANELS * plots.MAX_SERIES


class PlotQuery(Strict):
    """The choice of a plot's parameters, period and marks."""

    series = serializers.ListField(
        child=serializers.CharField(max_length=2100),
        min_length=1,
        max_length=MAX_EXPORTED,
        help_text=f"As in 1:Battery_Voltage. Repeat it, up to {plots.MAX_SERIES} times for JSON.",
    )
    start = ZonedTimeField(default=None)
    end = ZonedTimeField(default=None)
    points = serializers.IntegerField(
        min_value=2,
        max_value=MAX_POINTS,
        default=1000,
        help_text="For each parameter: the least and the greatest sample of each interval.",
    )
    hide = serializers.ListField(
        child=serializers.ChoiceField(KINDS), default=list, help_text="Kinds of mark to leave out."
    )
    format = serializers.ChoiceField(["json", "csv"], default="json")


class BandSerializer(serializers.Serializer):
    """A limit in force. A value is of concern outside it, or with `inside` within it."""

    level = serializers.CharField()
    inside = serializers.BooleanField()
    low = serializers.FloatField(allow_null=True)
    high = serializers.FloatField(allow_null=True)


class LimitPeriodSerializer(serializers.Serializer):
    """The limits that applied in one period. Times are in seconds since 1970."""

    start = serializers.FloatField(allow_null=True, help_text="Null for the first period.")
    end = serializers.FloatField(allow_null=True, help_text="Null for the last period.")
    limits = BandSerializer(many=True)


class LineSerializer(serializers.Serializer):
    """One parameter's samples, oldest first."""

    key = serializers.CharField()
    satellite = serializers.IntegerField()
    satellite_name = serializers.CharField()
    parameter = serializers.CharField()
    unit = serializers.CharField()
    labels = serializers.DictField(child=serializers.CharField(), help_text="By their numbers.")
    limits = BandSerializer(many=True, help_text="The limits that are in force now.")
    limit_periods = LimitPeriodSerializer(many=True)
    times = serializers.ListField(child=serializers.FloatField(), help_text="Seconds since 1970.")
    values = serializers.ListField(
        child=serializers.FloatField(allow_null=True), help_text="Null where invalid."
    )


class MarkSerializer(serializers.Serializer):
    """A command, an alarm or an eclipse."""

    kind = serializers.CharField()
    satellite = serializers.IntegerField()
    time = serializers.DateTimeField()
    end = serializers.DateTimeField(allow_null=True)
    text = serializers.CharField()
    state = serializers.CharField(help_text="A command's state, or an alarm's level.")
    state_label = TranslatedField(source="state", help_text="The same in the caller's language.")
    url = serializers.CharField()


class PlotSerializer(serializers.Serializer):
    """All that a plot draws."""

    series = LineSerializer(many=True)
    marks = MarkSerializer(many=True)
    notes = serializers.ListField(child=serializers.CharField(), help_text="What is left out.")


class PlotView(APIView):
    """The lines and marks of a plot."""

    read_right = Right.READ
    content_negotiation_class = AnyFormat

    @extend_schema(parameters=[PlotQuery], responses=json_or_csv(PlotSerializer()))
    def get(self, request: Request) -> HttpResponseBase:
        """Parameters of any satellites, with their marks. As CSV: every sample, oldest first."""
        query = validated(PlotQuery, request.query_params)
        is_file, kinds = query["format"] == "csv", set(KINDS) - set(query["hide"])
        if not is_file and len(query["series"]) > plots.MAX_SERIES:
            raise serializers.ValidationError({"series": [plots.too_many_series()]})
        plot = Plot(query["series"], query["start"], query["end"], kinds)
        if is_file:
            return csv_response("plot.csv", CSV_HEAD, plot.rows())
        return Response(PlotSerializer(plot.reduced(query["points"])).data)
