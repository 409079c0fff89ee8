from collections.abc import Callable
from datetime import timedelta
from typing import Any

from django.utils import timezone
from django.utils.translation import gettext as _
from drf_spectacular.utils import extend_schema
from rest_framework import mixins, serializers, viewsets
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from apps.accounts.api import OperationsViewSet
from apps.accounts.roles import Right
from apps.accounts.services import actor_of
from apps.fleet.api.fields import SatelliteNumberField
from apps.fleet.filters import OfSatelliteFilter
from groundsys.web.api import ID_PATTERN, CommentSerializer, Strict, ZonedTimeField, validated
from groundsys.xtce.alarms import Level

from ..alarming import alarms, limits, overriding
from ..alarming.readings import with_readings
from ..deliveries import notifications
from ..filters import AlarmFilter
from ..models import Alarm, AlarmState, Delivery, Destination, LimitOverride
from ..queries.parameters import leaf_named
from ..references.dependants import is_override_suspended
from .values import AnyField

LEVEL_NAMES = [str(level) for level in Level]
DEFAULT_SHELF_S = 3600


class LevelField(serializers.ChoiceField):
    """An alarm level, given by its XTCE name."""

    def __init__(self, **options: Any) -> None:
        super().__init__(LEVEL_NAMES, **options)

    def to_representation(self, value: Any) -> str:
        return str(Level(value))

    def to_internal_value(self, data: Any) -> Any:
        return LEVEL_NAMES.index(super().to_internal_value(data))


class AlarmStepSerializer(serializers.Serializer):
    """One entry in an alarm's history: what happened, when and by whom."""

    time = serializers.DateTimeField()
    step = serializers.CharField()
    by = serializers.CharField(allow_null=True)
    comment = serializers.CharField()


class ReadingSerializer(serializers.Serializer):
    """The values behind a `limit` alarm: the present one, the worst, and the limit it broke."""

    value = AnyField(source="present.value", allow_null=True)
    unit = serializers.CharField(source="present.unit", allow_null=True)
    time = serializers.DateTimeField(source="present.time", allow_null=True)
    stale = serializers.BooleanField(source="is_stale")
    worst = AnyField(allow_null=True)
    worst_at = serializers.DateTimeField(allow_null=True)
    limit = serializers.FloatField(allow_null=True, help_text="Null for a label or a condition.")


class AlarmSerializer(serializers.ModelSerializer):
    """Something that needs an operator's attention, with its level, state and history."""

    satellite = SatelliteNumberField(allow_null=True)
    batch = serializers.IntegerField(source="event.batch_id", allow_null=True)
    level = LevelField(help_text="The worst that it has reached.")
    current_level = LevelField()
    state = serializers.ChoiceField(AlarmState.choices)
    history = AlarmStepSerializer(many=True)
    reading = ReadingSerializer(allow_null=True)

    class Meta:
        model = Alarm
        fields = ["id", "kind", "satellite", "link", "batch", "parameter", "text", "level"]
        fields += ["current_level", "state", "began_at", "raised_at", "ended_at"]
        fields += ["acknowledged_at", "shelved_until", "cleared_at", "history", "reading"]


class ShelveSerializer(CommentSerializer):
    """How long to shelve an alarm, with a comment."""

    duration_s = serializers.IntegerField(
        min_value=1,
        max_value=int(alarms.MAX_SHELF.total_seconds()),
        required=False,
        help_text="An hour by default.",
    )
    until = ZonedTimeField(required=False, help_text="Instead of `duration_s`.")

    def validate(self, values: dict[str, Any]) -> dict[str, Any]:
        if "until" in values and "duration_s" in values:
            raise serializers.ValidationError({"until": _("Give this or duration_s, not both.")})
        duration = timedelta(seconds=values.pop("duration_s", DEFAULT_SHELF_S))
        return {"until": timezone.now() + duration} | values


class LimitSerializer(Strict, serializers.ModelSerializer):
    """An operator's limits for one value, in place of the dictionary's."""

    satellite = SatelliteNumberField()
    author = serializers.CharField(read_only=True)
    suspended = serializers.SerializerMethodField(
        help_text="True if the parameter was removed or has another unit. It is then not applied."
    )
    keep_others = serializers.BooleanField(
        write_only=True,
        required=False,
        help_text="Keep each limit in force that this call does not name. A null removes one.",
    )

    class Meta:
        model = LimitOverride
        fields = [
            "id",
            "satellite",
            "parameter",
            "unit",
            "suspended",
            *limits.FIELDS,
            "keep_others",
            "author",
            "changed_at",
        ]
        validators: list[object] = []

    def get_suspended(self, override: LimitOverride) -> bool:
        return is_override_suspended(override)


class DestinationSerializer(Strict, serializers.ModelSerializer):
    """An e-mail address or a webhook to which alarms are sent."""

    min_level = LevelField(required=False)
    state = serializers.CharField(read_only=True, help_text="active, failing, stopped or disabled.")

    class Meta:
        model = Destination
        fields = ["id", "kind", "address", "min_level", "escalate_after_s", "enabled"]
        fields += ["state", "error", "failing_since", "retry_at"]


class NewDestinationSerializer(DestinationSerializer):
    """A destination for alarms as it is created, with a webhook's secret."""

    secret = serializers.CharField(read_only=True, help_text="A webhook's; shown only here.")

    class Meta(DestinationSerializer.Meta):
        fields = [*DestinationSerializer.Meta.fields, "secret"]


class DeliverySerializer(serializers.ModelSerializer):
    """One message for one destination, and how its sending has gone."""

    state = serializers.CharField(help_text="waiting, delivered or failed.")

    class Meta:
        model = Delivery
        fields = ["id", "destination", "alarm", "state", "created_at", "attempts", "due_at"]
        fields += ["delivered_at", "error"]


class AlarmViewSet(OperationsViewSet):
    """One alarm for each excursion."""

    queryset = Alarm.objects.select_related("satellite", "event").order_by("-id")
    serializer_class = AlarmSerializer
    filterset_class = AlarmFilter

    def get_serializer(self, *args: Any, **options: Any) -> Any:
        if args:
            with_readings(args[0] if options.get("many") else [args[0]])
        return super().get_serializer(*args, **options)

    @extend_schema(request=CommentSerializer)
    @action(detail=True, methods=["post"])
    def acknowledge(self, request: Request, pk: str) -> Response:
        """It then clears by itself when its cause has ended."""
        return self._answer(alarms.acknowledge, CommentSerializer)

    @extend_schema(request=ShelveSerializer)
    @action(detail=True, methods=["post"])
    def shelve(self, request: Request, pk: str) -> Response:
        """For a time, alarms of this subject notify nobody, unless they exceed this level."""
        return self._answer(alarms.shelve, ShelveSerializer)

    @extend_schema(request=CommentSerializer)
    @action(detail=True, methods=["post"])
    def unshelve(self, request: Request, pk: str) -> Response:
        return self._answer(alarms.unshelve, CommentSerializer)

    @extend_schema(request=CommentSerializer)
    @action(detail=True, methods=["post"])
    def clear(self, request: Request, pk: str) -> Response:
        """If its cause goes on, it comes back only by getting worse."""
        return self._answer(alarms.clear, CommentSerializer)

    def _answer(self, answer: Callable[..., Alarm], body: type[Strict]) -> Response:
        alarm_id, values = self.get_object().id, validated(body, self.request.data)
        answered = answer(actor_of(self.request), alarm_id, **values)
        return Response(self.get_serializer(answered).data)


class LimitViewSet(mixins.CreateModelMixin, mixins.DestroyModelMixin, OperationsViewSet):
    """Overrides of the dictionary's limits. A POST replaces any earlier one for the parameter."""

    queryset = LimitOverride.objects.select_related("satellite", "author").order_by("-id")
    serializer_class = LimitSerializer
    filterset_class = OfSatelliteFilter

    def perform_create(self, serializer: serializers.BaseSerializer) -> None:
        values = serializer.validated_data
        satellite, name = values["satellite"], values["parameter"]
        if values.get("keep_others"):
            in_force = limits.in_force(satellite, leaf_named(satellite, name))
            values = overriding.starting_values(in_force) | values
        serializer.instance = limits.override(actor_of(self.request), satellite, name, values)

    def perform_destroy(self, instance: LimitOverride) -> None:
        limits.restore(actor_of(self.request), instance)


class DestinationViewSet(viewsets.ModelViewSet):
    """Where alarms are sent."""

    queryset = Destination.objects.filter(for_alarms=True).order_by("-id")
    lookup_value_regex = ID_PATTERN
    read_right = write_right = Right.ADMINISTER

    def get_serializer_class(self) -> type[serializers.BaseSerializer]:
        return NewDestinationSerializer if self.action == "create" else DestinationSerializer

    def perform_create(self, serializer: serializers.BaseSerializer) -> None:
        serializer.instance = notifications.save_destination(
            actor_of(self.request), serializer.instance or Destination(), serializer.validated_data
        )

    perform_update = perform_create

    def perform_destroy(self, instance: Destination) -> None:
        notifications.delete_destination(actor_of(self.request), instance)

    @extend_schema(request=None, responses={201: DeliverySerializer})
    @action(detail=True, methods=["post"])
    def test(self, request: Request, pk: str) -> Response:
        delivery = notifications.send_test(actor_of(request), self.get_object())
        return Response(DeliverySerializer(delivery).data, status=201)


class DeliveryViewSet(OperationsViewSet):
    """What was sent to the destinations, or still waits."""

    queryset = Delivery.objects.order_by("-id")
    serializer_class = DeliverySerializer
    read_right = Right.ADMINISTER
