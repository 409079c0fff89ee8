from dataclasses import asdict
from typing import Any

from django.shortcuts import get_object_or_404
from drf_spectacular.utils import extend_schema
from rest_framework import mixins, serializers
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from apps.accounts.api import OperationsViewSet
from apps.accounts.roles import Right
from apps.accounts.services import actor_of
from apps.fleet.api.fields import SatelliteNumberField
from apps.fleet.models import Satellite
from groundsys.web.api import HexField, Strict, validated
from groundsys.web.idempotency import IDEMPOTENCY_KEY, key_of

from . import progress, replay_jobs, services
from .filters import BatchFilter, RejectFilter
from .models import AMBIGUITIES, UPLINK_STATES, Batch, BatchKind, Event, Reject, Replay, Uplink
from .replay import replay


class BatchSerializer(serializers.ModelSerializer):
    """A payload that travels as numbered packets, with which of them have arrived."""

    satellite = SatelliteNumberField()
    bitmap = serializers.CharField(help_text="First packet first; 1 if it has arrived.")
    packets = serializers.SerializerMethodField()
    payload = HexField(allow_null=True, help_text="Null until a downlink is whole.")
    ambiguity = serializers.ChoiceField(
        AMBIGUITIES,
        allow_null=True,
        help_text="What the batch numbers leave undetermined, or null.",
    )
    plaintext = HexField(
        source="unsealing.plaintext",
        allow_null=True,
        help_text="The decrypted payload, if the batch is sealed and authentic.",
    )
    authentication = serializers.CharField(
        source="unsealing", allow_null=True, help_text="authentic, forged, replayed or key."
    )

    class Meta:
        model = Batch
        fields = ["id", "satellite", "direction", "kind", "number", "total", "bitmap", "packets"]
        fields += [
            "state",
            "ambiguity",
            "payload",
            "plaintext",
            "authentication",
            "began_at",
            "last_packet_at",
            "ended_at",
        ]

    def get_packets(self, batch: Batch) -> list[progress.Cell]:
        return progress.cells(batch)


class StepSerializer(serializers.ModelSerializer):
    """One change of a handshake's state, with its time and reason."""

    state = serializers.ChoiceField(UPLINK_STATES)
    time = serializers.DateTimeField(source="at")

    class Meta:
        model = Event
        fields = ["state", "time", "reason"]


class HandshakeSerializer(Strict, serializers.ModelSerializer):
    """A check that a satellite answers, with its state and round-trip time."""

    satellite = SatelliteNumberField()
    reason = serializers.SerializerMethodField()
    round_trip_s = serializers.FloatField(read_only=True, allow_null=True)
    history = StepSerializer(source="events", many=True, read_only=True)

    class Meta:
        model = Uplink
        read_only_fields = ["state", "batch", "created_at"]
        fields = ["id", "satellite", *read_only_fields, "reason", "round_trip_s", "history"]

    def get_reason(self, uplink: Uplink) -> str:
        return progress.reason(uplink)


class RejectSerializer(serializers.ModelSerializer):
    """A datagram or message that could not be used, with its bytes and the reason."""

    raw = HexField()
    satellite = serializers.IntegerField(source="message.satellite_number", allow_null=True)

    class Meta:
        model = Reject
        fields = ["id", "link", "at", "source", "raw", "code", "reason", "count", "satellite"]
        fields += ["replayed_at"]


class ReplaySerializer(RejectSerializer):
    """A reject after its replay, with how many messages and batches that recovered."""

    messages = serializers.IntegerField(help_text="Rejected messages that were used.")
    batches = serializers.IntegerField(help_text="Batches that were rebuilt.")

    class Meta(RejectSerializer.Meta):
        fields = [*RejectSerializer.Meta.fields, "messages", "batches"]


class ReplayJobSerializer(Strict, serializers.ModelSerializer):
    """A job that replays a reject and those like it, with its progress."""

    class Meta:
        model = Replay
        read_only_fields = ["state", "done", "total", "messages", "batches", "created_at"]
        fields = ["id", "reject", *read_only_fields]
        validators: list[object] = []
        extra_kwargs = {
            "reject": {"validators": []},
            "total": {
                "help_text": "Rejects. It grows once refused datagrams have become messages."
            },
            "messages": {"help_text": "Rejected messages that were used."},
            "batches": {"help_text": "Batches that were rebuilt."},
        }


class BatchViewSet(OperationsViewSet):
    """Batches in both directions."""

    queryset = Batch.objects.select_related("satellite", "uplink", "unsealing").order_by(
        "-began_at", "-id"
    )
    serializer_class = BatchSerializer
    filterset_class = BatchFilter


class RejectViewSet(OperationsViewSet):
    """What could not be used, with its bytes and the reason."""

    queryset = Reject.objects.select_related("message").order_by("-id")
    serializer_class = RejectSerializer
    filterset_class = RejectFilter
    write_right = Right.OPERATE_ALL

    @extend_schema(request=None, responses=ReplaySerializer)
    @action(detail=True, methods=["post"])
    def replay(self, request: Request, pk: str) -> Response:
        """Once the setting is fixed, rebuild the affected batches. No receipt is sent."""
        reject = self.get_object()
        outcome = replay(actor_of(request), reject)
        return Response(RejectSerializer(reject).data | asdict(outcome))


class ReplayJobViewSet(mixins.CreateModelMixin, OperationsViewSet):
    """Replays that run as tasks. Use these where a request could not wait for the whole replay."""

    queryset = Replay.objects.order_by("-id")
    serializer_class = ReplayJobSerializer
    read_right = Right.READ_ALL
    write_right = Right.OPERATE_ALL

    def perform_create(self, serializer: serializers.BaseSerializer) -> None:
        reject = serializer.validated_data["reject"]
        serializer.instance = replay_jobs.start(actor_of(self.request), reject)

    @extend_schema(request=None)
    @action(detail=True, methods=["post"])
    def cancel(self, request: Request, pk: str) -> Response:
        replay_jobs.cancel(actor_of(request), job := self.get_object())
        return Response(ReplayJobSerializer(job).data)


class HandshakeViewSet(mixins.CreateModelMixin, OperationsViewSet):
    """Handshakes to satellites, by hand or ahead of a command, with their round-trip times."""

    queryset = (
        Uplink.objects.filter(kind=BatchKind.HANDSHAKE)
        .select_related("satellite__link__status")
        .prefetch_related("events")
        .order_by("-id")
    )
    serializer_class = HandshakeSerializer

    @extend_schema(parameters=[IDEMPOTENCY_KEY])
    def create(self, request: Request, *args: Any, **kwargs: Any) -> Response:
        return super().create(request, *args, **kwargs)

    def perform_create(self, serializer: serializers.BaseSerializer) -> None:
        actor, satellite = actor_of(self.request), serializer.validated_data["satellite"]
        serializer.instance = services.shake_hands(actor, satellite, key_of(self.request))


class CounterResetView(APIView):
    """The route that declares that a satellite's batch counter was reset."""

    write_right = Right.OPERATE

    @extend_schema(request=None, responses={204: None})
    def post(self, request: Request, number: int) -> Response:
        """Declare that the satellite's batch counter was reset.

        This closes its held batches, and no command that has left is resent.
        """
        satellite = get_object_or_404(Satellite, number=number)
        services.declare_counter_reset(actor_of(request), satellite)
        return Response(status=204)


class HoldSerializer(Strict):
    """The reason for holding or releasing a satellite's uplink."""

    reason = serializers.CharField(max_length=500, default="", allow_blank=True)


class HoldView(APIView):
    """The route that holds or releases all uplink to a satellite."""

    write_right = Right.OPERATE
    held = True

    @extend_schema(request=HoldSerializer, responses={204: None})
    def post(self, request: Request, number: int) -> Response:
        """Hold or release all uplink to the satellite. Receipts flow either way."""
        satellite = get_object_or_404(Satellite, number=number)
        reason = validated(HoldSerializer, request.data)["reason"]
        services.hold(actor_of(request), satellite, self.held, reason)
        return Response(status=204)
