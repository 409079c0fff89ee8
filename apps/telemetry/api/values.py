from collections.abc import Iterator
from functools import partial
from typing import Any

from django.http import HttpResponseBase
from django.shortcuts import get_object_or_404
from django.utils.translation import gettext as _
from drf_spectacular.utils import extend_schema, extend_schema_field
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from apps.accounts.roles import Right
from apps.fleet.models import Satellite
from groundsys.common.times import iso
from groundsys.web.api import AnyFormat, Strict, ZonedTimeField, json_or_csv, validated
from groundsys.web.export import csv_response, plain_cell
from groundsys.web.paging import (
    DEFAULT_LIMIT,
    MAX_LIMIT,
    PlaceQuery,
    by_place,
    listing,
    next_page,
    read_cursor,
)
from groundsys.xtce.plain import as_json

from ..alarming import limits
from ..queries import fleet_health
from ..queries.parameters import history_of, latest_of, plot_of
from ..queries.staleness import freshness_of
from ..queries.values import IMPORT, MESSAGE, Sample

MAX_POINTS = 10_000
CSV_HEAD = ["time", "value", "raw", "unit", "level", "note", "dictionary", "excel_time_utc"]
CSV_HEAD += ["way", "time_is_assumed"]


@extend_schema_field({})
class AnyField(serializers.Field):
    """A telemetry value of any type, as JSON."""

    def to_representation(self, value: Any) -> Any:
        return as_json(value)


class SampleSerializer(serializers.Serializer):
    """One parameter's value at one time, both raw and calibrated."""

    name = serializers.CharField()
    time = serializers.DateTimeField()
    raw = AnyField()
    value = AnyField(allow_null=True, help_text="Null if it cannot be known; `note` says why.")
    unit = serializers.CharField()
    level = serializers.CharField(help_text="An XTCE alarm level, or `invalid`.")
    note = serializers.CharField()
    record = serializers.IntegerField(source="record_id")
    dictionary = serializers.IntegerField(
        source="dictionary_id", help_text="The id of the dictionary that decoded it."
    )
    way = serializers.ChoiceField([MESSAGE, IMPORT], help_text="How its space packet came.")
    time_is_assumed = serializers.BooleanField(
        help_text="True if its space packet was imported with no time of its own."
    )


class LatestValueSerializer(SampleSerializer):
    """One parameter's latest value, and whether it still stands for the present."""

    stale = serializers.SerializerMethodField(help_text="True once `stale_at` has passed.")
    stale_at = serializers.SerializerMethodField(
        help_text="After three times the usual spacing of its space packet, plus `delay_s`; or "
        "after `max_value_age_s` if the space packet is not sent regularly."
    )
    has_limits = serializers.SerializerMethodField(
        help_text="If false, nothing checks it, and its level of `normal` says nothing."
    )

    def get_stale(self, sample: Sample) -> bool:
        return bool(self.context["freshness"].is_stale(sample))

    @extend_schema_field(serializers.DateTimeField())
    def get_stale_at(self, sample: Sample) -> str:
        return iso(self.context["freshness"].stale_at(sample))

    def get_has_limits(self, sample: Sample) -> bool:
        return limits.can_alarm(self.context["limits"].in_force(sample.name, sample.type))


class HistorySerializer(serializers.Serializer):
    """One page of a parameter's samples, or their reduction."""

    results = SampleSerializer(many=True)
    next = serializers.URLField(allow_null=True)
    partial = serializers.BooleanField(  # type: ignore[assignment]
        help_text="True if the reduction of a derived parameter lacks a part of the period, which "
        "is still being worked out. Ask again in a minute."
    )


class StandingSerializer(serializers.Serializer):
    """One satellite's present health: its level, its alarms and its latest telemetry's time."""

    satellite = serializers.IntegerField(source="number")
    name = serializers.CharField()
    level = serializers.CharField(help_text="An XTCE alarm level, or `no data`.")
    alarms = serializers.IntegerField()
    worst = serializers.CharField(
        help_text="The text of the worst ongoing alarm, as raised; or a worse imported value."
    )
    cause = serializers.CharField(
        help_text="As `worst`, but with the newest value from short messages."
    )
    last_time = serializers.DateTimeField(allow_null=True)
    stale = serializers.BooleanField(
        help_text="True if its regular space packets are all stale; with none, its newest record."
    )


class HistoryQuery(Strict):
    """The choice of a parameter, a period and a format for a history."""

    parameter = serializers.CharField(help_text="Or a part of one, as in Position.x or Counts[3].")
    start = ZonedTimeField(default=None)
    end = ZonedTimeField(default=None)
    points = serializers.IntegerField(
        min_value=2,
        max_value=MAX_POINTS,
        default=None,
        help_text="At most this many samples: the least and the greatest of each interval.",
    )
    limit = serializers.IntegerField(min_value=1, max_value=MAX_LIMIT, default=DEFAULT_LIMIT)
    cursor = serializers.CharField(default="")
    format = serializers.ChoiceField(["json", "csv"], default="json")


class HealthView(APIView):
    """The list of every satellite's present health."""

    read_right = Right.READ

    @extend_schema(parameters=[PlaceQuery], responses=listing("Standings", StandingSerializer))
    def get(self, request: Request) -> Response:
        """How each satellite is now, worst first."""
        return by_place(request, StandingSerializer, fleet_health.standings())


class ParametersView(APIView):
    """The list of a satellite's latest parameter values."""

    read_right = Right.READ

    @extend_schema(parameters=[PlaceQuery], responses=listing("Latest", LatestValueSerializer))
    def get(self, request: Request, number: int) -> Response:
        """The latest value of each parameter that has one, in the dictionary's order."""
        satellite = get_object_or_404(Satellite, number=number)
        samples = latest_of(satellite)
        context = {
            "freshness": freshness_of(satellite, samples),
            "limits": limits.limits_of(satellite),
        }
        return by_place(request, partial(LatestValueSerializer, context=context), samples)


class HistoryView(APIView):
    """The list of one parameter's values through time."""

    read_right = Right.READ
    content_negotiation_class = AnyFormat

    @extend_schema(
        parameters=[HistoryQuery],
        responses=json_or_csv(HistorySerializer()),
    )
    def get(self, request: Request, number: int) -> HttpResponseBase:
        """One parameter's samples, newest first. As CSV: all of them, oldest first."""
        satellite = get_object_or_404(Satellite, number=number)
        query = validated(HistoryQuery, request.query_params)
        history = history_of(satellite, query["parameter"], query["start"], query["end"])
        following, limit, is_partial = None, query["limit"], False
        if query["points"]:
            if query["cursor"]:
                raise serializers.ValidationError(
                    {
                        "cursor": [
                            _("With points, the answer has only one page, so leave out the cursor.")
                        ]
                    }
                )
            if query["format"] == "csv":  # a file cannot say that it lacks a part
                samples = history.reduced(query["points"])
            else:
                samples, is_partial = plot_of(history, query["points"])
        if query["format"] == "csv":
            rows = reversed(samples) if query["points"] else history.oldest_first()
            name = f"satellite-{number}-{query['parameter']}.csv".replace("/", "_")
            return csv_response(name, CSV_HEAD, _csv_rows(rows))
        if not query["points"]:
            before = (
                tuple(read_cursor(query["cursor"], ["time", "id"])) if query["cursor"] else None
            )
            samples = history.newest_first(limit + 1, before)
            if samples[limit:]:
                last = (samples := samples[:limit])[-1]
                following = next_page(request, f"{iso(last.time)},{last.record_id}")
        results = SampleSerializer(samples, many=True).data
        return Response({"results": results, "next": following, "partial": is_partial})


def _csv_rows(samples: Iterator[Sample]) -> Iterator[list[Any]]:
    for sample in samples:
        time = iso(sample.time)
        # Excel leaves ISO 8601 as text, so a second column is the time as it does read it.
        yield [
            *(time, plain_cell(sample.value), plain_cell(sample.raw), sample.unit, sample.level),
            *(sample.note, sample.dictionary_id, time[:19].replace("T", " ")),
            *(sample.way, plain_cell(sample.time_is_assumed)),
        ]
