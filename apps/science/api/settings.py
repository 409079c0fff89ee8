from django.db.models import QuerySet
from django.shortcuts import get_object_or_404
from drf_spectacular.utils import extend_schema
from rest_framework import mixins, serializers
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from apps.accounts.api import OperationsViewSet
from apps.accounts.models import User
from apps.accounts.roles import Right
from apps.accounts.services import actor_of
from apps.fleet.models import Satellite, setting_names
from groundsys.web.api import Strict, validated
from groundsys.web.text import printable

from .. import programmes, webhooks
from ..models import Allowance, Programme, Webhook


class ProgrammeSerializer(Strict, serializers.ModelSerializer):
    """A satellite's pointing limits, and its mappings for requests and alerts."""

    class Meta:
        model = Programme
        fields = setting_names(Programme)


class AllowanceSerializer(Strict, serializers.ModelSerializer):
    """A user's quotas and rate limit, and whether their urgent requests skip review."""

    class Meta:
        model = Allowance
        fields = setting_names(Allowance)


class WebhookSerializer(Strict, serializers.ModelSerializer):
    """A user's URL to which alerts, or the changes of their requests, are sent."""

    address = serializers.CharField(source="destination.address", max_length=1000)
    approved = serializers.BooleanField(source="destination.enabled", read_only=True)
    owner = serializers.CharField(read_only=True)
    state = serializers.CharField(
        source="destination.state",
        read_only=True,
        help_text="active, failing, stopped or disabled.",
    )
    error = serializers.CharField(source="destination.error", read_only=True)
    failing_since = serializers.DateTimeField(
        source="destination.failing_since", read_only=True, allow_null=True
    )
    retry_at = serializers.DateTimeField(
        source="destination.retry_at", read_only=True, allow_null=True
    )

    class Meta:
        model = Webhook
        fields = ["id", "owner", "address", "requests", "alerts", "approved"]
        fields += ["state", "error", "failing_since", "retry_at"]


class NewWebhookSerializer(WebhookSerializer):
    """A webhook as it is created, with the secret that signs its calls."""

    secret = serializers.CharField(
        source="destination.secret", read_only=True, help_text="Shown only here."
    )

    class Meta(WebhookSerializer.Meta):
        fields = [*WebhookSerializer.Meta.fields, "secret"]


class ProgrammeView(APIView):
    """A satellite's limits, and its mappings for requests and alerts."""

    read_right = Right.READ
    serializer_class = ProgrammeSerializer

    def get(self, request: Request, number: int) -> Response:
        programme = programmes.programme_of(get_object_or_404(Satellite, number=number))
        return Response(ProgrammeSerializer(programme).data)

    def patch(self, request: Request, number: int) -> Response:
        satellite, values = (
            get_object_or_404(Satellite, number=number),
            validated(ProgrammeSerializer, request.data),
        )
        return Response(
            ProgrammeSerializer(programmes.save(actor_of(request), satellite, values)).data
        )


class AllowanceView(APIView):
    """A user's quotas and rate limit, and whether their urgent requests pass without review."""

    serializer_class = AllowanceSerializer

    def get(self, request: Request, username: str) -> Response:
        return Response(AllowanceSerializer(programmes.allowance_of(_user(username))).data)

    def patch(self, request: Request, username: str) -> Response:
        user, values = _user(username), validated(AllowanceSerializer, request.data)
        return Response(
            AllowanceSerializer(programmes.save_allowance(actor_of(request), user, values)).data
        )


class WebhookViewSet(mixins.CreateModelMixin, mixins.DestroyModelMixin, OperationsViewSet):
    """One's own webhooks, for alerts and for the changes of one's requests. An admin sees all."""

    queryset = Webhook.objects.none()
    read_right = write_right = Right.READ_ALERTS

    def get_queryset(self) -> QuerySet[Webhook]:
        for_schema = getattr(self, "swagger_fake_view", False)
        return self.queryset if for_schema else webhooks.visible_to(actor_of(self.request))

    def get_serializer_class(self) -> type[serializers.BaseSerializer]:
        return NewWebhookSerializer if self.action == "create" else WebhookSerializer

    def perform_create(self, serializer: serializers.BaseSerializer) -> None:
        values = dict(serializer.validated_data)
        serializer.instance = webhooks.add(
            actor_of(self.request), **values.pop("destination"), **values
        )

    def perform_destroy(self, instance: Webhook) -> None:
        webhooks.delete(actor_of(self.request), instance)

    @extend_schema(request=None)
    @action(detail=True, methods=["post"], write_right=Right.ADMINISTER)
    def approve(self, request: Request, pk: str) -> Response:
        webhooks.approve(actor_of(request), self.get_object())
        return self.retrieve(request)


def _user(username: str) -> User:
    return get_object_or_404(User, username=printable(username))
