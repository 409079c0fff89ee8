from django.shortcuts import get_object_or_404
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from apps.accounts.roles import Right
from apps.accounts.services import actor_of
from apps.fleet.models import Satellite
from apps.telemetry.services import decoding_behind_since, fitting_framing, take_fitting_framing
from groundsys.web.api import Strict, validated

from .attention import Calls, calls_for


class FramingSerializer(Strict):
    """A satellite's downlink framing, and the one that its latest batches fit."""

    present = serializers.CharField(read_only=True)
    fits = serializers.CharField(read_only=True, allow_null=True, help_text="Null if none does.")


class FramingView(APIView):
    """The framing that fits a satellite's traffic. POST sets it, and decodes that traffic again."""

    read_right = Right.READ
    write_right = Right.ADMINISTER

    @extend_schema(responses=FramingSerializer)
    def get(self, request: Request, number: int) -> Response:
        satellite = get_object_or_404(Satellite, number=number)
        return Response({"present": satellite.downlink_framing, "fits": fitting_framing(satellite)})

    @extend_schema(request=None, responses=FramingSerializer)
    def post(self, request: Request, number: int) -> Response:
        satellite = get_object_or_404(Satellite, number=number)
        validated(FramingSerializer, request.data)
        framing = take_fitting_framing(actor_of(request), satellite).satellite.downlink_framing
        return Response({"present": framing, "fits": framing})


class CallSerializer(serializers.Serializer):
    """One thing that asks for the caller."""

    key = serializers.CharField(help_text="It changes when the same thing asks again.")
    text = serializers.CharField()
    since = serializers.DateTimeField()


class CallsSerializer(serializers.Serializer):
    """All that calls for one reason."""

    kind = serializers.CharField(help_text="alarm, approval or request.")
    count = serializers.SerializerMethodField()
    newest = CallSerializer(many=True)

    def get_count(self, calls: Calls) -> int:
        return calls.more + 1


class AttentionSerializer(serializers.Serializer):
    """What the banner of the caller's pages says."""

    calls = CallsSerializer(many=True)
    decoding_behind_since = serializers.DateTimeField(allow_null=True)


class AttentionView(APIView):
    """What calls for the caller now."""

    read_right = Right.READ

    @extend_schema(responses=AttentionSerializer)
    def get(self, request: Request) -> Response:
        """Critical alarms that nobody has answered, approvals, and urgent requests to review."""
        facts = {
            "calls": calls_for(actor_of(request)),
            "decoding_behind_since": decoding_behind_since(),
        }
        return Response(AttentionSerializer(facts).data)
