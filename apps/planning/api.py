from datetime import timedelta
from typing import Any

from django.http import HttpResponse
from django.shortcuts import get_object_or_404
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import extend_schema
from rest_framework import serializers, viewsets
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from apps.accounts.roles import Right
from apps.accounts.services import actor_of
from apps.fleet.api.fields import SatelliteNumberField
from apps.fleet.models import Satellite, setting_names
from groundsys.astro.coverage import Coverage, too_old
from groundsys.common.times import iso
from groundsys.web.api import ID_PATTERN, AnyFormat, FiniteField, Strict, ZonedTimeField, validated
from groundsys.web.errors import as_validation_error
from groundsys.web.export import file_response
from groundsys.web.language import translated
from groundsys.xtce.plain import as_json

from . import capacity, services
from .models import Service, Station, Terminal


class PeriodQuery(Strict):
    """The period to plan for: its start, and its length in hours."""

    start = ZonedTimeField(default=None, help_text="By default now.")
    hours = FiniteField(min_value=0.01, max_value=services.MAX_HOURS, default=24)


class CoverageQuery(PeriodQuery):
    """The period, time step and antenna mask of a coverage calculation."""

    step_s = serializers.IntegerField(min_value=1, max_value=3600, default=60)
    mask_deg = FiniteField(min_value=0, max_value=90, default=None, help_text="By default its own.")


class PassSerializer(serializers.Serializer):
    """One pass of a satellite over a ground station."""

    station = serializers.CharField()
    start = serializers.DateTimeField()
    end = serializers.DateTimeField()
    highest_deg = serializers.FloatField()


class PassesSerializer(serializers.Serializer):
    """A satellite's passes over all ground stations, with any warnings about its orbit."""

    passes = PassSerializer(many=True)
    warnings = serializers.ListField(child=serializers.CharField())


class ServiceSerializer(Strict, serializers.ModelSerializer):
    """BeiDou's orbits, and what is assumed of its short-message service."""

    elements = serializers.CharField(
        write_only=True,
        required=False,
        allow_blank=True,
        help_text="TLE, or OMM as JSON or CSV. Empty for the nominal constellation.",
    )
    nominal = serializers.BooleanField(source="constellation.is_nominal", read_only=True)
    satellites = serializers.SerializerMethodField()

    class Meta:
        model = Service
        fields = [*setting_names(Service), "elements", "nominal", "satellites"]

    def get_satellites(self, service: Service) -> list[dict[str, Any]]:
        meo, igso, _ = service.constellation
        return [
            {"norad": one.norad, "name": one.name, "kind": kind, "epoch": iso(one.epoch)}
            for kind, sets in (("MEO", meo), ("IGSO", igso))
            for one in sets
        ]


class TerminalSerializer(Strict, serializers.ModelSerializer):
    """The short-message terminal on board a satellite, and its planned traffic."""

    class Meta:
        model = Terminal
        fields = setting_names(Terminal)


class StationSerializer(Strict, serializers.ModelSerializer):
    """A ground station: its place, and the least elevation at which it sees."""

    class Meta:
        model = Station
        fields = ["id", *setting_names(Station)]


class LoadSerializer(serializers.Serializer):
    """A rate of messages an hour: as measured, as planned, and its limit."""

    measured = serializers.IntegerField(help_text="In the last hour.")
    planned = serializers.FloatField()
    limit = serializers.FloatField(allow_null=True)


class SatelliteLoadSerializer(serializers.Serializer):
    """One satellite's messages an hour, down and up."""

    satellite = SatelliteNumberField()
    down = LoadSerializer()
    up = LoadSerializer()


class TerminalLoadSerializer(serializers.Serializer):
    """The messages an hour that one terminal on the ground sends up."""

    link = serializers.CharField()
    up = LoadSerializer()


class CapacitySerializer(serializers.Serializer):
    """The fleet's traffic against its limits, and its delay and loss against the promises."""

    sent = LoadSerializer(help_text="By terminals, and so our downlinks.")
    delivered = LoadSerializer(help_text="To terminals.")
    terminals = TerminalLoadSerializer(many=True)
    satellites = SatelliteLoadSerializer(many=True)
    median_delay_s = serializers.FloatField(allow_null=True)
    longest_delay_s = serializers.FloatField(allow_null=True)
    promised_delay_s = serializers.FloatField()
    down_success = serializers.FloatField(allow_null=True)
    up_success = serializers.FloatField(allow_null=True)
    promised_success = serializers.FloatField()


class CoverageView(APIView):
    """What a satellite sees of BeiDou over a period."""

    read_right = Right.READ

    @extend_schema(parameters=[CoverageQuery], responses=OpenApiTypes.OBJECT)
    def get(self, request: Request, number: int) -> Response:
        """As `groundsys coverage`, and for each step what is in view and what to send through."""
        found = _coverage(request, number)
        steps = [
            step._asdict()
            | {"in_view": [norad for norad, seen in found.in_view.items() if seen[n]]}
            for n, step in enumerate(found.steps)
        ]
        warnings = list(map(translated, found.warnings))
        return Response(as_json(found.summary() | {"warnings": warnings, "steps": steps}))


class TableView(APIView):
    """The table, as CSV, that tells a satellite which BeiDou satellite to send through."""

    read_right = Right.READ
    content_negotiation_class = AnyFormat

    @extend_schema(parameters=[CoverageQuery], responses={(200, "text/csv"): str})
    def get(self, request: Request, number: int) -> HttpResponse:
        """The table to load on board."""
        found = _coverage(request, number)
        name = f"satellite-{number}-{found.steps[0].time:%Y%m%dT%H%M}.csv"
        with as_validation_error():
            return file_response(name, found.table(), "text/csv")


class PassesView(APIView):
    """The list of a satellite's passes over the ground stations."""

    read_right = Right.READ

    @extend_schema(parameters=[PeriodQuery], responses=PassesSerializer)
    def get(self, request: Request, number: int) -> Response:
        """Over every station, the earliest first."""
        query = validated(PeriodQuery, request.query_params)
        satellite, start = _satellite(number), services.start_of(query["start"])
        found = services.passes_of(satellite, start, query["hours"])
        rows = [{"station": station.name, **one._asdict()} for station, one in found]
        old = too_old([satellite.orbit.elements], (start, start + timedelta(hours=query["hours"])))
        return Response(PassesSerializer({"passes": rows, "warnings": map(translated, old)}).data)


class TerminalView(APIView):
    """The terminal on board, as planning knows it."""

    read_right = Right.READ
    serializer_class = TerminalSerializer

    def get(self, request: Request, number: int) -> Response:
        return Response(TerminalSerializer(services.terminal_of(_satellite(number))).data)

    def patch(self, request: Request, number: int) -> Response:
        values = validated(TerminalSerializer, request.data)
        services.save_terminal(actor_of(request), _satellite(number), values)
        return self.get(request, number)


class ServiceView(APIView):
    """BeiDou's orbits, and what is assumed of it."""

    read_right = Right.READ
    serializer_class = ServiceSerializer

    def get(self, request: Request) -> Response:
        return Response(ServiceSerializer(services.service()).data)

    def patch(self, request: Request) -> Response:
        values = validated(ServiceSerializer, request.data)
        text = values.pop("elements", None)
        services.save_service(actor_of(request), values, None if text is None else text.encode())
        return self.get(request)


class CapacityView(APIView):
    """The report of how much of the short-message capacity the fleet uses."""

    read_right = Right.READ
    serializer_class = CapacitySerializer

    def get(self, request: Request) -> Response:
        """Messages an hour against their limits; delay and loss against the promises."""
        return Response(CapacitySerializer(capacity.report()).data)


class StationViewSet(viewsets.ModelViewSet):
    """Ground stations, for the normal passes."""

    queryset = Station.objects.order_by("-id")
    serializer_class = StationSerializer
    lookup_value_regex = ID_PATTERN
    read_right = Right.READ

    def perform_create(self, serializer: serializers.BaseSerializer) -> None:
        station, values = serializer.instance or Station(), serializer.validated_data
        serializer.instance = services.save_station(actor_of(self.request), station, values)

    perform_update = perform_create

    def perform_destroy(self, instance: Station) -> None:
        services.delete_station(actor_of(self.request), instance)


def _satellite(number: int) -> Satellite:
    return get_object_or_404(Satellite, number=number)


def _coverage(request: Request, number: int) -> Coverage:
    query = validated(CoverageQuery, request.query_params)
    return services.coverage_of(_satellite(number), services.start_of(query.pop("start")), **query)
