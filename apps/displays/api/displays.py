from functools import cached_property
from typing import Any

from django.db.models import QuerySet
from drf_spectacular.utils import extend_schema
from rest_framework import serializers, viewsets
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from apps.accounts.roles import Right
from apps.accounts.services import actor_of
from apps.fleet.models import Satellite
from apps.telemetry.services import plots
from groundsys.web.api import ID_PATTERN, Strict

from .. import services
from ..models import Display, PanelKind


class PanelSeriesSerializer(Strict):
    """One satellite's parameter in a panel."""

    satellite = serializers.IntegerField(min_value=0, max_value=2**31 - 1)
    parameter = serializers.CharField(max_length=2000)


class PanelSerializer(Strict):
    """A plot, a list of values or a row of gauges."""

    kind = serializers.ChoiceField(PanelKind.choices)
    title = serializers.CharField(max_length=100, required=False, allow_blank=True)
    wide = serializers.BooleanField(required=False)
    series = serializers.ListField(
        child=PanelSeriesSerializer(), max_length=max(services.MAX_SERIES.values())
    )


class DisplaySerializer(Strict, serializers.ModelSerializer):
    """A saved page of panels. A satellite that has been deleted is left out of them."""

    owner = serializers.CharField(read_only=True, allow_null=True)
    span_s = serializers.IntegerField(min_value=60, max_value=max(plots.SPANS), required=False)
    panels = serializers.ListField(
        child=PanelSerializer(), max_length=services.MAX_PANELS, required=False
    )

    class Meta:
        model = Display
        fields = ["id", "name", "owner", "shared", "span_s", "panels", "changed_at"]

    @cached_property
    def _numbers(self) -> dict[int, int]:
        """By the satellites' ids. One serializer serves a whole list, so this is read once."""
        return dict(Satellite.objects.values_list("id", "number"))

    def to_representation(self, display: Display) -> dict[str, Any]:
        numbers = self._numbers
        fields = {name: getattr(display, name) for name in self.Meta.fields}
        fields["panels"] = [
            panel
            | {
                "series": [
                    {"satellite": numbers[id], "parameter": name}
                    for id, name in panel["series"]
                    if id in numbers
                ]
            }
            for panel in display.panels
        ]
        return super().to_representation(fields)

    def validate_panels(self, panels: list[dict[str, Any]]) -> list[services.Panel]:
        ids = dict(Satellite.objects.values_list("number", "id"))

        def stored(satellite: int, parameter: str) -> list[Any]:
            return [ids.get(satellite) or plots.satellite_numbered(satellite).id, parameter]

        # In a PATCH, the fields inside a list are not held to be required.
        whole = serializers.ListField(child=PanelSerializer()).run_validation(panels)
        return [
            services.new_panel(**panel | {"series": [stored(**one) for one in panel["series"]]})
            for panel in whole
        ]


class DisplayViewSet(viewsets.ModelViewSet):
    """Your own displays, and those that are shared."""

    queryset = Display.objects.select_related("owner").order_by("-id")
    serializer_class = DisplaySerializer
    lookup_value_regex = ID_PATTERN
    read_right = write_right = Right.READ

    def get_queryset(self) -> QuerySet[Display]:
        return self.queryset.seen_by(actor_of(self.request))

    def perform_create(self, serializer: serializers.BaseSerializer) -> None:
        serializer.instance = services.create(actor_of(self.request), serializer.validated_data)

    def perform_update(self, serializer: serializers.BaseSerializer) -> None:
        id, values = int(self.kwargs["pk"]), serializer.validated_data
        serializer.instance = services.change(actor_of(self.request), id, values)

    def perform_destroy(self, instance: Display) -> None:
        services.delete(actor_of(self.request), instance.id)

    @extend_schema(request=None, responses={201: DisplaySerializer})
    @action(detail=True, methods=["post"])
    def copy(self, request: Request, pk: str) -> Response:
        """A private copy, which you may change."""
        new = services.copy(actor_of(request), self.get_object())
        return Response(self.get_serializer(new).data, status=201)
