from typing import Any

from django.shortcuts import get_object_or_404
from drf_spectacular.utils import extend_schema, extend_schema_field
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from apps.accounts.roles import Right
from apps.accounts.services import actor_of
from apps.fleet.models import Satellite
from groundsys.web.api import Strict, TranslatedField, validated
from groundsys.web.paging import PlaceQuery, by_place, listing

from ..models import OrbitCheck
from ..orbit import distances, watching


class DistanceSerializer(serializers.Serializer):
    """How far one reported position is from where the stored orbit puts the satellite."""

    time = serializers.DateTimeField()
    way = serializers.CharField(help_text="`message` or `import`.")
    distance_km = serializers.FloatField()
    ahead_km = serializers.FloatField(help_text="Along the track. Negative if it is behind.")
    across_km = serializers.FloatField()
    above_km = serializers.FloatField()
    ahead_s = serializers.FloatField(help_text="`ahead_km` as a time.")
    velocity_m_s = serializers.FloatField(allow_null=True)


class OrbitVerdictSerializer(serializers.Serializer):
    """Whether the stored orbit agrees with the latest positions."""

    state = serializers.ChoiceField(distances.OrbitState.choices)
    reason = TranslatedField()
    distance = DistanceSerializer(allow_null=True, help_text="The median of the latest five.")


class OrbitCheckSerializer(Strict, serializers.ModelSerializer):
    """Where telemetry holds the position, and how far the stored orbit is from it now."""

    verdict = serializers.SerializerMethodField()

    class Meta:
        model = OrbitCheck
        fields = [*watching.FIELDS, "verdict"]

    @extend_schema_field(OrbitVerdictSerializer)
    def get_verdict(self, check: OrbitCheck) -> Any:
        return OrbitVerdictSerializer(distances.verdict(check)).data


class OrbitCheckView(APIView):
    """The check of a satellite's stored orbit against its telemetry. PUT turns it on."""

    read_right = Right.READ
    write_right = Right.ADMINISTER

    @extend_schema(responses=OrbitCheckSerializer)
    def get(self, request: Request, number: int) -> Response:
        return Response(OrbitCheckSerializer(_check(number)).data)

    @extend_schema(request=OrbitCheckSerializer, responses=OrbitCheckSerializer)
    def put(self, request: Request, number: int) -> Response:
        satellite = get_object_or_404(Satellite, number=number)
        values = validated(OrbitCheckSerializer, request.data)
        check = watching.save(actor_of(request), satellite, values)
        return Response(OrbitCheckSerializer(check).data)

    @extend_schema(responses={204: None})
    def delete(self, request: Request, number: int) -> Response:
        watching.delete(actor_of(request), _check(number))
        return Response(status=204)


class DistancesView(APIView):
    """The list of the stored orbit's distances from some past positions."""

    read_right = Right.READ

    @extend_schema(parameters=[PlaceQuery], responses=listing("Distances", DistanceSerializer))
    def get(self, request: Request, number: int) -> Response:
        """The distances of up to 40 positions, spread over the week before the latest one."""
        return by_place(request, DistanceSerializer, distances.history(_check(number)))


def _check(number: int) -> OrbitCheck:
    return get_object_or_404(OrbitCheck, satellite__number=number)
