"""Orders of several commands: fleet commands, stacks and uploads. And asking for a gap again."""

from collections.abc import Callable
from typing import Any

from django.shortcuts import get_object_or_404
from drf_spectacular.utils import extend_schema
from rest_framework import serializers, viewsets
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from apps.accounts.api import OperationsViewSet
from apps.accounts.roles import Right
from apps.accounts.services import actor_of
from apps.fleet.api.fields import SatelliteNumberField
from apps.fleet.models import Group, Satellite
from apps.telemetry.models import Gap
from groundsys.protocol.blocks import MAX_BLOCK_BYTES
from groundsys.web.api import ID_PATTERN, CommentSerializer, Strict, validated
from groundsys.web.idempotency import IDEMPOTENCY_KEY, key_of
from groundsys.web.parsers import MultiPartParser

from .. import drafts, failures, resending, restored, services, stacks, uploads
from ..filters import OrderFilter
from ..models import Order, Stack
from ..progress import progress_of
from ..states import State
from .commands import (
    CommandSerializer,
    ContentSerializer,
    OptionsSerializer,
    content_in,
    options_in,
)


class PartSerializer(serializers.Serializer):
    """One of an order's commands, in brief."""

    id = serializers.IntegerField()
    satellite = SatelliteNumberField()
    name = serializers.CharField()
    block = serializers.IntegerField(allow_null=True)
    state = serializers.ChoiceField(State.choices)
    reason = serializers.CharField()


class UploadedFileSerializer(serializers.Serializer):
    """The whole file of an upload."""

    name = serializers.CharField()
    size = serializers.IntegerField()
    sha256 = serializers.CharField()


class OrderSerializer(serializers.ModelSerializer):
    """One or more commands that are submitted and approved together, with their progress."""

    author = serializers.CharField(allow_null=True)
    approver = serializers.CharField(allow_null=True)
    state = serializers.CharField(
        read_only=True, help_text="pending_approval, running, done or stopped."
    )
    packets = serializers.IntegerField(read_only=True)
    packets_received = serializers.IntegerField(read_only=True)
    commands = PartSerializer(many=True, read_only=True, source="parts")
    file = UploadedFileSerializer(read_only=True, allow_null=True)

    class Meta:
        model = Order
        fields = ["id", "kind", "title", "author", "approver", "created_at", "report", "state"]
        fields += ["packets", "packets_received", "commands", "justification", "file"]
        fields += ["override_reason"]

    def to_representation(self, order: Any) -> dict[str, Any]:
        order.parts, order.file = services.commands_of(order), uploads.file_of(order)
        vars(order).update(progress_of(order.parts)._asdict())
        return super().to_representation(order)


class StackSerializer(Strict, serializers.ModelSerializer):
    """A saved, ordered list of commands."""

    author = serializers.CharField(read_only=True, allow_null=True)

    class Meta:
        model = Stack
        fields = ["id", *stacks.FIELDS, "author", "changed_at"]


class RunSerializer(OptionsSerializer):
    """The satellite to send to, and the options for sending."""

    satellite = SatelliteNumberField()


class FleetCommandSerializer(ContentSerializer):
    """One command for every satellite of a group."""

    via = SatelliteNumberField(
        required=False, help_text="Sign it, and send it to this satellite alone to pass on."
    )


class UploadRequestSerializer(RunSerializer):
    """A file to send to a satellite in numbered blocks."""

    file = serializers.FileField(allow_empty_file=True, help_text="Up to 256 KB.")
    block_bytes = serializers.IntegerField(
        min_value=1, max_value=MAX_BLOCK_BYTES, default=MAX_BLOCK_BYTES
    )


def _submit(request: Request, draft: drafts.Draft) -> Response:
    order = services.submit(actor_of(request), draft, key_of(request))
    return Response(OrderSerializer(order).data, status=201)


def _makes_order[View: Callable[..., Any]](body: Any) -> Callable[[View], View]:
    return extend_schema(
        request=body, parameters=[IDEMPOTENCY_KEY], responses={201: OrderSerializer}
    )


class OrderViewSet(OperationsViewSet):
    """What is submitted and approved as one."""

    queryset = Order.objects.select_related("author", "approver").order_by("-id")
    serializer_class = OrderSerializer
    filterset_class = OrderFilter

    @extend_schema(request=CommentSerializer)
    @action(detail=True, methods=["post"])
    def approve(self, request: Request, pk: str) -> Response:
        services.approve(
            actor_of(request), self.get_object(), **validated(CommentSerializer, request.data)
        )
        return self.retrieve(request)

    @extend_schema(request=CommentSerializer)
    @action(detail=True, methods=["post"])
    def reject(self, request: Request, pk: str) -> Response:
        services.reject(
            actor_of(request), self.get_object(), **validated(CommentSerializer, request.data)
        )
        return self.retrieve(request)

    @extend_schema(request=None)
    @action(detail=True, methods=["post"])
    def cancel(self, request: Request, pk: str) -> Response:
        services.cancel(actor_of(request), self.get_object())
        return self.retrieve(request)

    @extend_schema(request=CommentSerializer)
    @action(detail=True, methods=["post"])
    def acknowledge(self, request: Request, pk: str) -> Response:
        """All of its commands that failed, expired or are unconfirmed."""
        failures.acknowledge(
            actor_of(request), self.get_object(), **validated(CommentSerializer, request.data)
        )
        return self.retrieve(request)

    @_makes_order(None)
    @action(detail=True, methods=["post"])
    def resume(self, request: Request, pk: str) -> Response:
        """A new order, of the blocks that a stopped upload still lacks."""
        return _submit(request, uploads.rest_of(self.get_object()))


class StackViewSet(viewsets.ModelViewSet):
    """Saved, ordered lists of commands."""

    queryset = Stack.objects.select_related("author").order_by("-id")
    serializer_class = StackSerializer
    lookup_value_regex = ID_PATTERN
    read_right = Right.READ

    @property
    def write_right(self) -> Right:
        return Right.OPERATE if self.action == "run" else Right.OPERATE_ALL

    def perform_create(self, serializer: serializers.BaseSerializer) -> None:
        stack = serializer.instance or Stack()
        serializer.instance = stacks.save(actor_of(self.request), stack, serializer.validated_data)

    perform_update = perform_create

    def perform_destroy(self, instance: Stack) -> None:
        stacks.delete(actor_of(self.request), instance)

    @_makes_order(RunSerializer)
    @action(detail=True, methods=["post"])
    def run(self, request: Request, pk: str) -> Response:
        stack, values = self.get_object(), validated(RunSerializer, request.data)
        return _submit(request, stacks.draft(stack, values["satellite"], options_in(values)))


class FleetCommandView(APIView):
    """The route that sends one command to every satellite of a group."""

    write_right = Right.OPERATE

    @_makes_order(FleetCommandSerializer)
    def post(self, request: Request, id: int) -> Response:
        """One command to each satellite of the group, approved once."""
        group = get_object_or_404(Group, id=id)
        values = validated(FleetCommandSerializer, request.data)
        content, options = content_in(values), options_in(values)
        return _submit(request, drafts.for_group(group, content, options, values.get("via")))


class UploadView(APIView):
    """The route that sends a file to a satellite."""

    write_right = Right.OPERATE
    parser_classes = [MultiPartParser]

    @_makes_order(UploadRequestSerializer)
    def post(self, request: Request) -> Response:
        """A file, as ordered batches of one numbered block each."""
        values = validated(UploadRequestSerializer, request.data)
        satellite, file = values["satellite"], values["file"]
        return _submit(
            request, uploads.draft(satellite, file, options_in(values), values["block_bytes"])
        )


class AskView(APIView):
    """The route that asks a satellite to resend the space packets of a gap."""

    write_right = Right.OPERATE

    @extend_schema(request=None, parameters=[IDEMPOTENCY_KEY], responses={201: CommandSerializer})
    def post(self, request: Request, id: int) -> Response:
        """Send the satellite's resend command for this gap."""
        gap, key = get_object_or_404(Gap, id=id), key_of(request)
        order = resending.ask(actor_of(request), gap, key)
        return Response(CommandSerializer(services.COMMANDS.get(order=order)).data, status=201)


class ResumeRestoredSerializer(Strict):
    """How the operator knows that the old system sent nothing after the backup."""

    reason = serializers.CharField(max_length=500)


class ResumeRestoredView(APIView):
    """The route that releases the uplink after a restore and keeps the open commands."""

    write_right = Right.OPERATE

    @extend_schema(request=ResumeRestoredSerializer, responses={204: None})
    def post(self, request: Request, number: int) -> Response:
        """Use it only if the old system sent nothing after the backup."""
        satellite = get_object_or_404(Satellite, number=number)
        reason = validated(ResumeRestoredSerializer, request.data)["reason"]
        restored.resume_uplink(actor_of(request), satellite, reason)
        return Response(status=204)


class StopRestoredView(APIView):
    """The route that stops the commands which were open at a restored backup."""

    write_right = Right.OPERATE

    @extend_schema(request=None, responses={204: None})
    def post(self, request: Request, number: int) -> Response:
        """They may have run since that backup, so each ends `unconfirmed`."""
        restored.stop_all(actor_of(request), get_object_or_404(Satellite, number=number))
        return Response(status=204)
