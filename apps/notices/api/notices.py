from typing import Any

from django.http import HttpResponse
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import extend_schema, extend_schema_field
from rest_framework import serializers
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from apps.accounts.api import OperationsViewSet
from apps.accounts.roles import Right
from apps.accounts.services import actor_of
from apps.science.api.too import BytesParser
from apps.science.request_fields import TileSerializer
from groundsys.web.api import AnyFormat, TranslatedField

from .. import progress, rules, uploads
from ..filters import NoticeFilter
from ..grouping import situation_of
from ..models import FollowUp, Notice, SkyEvent, Source, Verdict


class VerdictSerializer(serializers.ModelSerializer):
    """Whether a rule matched a notice, and why."""

    reason = TranslatedField()

    class Meta:
        model = Verdict
        fields = ["notice", "rule", "matched", "reason", "request"]


class NoticeSerializer(serializers.ModelSerializer):
    """A stored notice. One that cannot be read has no event, and its cause says why."""

    source = serializers.ChoiceField(Source.choices)  # type: ignore[assignment]
    cause = TranslatedField()
    verdicts = serializers.SerializerMethodField(help_text="Of your rules; for an operator, all.")

    class Meta:
        model = Notice
        fields = ["id", "event", "source", "sender", "topic", "size", "received_at", "cause"]
        fields += ["identifier", "name", "issued_at", "event_time", "retraction", "ra", "dec"]
        fields += ["error_radius_deg", "has_sky_map", "area_90_deg2", "significance", "far_hz"]
        fields += ["classes", "verdicts"]

    @extend_schema_field(VerdictSerializer(many=True))
    def get_verdicts(self, notice: Notice) -> Any:
        verdicts = rules.verdicts_on(notice, actor_of(self.context["request"]))
        return VerdictSerializer(verdicts, many=True).data


class FollowUpStepSerializer(serializers.Serializer):
    """One step from an event to its observation, with the seconds since the step before."""

    name = serializers.CharField(help_text=", ".join(progress.STEPS))
    time = serializers.DateTimeField()
    seconds = serializers.FloatField(allow_null=True)


class FollowUpSerializer(serializers.ModelSerializer):
    """The request that a rule has made for an event, and how far it has got."""

    state = serializers.CharField(source="request.state")
    tiles = TileSerializer(source="request.tiles", many=True)
    observed_probability = serializers.FloatField(
        source="request.observed_probability", allow_null=True
    )
    steps = serializers.SerializerMethodField()

    class Meta:
        model = FollowUp
        fields = ["rule", "request", "notice", "state", "tiles", "observed_probability", "steps"]

    @extend_schema_field(FollowUpStepSerializer(many=True))
    def get_steps(self, follow_up: FollowUp) -> Any:
        return FollowUpStepSerializer(progress.steps_of(follow_up), many=True).data


class SkyEventSerializer(serializers.ModelSerializer):
    """One event in the sky, with its notices and the requests that rules made for it."""

    located_by = serializers.SerializerMethodField(help_text="The notice whose place counts.")
    follow_ups = serializers.SerializerMethodField()

    class Meta:
        model = SkyEvent
        fields = ["id", "mission", "name", "time", "test", "retracted", "notices", "located_by"]
        fields += ["follow_ups"]

    def get_located_by(self, event: SkyEvent) -> int | None:
        located = situation_of(event.notices.all()).located
        return located.id if located else None

    @extend_schema_field(FollowUpSerializer(many=True))
    def get_follow_ups(self, event: SkyEvent) -> Any:
        own = progress.follow_ups_of(event, actor_of(self.context["request"]))
        return FollowUpSerializer(own, many=True).data


class NoticeViewSet(OperationsViewSet):
    """Other observatories' notices, and our own alerts as rules see them."""

    queryset = Notice.objects.order_by("-id")
    serializer_class = NoticeSerializer
    filterset_class = NoticeFilter
    read_right = Right.READ_ALERTS
    write_right = Right.OPERATE_ALL
    parser_classes = [BytesParser]

    @extend_schema(
        request={"application/octet-stream": OpenApiTypes.BINARY},
        responses={201: NoticeSerializer, 200: NoticeSerializer},
    )
    def create(self, request: Request) -> Response:
        """The body is the notice. 200 for a duplicate. 400 if unreadable, though it is kept."""
        content = request.data if isinstance(request.data, bytes) else b""
        notice, is_new = uploads.take(actor_of(request), content)
        return Response(self.get_serializer(notice).data, status=201 if is_new else 200)

    @extend_schema(responses={(200, "application/octet-stream"): OpenApiTypes.BINARY})
    @action(detail=True, content_negotiation_class=AnyFormat)
    def content(self, request: Request, pk: str) -> HttpResponse:
        """Its bytes, as they came."""
        notice = self.get_object()
        headers = {"Content-Disposition": f'attachment; filename="notice-{notice.id}"'}
        return HttpResponse(bytes(notice.content), "application/octet-stream", headers=headers)


class SkyEventViewSet(OperationsViewSet):
    """Events in the sky. Each groups one mission's notices of it."""

    queryset = SkyEvent.objects.prefetch_related("notices").order_by("-id")
    serializer_class = SkyEventSerializer
    read_right = Right.READ_ALERTS
