from django.http import HttpResponse
from django.shortcuts import get_object_or_404
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from apps.accounts.api import OperationsViewSet
from apps.accounts.roles import Right
from apps.accounts.services import actor_of
from apps.fleet.api.fields import SatelliteNumberField
from groundsys.web.api import AnyFormat, CommentSerializer, Strict, validated

from .. import alerts, refinements
from ..filters import AlertFilter
from ..models import Alert, Revision


class RevisionSerializer(serializers.ModelSerializer):
    """One published version of an alert."""

    revision = serializers.IntegerField(source="number")
    state = serializers.CharField(help_text="preliminary, complete or retracted.")
    delay_s = serializers.FloatField(help_text="From the trigger.")
    author = serializers.CharField(allow_null=True, help_text="Who refined it.")

    class Meta:
        model = Revision
        fields = ["revision", "state", "published_at", "delay_s", "ra", "dec", "error_radius_deg"]
        fields += ["significance", "comment", "containment", "classification", "slew", "author"]


class AlertSerializer(serializers.ModelSerializer):
    """A burst that a satellite reported, with its latest values and all its revisions."""

    satellite = SatelliteNumberField()
    state = serializers.CharField(
        source="latest.state", help_text="preliminary, complete or retracted."
    )
    revision = serializers.IntegerField(source="latest.number")
    ra = serializers.FloatField(source="latest.ra", allow_null=True)
    dec = serializers.FloatField(source="latest.dec", allow_null=True)
    error_radius_deg = serializers.FloatField(source="latest.error_radius_deg", allow_null=True)
    significance = serializers.FloatField(source="latest.significance", allow_null=True)
    light_curve = serializers.JSONField(
        source="latest.light_curve", help_text="Pairs of seconds from the trigger, and counts."
    )
    containment = serializers.FloatField(
        source="latest.containment", allow_null=True, help_text="Within the error radius."
    )
    bin_widths_s = serializers.JSONField(
        source="latest.bin_widths_s", allow_null=True, help_text="Null if they are equal."
    )
    spectrum = serializers.JSONField(
        source="latest.spectrum", allow_null=True, help_text="Two edges in keV, and counts."
    )
    slew = serializers.CharField(source="latest.slew")
    classification = serializers.CharField(source="latest.classification")
    delay_s = serializers.FloatField(help_text="From the trigger to the first publication.")
    history = RevisionSerializer(source="revisions", many=True)

    class Meta:
        model = Alert
        fields = ["id", "satellite", "trigger_time", "state", "revision", "test", "ra", "dec"]
        fields += [
            "error_radius_deg",
            "significance",
            "light_curve",
            "published_at",
            "delay_s",
            "history",
        ]
        fields += ["burst_id", "containment", "bin_widths_s", "spectrum", "slew", "classification"]


class RevisionQuery(Strict):
    """The choice of one revision of an alert."""

    revision = serializers.IntegerField(
        min_value=1, default=None, help_text="By default the latest."
    )


class AlertViewSet(OperationsViewSet):
    """Bursts, each with its latest values."""

    queryset = (
        Alert.objects.select_related("satellite", "latest")
        .prefetch_related("revisions__author")
        .order_by("-id")
    )
    serializer_class = AlertSerializer
    filterset_class = AlertFilter
    read_right = Right.READ_ALERTS

    @extend_schema(
        parameters=[RevisionQuery], responses={(200, "application/xml"): OpenApiTypes.STR}
    )
    @action(detail=True, content_negotiation_class=AnyFormat)
    def voevent(self, request: Request, pk: str) -> HttpResponse:
        """As VOEvent 2.0."""
        return HttpResponse(alerts.as_voevent(self._revision(pk)), "application/xml")

    @extend_schema(parameters=[RevisionQuery], responses=OpenApiTypes.OBJECT)
    @action(detail=True)
    def gcn(self, request: Request, pk: str) -> Response:
        """With the fields of GCN's core schemas."""
        return Response(alerts.as_gcn(self._revision(pk)))

    @extend_schema(request=CommentSerializer)
    @action(detail=True, methods=["post"])
    def retract(self, request: Request, pk: str) -> Response:
        alerts.retract(
            actor_of(request), self.get_object().id, **validated(CommentSerializer, request.data)
        )
        return self.retrieve(request)

    @extend_schema(request=refinements.RefinementSerializer)
    @action(detail=True, methods=["post"], write_right=Right.SEE_REQUESTS)
    def refine(self, request: Request, pk: str) -> Response:
        """Publishes the next revision. For operators, and scientists whose allowance `refines`."""
        alerts.refine(actor_of(request), self.get_object().id, *refinements.read(request.data))
        return self.retrieve(request)

    def _revision(self, pk: str) -> Revision:
        number = validated(RevisionQuery, self.request.query_params)["revision"]
        latest = get_object_or_404(self.queryset, id=pk).latest
        assert latest
        return get_object_or_404(alerts.REVISIONS, alert=pk, number=number or latest.number)
