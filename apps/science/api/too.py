from collections.abc import Callable, Mapping
from typing import IO, Any

from django.db.models import QuerySet
from drf_spectacular.utils import extend_schema, extend_schema_field
from rest_framework import parsers, serializers
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from apps.accounts.api import OperationsViewSet
from apps.accounts.roles import Right
from apps.accounts.services import actor_of
from apps.commanding.api.commands import CommandStepSerializer
from groundsys.astro import notices
from groundsys.web.api import CommentSerializer, TranslatedField, validated
from groundsys.web.errors import as_validation_error
from groundsys.web.idempotency import IDEMPOTENCY_KEY, key_of

from .. import quotas, request_fields, too
from ..filters import RequestFilter
from ..models import RequestState, TooRequest
from ..plan import showing
from ..request_fields import FieldsSerializer
from .plan import SlotSerializer


def _intervals() -> serializers.ListField:
    return serializers.ListField(
        child=serializers.ListField(child=serializers.DateTimeField()),
        allow_null=True,
        read_only=True,
        help_text="Pairs of start and end. Null if the satellite has no usable orbit.",
    )


class RequestStepSerializer(CommandStepSerializer):
    """One change of a request's state: when, why and by whom."""

    state = serializers.ChoiceField(RequestState.choices)


class RequestSerializer(FieldsSerializer):
    """A request to observe a target of opportunity, with its state and history."""

    id = serializers.IntegerField(read_only=True)
    author = serializers.CharField(read_only=True)
    created_at = serializers.DateTimeField(read_only=True)
    state = serializers.ChoiceField(RequestState.choices, read_only=True)
    overdue = serializers.BooleanField(
        read_only=True, help_text="A slot has ended without a report, so the result is unknown."
    )
    reason = serializers.CharField(read_only=True)
    history = RequestStepSerializer(many=True, read_only=True)
    command = serializers.IntegerField(source="command_id", read_only=True, allow_null=True)
    warnings = serializers.ListField(child=TranslatedField(), read_only=True)
    visible = _intervals()
    slots = serializers.SerializerMethodField()
    planned_s = serializers.FloatField(read_only=True, help_text="The exposure that has slots.")
    observed_s = serializers.FloatField(read_only=True, help_text="And that was reported.")
    observed_probability = serializers.FloatField(
        read_only=True, allow_null=True, help_text="Of the tiles that were reported."
    )

    @extend_schema_field(SlotSerializer(many=True))
    def get_slots(self, request: TooRequest) -> Any:
        own = [showing.shown(slot, request.author) for slot in request.planned_slots]
        return SlotSerializer(own, many=True).data


class CancellationSerializer(RequestSerializer):
    """A request after a call to cancel it, with whether it may be on board all the same."""

    too_late = serializers.SerializerMethodField()

    def get_too_late(self, request: TooRequest) -> bool:
        return too.is_too_late(request)


class ValidationSerializer(serializers.Serializer):
    """A request as it would be accepted, with warnings and when its target is visible."""

    request = FieldsSerializer(source="*")
    warnings = serializers.ListField(child=TranslatedField())
    visible = _intervals()
    slots = serializers.SerializerMethodField(help_text="Those that it would get if approved now.")
    displaces = serializers.SerializerMethodField(help_text="Those that would make way for it.")
    quota_error = serializers.SerializerMethodField(
        help_text="Why a submission would get 429 now. Null if the quota is not used up."
    )

    def get_quota_error(self, request: TooRequest) -> str | None:
        try:
            quotas.check(request)
        except quotas.OverQuota as error:
            return str(error)
        return None

    @extend_schema_field(SlotSerializer(many=True))
    def get_slots(self, request: TooRequest) -> Any:
        return SlotSerializer(self.context.get("slots", []), many=True).data

    @extend_schema_field(SlotSerializer(many=True))
    def get_displaces(self, request: TooRequest) -> Any:
        return SlotSerializer(self.context.get("displaces", []), many=True).data


class ReviewSerializer(CommentSerializer):
    """An approval. `step` guards against a notice that moves the target during the review."""

    step = serializers.IntegerField(
        required=False, help_text="Refuse, unless its `history` still has this length."
    )


class FilledSerializer(serializers.Serializer):
    """The fields of a request, filled in from another mission's notice."""

    request = serializers.DictField(help_text="Add `satellite`, and POST it.")
    event_time = serializers.DateTimeField(allow_null=True)
    warnings = serializers.ListField(child=serializers.CharField())


class BytesParser(parsers.BaseParser):
    """A parser that gives the body of a notice as bytes, whatever its media type."""

    media_type = "*/*"

    def parse(
        self,
        stream: IO[Any],
        media_type: str | None = None,
        parser_context: Mapping[str, Any] | None = None,
    ) -> Any:
        return stream.read(notices.MAX_BYTES + 1)


class RequestViewSet(OperationsViewSet):
    """Target-of-opportunity requests. A scientist sees only their own."""

    queryset = TooRequest.objects.none()
    serializer_class = RequestSerializer
    filterset_class = RequestFilter
    read_right = Right.SEE_REQUESTS
    write_right = Right.REQUEST

    def get_queryset(self) -> QuerySet[TooRequest]:
        for_schema = getattr(self, "swagger_fake_view", False)
        return self.queryset if for_schema else too.visible_to(actor_of(self.request))

    @extend_schema(parameters=[IDEMPOTENCY_KEY], responses={201: RequestSerializer})
    def create(self, request: Request) -> Response:
        """429 if the quota of its urgency is used up."""
        try:
            made = too.submit(self._read(), key_of(self.request))
        except quotas.OverQuota as error:
            return Response({"urgency": [str(error)]}, status=429)
        return Response(RequestSerializer(made).data, status=201)

    @extend_schema(responses=ValidationSerializer)
    @action(detail=False, methods=["post"])
    def validate(self, request: Request) -> Response:
        """Checks a request as a POST to `too/` does. Nothing is stored."""
        read = self._read()
        forecast = showing.forecast(too.forecast(read), actor_of(request))
        return Response(ValidationSerializer(read, context=forecast).data)

    @extend_schema(
        request={"application/xml": str, "application/json": dict}, responses=FilledSerializer
    )
    @action(detail=False, methods=["post"], parser_classes=[BytesParser])
    def notice(self, request: Request) -> Response:
        """The body is a VOEvent, JSON or GCN's classic text. Nothing is stored."""
        quotas.count_call(actor_of(request))
        with as_validation_error("notice"):
            report = notices.examine(request.data if isinstance(request.data, bytes) else b"")
        notice = report.notice
        fields = request_fields.fields_from(notice) | {
            "test": notice.test,
            "retraction": notice.retraction,
        }
        warnings = [] if notice.ra is not None else [request_fields.lack_of_position(report)]
        answer = {"request": fields, "event_time": notice.event_time, "warnings": warnings}
        return Response(FilledSerializer(answer).data)

    @extend_schema(request=None, responses=CancellationSerializer)
    @action(detail=True, methods=["post"], write_right=Right.SEE_REQUESTS)
    def cancel(self, request: Request, pk: str) -> Response:
        """`too_late` says whether it may be on board all the same."""
        return Response(
            CancellationSerializer(too.cancel(actor_of(request), self.get_object().id)).data
        )

    @extend_schema(request=ReviewSerializer)
    @action(detail=True, methods=["post"], write_right=Right.OPERATE)
    def approve(self, request: Request, pk: str) -> Response:
        """Approves the request and places it in the plan. Its author cannot do this."""
        return self._decide(too.approve, ReviewSerializer)

    @extend_schema(request=CommentSerializer)
    @action(detail=True, methods=["post"], write_right=Right.OPERATE)
    def reject(self, request: Request, pk: str) -> Response:
        return self._decide(too.reject)

    @extend_schema(request=CommentSerializer)
    @action(detail=True, methods=["post"], write_right=Right.OPERATE)
    def observed(self, request: Request, pk: str) -> Response:
        return self._decide(too.mark_observed)

    @extend_schema(request=CommentSerializer)
    @action(detail=True, methods=["post"], write_right=Right.OPERATE)
    def failed(self, request: Request, pk: str) -> Response:
        """Marks a request whose command was sent as not observed."""
        return self._decide(too.mark_failed)

    def _read(self) -> TooRequest:
        quotas.count_call(author := actor_of(self.request))
        return request_fields.read(author, self.request.data, RequestSerializer)

    def _decide(
        self, decide: Callable[..., TooRequest], body: type[CommentSerializer] = CommentSerializer
    ) -> Response:
        id, values = self.get_object().id, validated(body, self.request.data)
        return Response(RequestSerializer(decide(actor_of(self.request), id, **values)).data)
