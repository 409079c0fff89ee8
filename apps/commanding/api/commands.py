from collections.abc import Iterator, Mapping
from dataclasses import fields
from typing import Any

from django.db.models import QuerySet
from django.http import HttpResponseBase
from django.shortcuts import get_object_or_404
from django.utils.translation import gettext as _
from drf_spectacular.utils import OpenApiParameter, extend_schema
from rest_framework import serializers
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from apps.accounts.api import OperationsViewSet
from apps.accounts.roles import Right
from apps.accounts.services import actor_of
from apps.fleet.api.fields import SatelliteNumberField
from apps.fleet.models import Satellite
from groundsys.common.times import iso
from groundsys.web.api import (
    AnyFormat,
    CommentSerializer,
    FiniteField,
    HexField,
    Strict,
    ZonedTimeField,
    json_or_csv,
    validated,
)
from groundsys.web.export import CHUNK_ROWS, csv_response
from groundsys.web.idempotency import IDEMPOTENCY_KEY, key_of
from groundsys.web.paging import PlaceQuery, by_place, listing
from groundsys.xtce.allowed import allowed
from groundsys.xtce.commands import Argument

from .. import drafts, failures, plans, services
from ..filters import CommandFilter
from ..models import Command, Order, OrderKind
from ..states import State

CSV_HEAD = ["id", "created_at", "satellite", "author", "approver", "command", "payload", "state"]
CSV_HEAD += ["reason", "history"]


class OptionsSerializer(Strict):
    """The options that say when and how commands are sent."""

    urgent = serializers.BooleanField(default=False, help_text="Goes ahead of other commands.")
    blind = serializers.BooleanField(default=False, help_text="Is sent without a handshake first.")
    repeats = serializers.IntegerField(
        default=1,
        min_value=1,
        max_value=drafts.MAX_REPEATS,
        help_text=(
            "How many times a blind command is sent. All copies have the same batch number."
        ),
    )
    not_before = ZonedTimeField(default=None, allow_null=True)
    expires_at = ZonedTimeField(
        default=None,
        allow_null=True,
        help_text="By default, an hour after it could first have been sent.",
    )
    verify_timeout_s = FiniteField(
        default=None,
        allow_null=True,
        min_value=0.1,
        max_value=30 * 86_400,
        help_text=(
            "How long to wait for telemetry after the receipt. Default: the verifier's "
            "window, or 600."
        ),
    )
    dictionary = serializers.IntegerField(
        source="dictionary_id",
        default=None,
        allow_null=True,
        help_text="If given, the command is refused when the satellite has another version.",
    )
    justification = serializers.CharField(
        default="",
        allow_blank=True,
        max_length=drafts.MAX_JUSTIFICATION,
        help_text="Why it is sent. Shown to the approver and in the timeline.",
    )
    override_reason = serializers.CharField(
        default="",
        allow_blank=True,
        max_length=drafts.MAX_JUSTIFICATION,
        help_text="Why it is sent although it violates a pointing limit. It then needs approval.",
    )


class ContentSerializer(OptionsSerializer):
    """What to send, as a dictionary's command or as raw bytes, with its options."""

    name = serializers.CharField(required=False, allow_blank=True, max_length=2000)
    arguments = serializers.DictField(
        required=False, help_text="Numbers may be given as strings, which keeps them exact."
    )
    payload = HexField(required=False, help_text="In place of `name`: 1 to 8,509 raw bytes.")
    execute_at = ZonedTimeField(
        default=None,
        allow_null=True,
        help_text="Send it with a time tag, so that the satellite runs it at this time.",
    )

    def validate(self, values: dict[str, Any]) -> dict[str, Any]:
        if bool(values.get("name")) == ("payload" in values):
            raise serializers.ValidationError({"payload": _("Give either a payload or a name.")})
        if values.get("arguments") and "payload" in values:
            raise serializers.ValidationError({"arguments": _("A raw payload has no arguments.")})
        return values


class CommandStepSerializer(serializers.Serializer):
    """One change of a command's state: when, why and by whom."""

    state = serializers.ChoiceField(State.choices)
    time = serializers.DateTimeField(source="at")
    reason = serializers.CharField()
    by = serializers.CharField(allow_null=True)


class CommandSerializer(ContentSerializer):
    """A command to one satellite, with its bytes, its state and its history."""

    id = serializers.IntegerField(read_only=True)
    satellite = SatelliteNumberField()
    state = serializers.ChoiceField(State.choices, read_only=True)
    reason = serializers.CharField(read_only=True, help_text="Why it ended, or what it waits for.")
    may_have_run = serializers.BooleanField(read_only=True)
    restored = serializers.BooleanField(
        read_only=True,
        help_text="It was still open when a restored backup was made, and may have run since.",
    )
    history = CommandStepSerializer(many=True, read_only=True)
    significance = serializers.CharField(read_only=True)
    encoded = HexField(read_only=True, help_text="Before count, length, time tag and framing.")
    warnings = serializers.ListField(
        child=serializers.CharField(),
        read_only=True,
        help_text="Warnings about its bytes, such as an argument that is not sent.",
    )
    overridden_limits = serializers.ListField(
        source="overridden_violations",
        child=serializers.CharField(),
        read_only=True,
        help_text="The pointing limits that it violates, and that `override_reason` overrides.",
    )
    embedded_execute_at = serializers.DateTimeField(
        read_only=True,
        allow_null=True,
        help_text="For a time-tag command that was composed by hand: the time in that tag.",
    )
    packets = serializers.IntegerField(read_only=True)
    group = serializers.IntegerField(
        source="group_id",
        read_only=True,
        allow_null=True,
        help_text="The group for which it is signed, if any.",
    )
    block = serializers.IntegerField(read_only=True, allow_null=True)
    batch = serializers.IntegerField(source="uplink.batch_id", read_only=True, allow_null=True)
    order = serializers.IntegerField(source="order_id", read_only=True)
    author = serializers.CharField(source="order.author", read_only=True, allow_null=True)
    approver = serializers.CharField(source="order.approver", read_only=True, allow_null=True)
    created_at = serializers.DateTimeField(source="order.created_at", read_only=True)
    acknowledged_at = serializers.DateTimeField(
        read_only=True, allow_null=True, help_text="When an operator saw that it ended badly."
    )
    acknowledged_by = serializers.CharField(read_only=True, allow_null=True)


class PreviewSerializer(serializers.Serializer):
    """What a command would send and how long that would take, without sending it."""

    payload = HexField(source="first.payload", help_text="The bytes that would be sent now.")
    encoded = HexField(source="first.encoded")
    arguments = serializers.DictField(source="first.arguments")
    significance = serializers.CharField(source="first.significance")
    size = serializers.IntegerField()
    overhead = serializers.IntegerField(help_text="The part of `size` that is protection.")
    packets = serializers.IntegerField()
    air_time_s = serializers.FloatField(help_text="One interval for each packet, with no loss.")
    likely_arrival_at = serializers.DateTimeField(
        allow_null=True,
        help_text=(
            "Assumes the delay of recent uplinks and no loss. Null while it cannot be sent."
        ),
    )
    handshake = serializers.BooleanField(help_text="Whether a handshake would be sent first.")
    needs_approval = serializers.BooleanField()
    expires_at = serializers.DateTimeField()
    warnings = serializers.ListField(child=serializers.CharField())


class ArgumentSerializer(serializers.Serializer):
    """An argument that a command takes, with the values that it allows."""

    name = serializers.CharField()
    description = serializers.CharField()
    allowed = serializers.SerializerMethodField()
    unit = serializers.CharField(source="type.unit", default="")
    default = serializers.CharField(allow_null=True)

    def get_allowed(self, argument: Argument) -> str:
        return allowed(argument.type)


class DefinitionSerializer(serializers.Serializer):
    """A command as the dictionary defines it, with the arguments to give."""

    name = serializers.CharField()
    description = serializers.CharField()
    subsystem = serializers.CharField()
    significance = serializers.CharField()
    arguments = ArgumentSerializer(source="open_arguments", many=True)


def options_in(values: Mapping[str, Any]) -> drafts.Options:
    return drafts.Options(
        **{f.name: values[f.name] for f in fields(drafts.Options) if f.name in values}
    )


def content_in(values: Mapping[str, Any]) -> drafts.Content:
    return drafts.Content(
        values.get("name", ""), values.get("arguments", {}), values.get("payload", b"")
    )


class CommandViewSet(OperationsViewSet):
    """A command is one batch for one satellite. `payload` reads back with its framing."""

    queryset = services.COMMANDS
    serializer_class = CommandSerializer
    filterset_class = CommandFilter
    content_negotiation_class = AnyFormat

    @extend_schema(
        parameters=[OpenApiParameter("format", enum=["json", "csv"])],
        responses=json_or_csv(CommandSerializer(many=True)),
    )
    def list(self, request: Request, *args: Any, **kwargs: Any) -> Any:
        """With `format=csv`, all matching commands come in one file."""
        if request.query_params.get("format") != "csv":
            return super().list(request, *args, **kwargs)
        return csv_response(
            "commands.csv", CSV_HEAD, _csv_rows(self.filter_queryset(self.queryset))
        )

    @extend_schema(parameters=[IDEMPOTENCY_KEY], responses={201: CommandSerializer})
    def create(self, request: Request) -> Response:
        order = services.submit(actor_of(request), self._draft(), key_of(self.request))
        return Response(CommandSerializer(self.queryset.get(order=order)).data, status=201)

    @extend_schema(responses=PreviewSerializer)
    @action(detail=False, methods=["post"])
    def preview(self, request: Request) -> Response:
        """Check a command and show what would be sent. Nothing is stored or sent."""
        return Response(PreviewSerializer(plans.plan(self._draft())).data)

    @extend_schema(request=CommentSerializer)
    @action(detail=True, methods=["post"])
    def approve(self, request: Request, pk: str) -> Response:
        """Approve it. Its own author cannot."""
        services.approve(
            actor_of(request), self._own_order(), **validated(CommentSerializer, request.data)
        )
        return self.retrieve(request)

    @extend_schema(request=CommentSerializer)
    @action(detail=True, methods=["post"])
    def reject(self, request: Request, pk: str) -> Response:
        services.reject(
            actor_of(request), self._own_order(), **validated(CommentSerializer, request.data)
        )
        return self.retrieve(request)

    @extend_schema(request=None)
    @action(detail=True, methods=["post"])
    def cancel(self, request: Request, pk: str) -> Response:
        """Ends it `cancelled`, or `unconfirmed` if every packet had already left."""
        command = self.get_object()
        services.cancel(actor_of(request), command.order, command)
        return self.retrieve(request)

    @extend_schema(request=CommentSerializer)
    @action(detail=True, methods=["post"])
    def acknowledge(self, request: Request, pk: str) -> Response:
        """Takes one that failed, expired or is unconfirmed off the dashboard."""
        command, values = self.get_object(), validated(CommentSerializer, request.data)
        failures.acknowledge(actor_of(request), command.order, only=command, **values)
        return self.retrieve(request)

    def _draft(self) -> drafts.Draft:
        values = validated(CommandSerializer, self.request.data)
        return drafts.single(values["satellite"], content_in(values), options_in(values))

    def _own_order(self) -> Order:
        order: Order = self.get_object().order
        if order.kind != OrderKind.SINGLE:
            cause = _("It is approved or rejected with the rest of order %(id)d.") % {
                "id": order.id
            }
            raise serializers.ValidationError({"order": [cause]})
        return order


class CatalogueView(APIView):
    """The list of the commands that a satellite's dictionary defines."""

    read_right = Right.READ

    @extend_schema(parameters=[PlaceQuery], responses=listing("Catalogue", DefinitionSerializer))
    def get(self, request: Request, number: int) -> HttpResponseBase:
        """The commands of the satellite's dictionary."""
        dictionary = get_object_or_404(Satellite, number=number).dictionary
        return by_place(
            request, DefinitionSerializer, dictionary.xtce.sendable if dictionary else []
        )


def _csv_rows(commands: QuerySet[Command]) -> Iterator[list[Any]]:
    chunk = list(commands[: CHUNK_ROWS // 4])
    while chunk:
        for command in chunk:
            order = command.order
            steps = (f"{iso(s.at)} {s.state} {s.by or ''} {s.reason}" for s in command.history)
            yield [
                *(command.id, iso(order.created_at), command.satellite.number, order.sender),
                *(
                    order.approver and str(order.approver),
                    command.line,
                    f"0x{command.payload.hex()}",
                ),
                *(command.state, command.reason, " | ".join(" ".join(s.split()) for s in steps)),
            ]
        chunk = list(commands.filter(id__lt=chunk[-1].id)[: CHUNK_ROWS // 4])
