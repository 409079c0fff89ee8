from django.shortcuts import get_object_or_404
from drf_spectacular.utils import extend_schema
from rest_framework import serializers, viewsets
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from apps.accounts.roles import Right, may
from apps.accounts.services import actor_of
from groundsys.web.api import ID_PATTERN, Strict, TranslatedField, ZonedTimeField, validated

from .. import services
from ..models import Dictionary, Group, Link, Orbit, Satellite, setting_names
from ..models.status import LINK_STATES
from .fields import SatelliteNumberField


class LinkSerializer(Strict, serializers.ModelSerializer):
    """A path to an interaction system or a terminal: its settings and its present state."""

    state = serializers.ChoiceField(LINK_STATES, source="status.current_state", read_only=True)
    last_heard_at = serializers.DateTimeField(
        source="status.last_heard_at", read_only=True, allow_null=True
    )
    problem = serializers.CharField(source="status.problem", read_only=True)
    card = serializers.JSONField(
        source="status.card",
        read_only=True,
        allow_null=True,
        help_text="The terminal's card: address, interval_s, level and problem.",
    )
    rejected = serializers.IntegerField(
        source="status.rejected",
        read_only=True,
        allow_null=True,
        help_text="Null for a user who is limited to some satellites.",
    )
    kernel_drops = serializers.IntegerField(source="status.kernel_drops", read_only=True)

    odd_message_times = serializers.BooleanField(
        source="status.odd_message_times",
        read_only=True,
        help_text="The peer's message times are invalid, so messages are dated by arrival.",
    )
    unanswered_since = serializers.DateTimeField(
        source="status.unanswered_since",
        read_only=True,
        allow_null=True,
        help_text="Since this time, the peer has been heard but has acknowledged none of our "
        "messages.",
    )

    class Meta:
        model = Link
        fields = ["id", *setting_names(Link)]
        fields += ["state", "last_heard_at", "problem", "card", "rejected", "kernel_drops"]
        fields += ["odd_message_times", "unanswered_since"]


class SatelliteSerializer(Strict, serializers.ModelSerializer):
    """A satellite's settings, with its last contact and its measured loss."""

    link = serializers.PrimaryKeyRelatedField(
        queryset=Link.objects.all(), pk_field=serializers.IntegerField()
    )
    backup_link = serializers.PrimaryKeyRelatedField(
        queryset=Link.objects.all(),
        pk_field=serializers.IntegerField(),
        required=False,
        allow_null=True,
    )
    on_backup = serializers.BooleanField(
        read_only=True, help_text="Uplinks now take the backup link, since the first is down."
    )
    dictionary = serializers.PrimaryKeyRelatedField(
        queryset=Dictionary.objects.all(),
        pk_field=serializers.IntegerField(),
        required=False,
        allow_null=True,
    )
    epoch = ZonedTimeField(
        required=False, help_text="The moment from which a CADU's time code counts."
    )
    last_contact_at = serializers.DateTimeField(
        source="status.last_contact_at", read_only=True, allow_null=True
    )
    down_loss = serializers.FloatField(source="status.down_loss", read_only=True, allow_null=True)
    up_loss = serializers.FloatField(source="status.up_loss", read_only=True, allow_null=True)
    counter_too_fast_at = serializers.DateTimeField(
        source="status.counter_too_fast_at", read_only=True, allow_null=True
    )
    last_reset_at = serializers.DateTimeField(
        source="status.last_reset_at", read_only=True, allow_null=True
    )
    last_reset_evidence = serializers.CharField(source="status.last_reset_evidence", read_only=True)

    class Meta:
        model = Satellite
        fields = setting_names(Satellite)
        fields += ["last_contact_at", "down_loss", "up_loss", "counter_too_fast_at"]
        fields += ["held", "hold_note", "on_backup", "last_reset_at", "last_reset_evidence"]


class SatelliteNameSerializer(serializers.ModelSerializer):
    """A satellite as a scientist sees it: only its number and name."""

    class Meta:
        model = Satellite
        fields = ["number", "name"]


class GroupSerializer(Strict, serializers.ModelSerializer):
    """A named set of satellites that can be commanded together."""

    satellites = serializers.ListField(
        child=SatelliteNumberField(), source="satellites.all", min_length=1, max_length=5000
    )

    class Meta:
        model = Group
        fields = ["id", "name", "satellites"]


class GroupViewSet(viewsets.ModelViewSet):
    """Satellites that can be commanded together."""

    queryset = Group.objects.order_by("-id")
    serializer_class = GroupSerializer
    lookup_value_regex = ID_PATTERN
    read_right = Right.READ
    write_right = Right.ADMINISTER

    def perform_create(self, serializer: serializers.BaseSerializer) -> None:
        values = dict(serializer.validated_data)
        if "satellites" in values:
            values["satellites"] = values["satellites"]["all"]
        group = serializer.instance or Group()
        serializer.instance = services.save_group(actor_of(self.request), group, values)

    perform_update = perform_create

    def perform_destroy(self, instance: Group) -> None:
        services.delete_group(actor_of(self.request), instance)


class OrbitSerializer(Strict):
    """A satellite's orbital elements, given as TLE or OMM and read back as OMM."""

    elements = serializers.CharField(
        write_only=True, trim_whitespace=False, help_text="TLE, or OMM as JSON, CSV, XML or KVN."
    )
    choice = serializers.CharField(
        write_only=True,
        default="",
        help_text="The name or NORAD number of the set to use. "
        "Needed if the file has several sets, "
        "or if the NORAD number changes.",
    )
    name = serializers.CharField(source="elements.name", read_only=True)
    norad = serializers.IntegerField(source="elements.norad", read_only=True)
    epoch = serializers.DateTimeField(source="elements.epoch", read_only=True)
    omm = serializers.DictField(source="fields", read_only=True)
    warnings = serializers.ListField(
        child=TranslatedField(), read_only=True, help_text="Warnings about the file given in a PUT."
    )


class OrbitView(APIView):
    """A satellite's orbital elements. PUT replaces them."""

    read_right = Right.READ
    write_right = Right.ADMINISTER

    @extend_schema(responses=OrbitSerializer)
    def get(self, request: Request, number: int) -> Response:
        return Response(OrbitSerializer(get_object_or_404(Orbit, satellite__number=number)).data)

    @extend_schema(request=OrbitSerializer, responses=OrbitSerializer)
    def put(self, request: Request, number: int) -> Response:
        satellite = get_object_or_404(Satellite, number=number)
        values = validated(OrbitSerializer, request.data)
        content, choice = values["elements"].encode(), values["choice"]
        orbit = services.save_orbit(actor_of(request), satellite, content, choice)
        return Response(OrbitSerializer(orbit).data)


class LinkViewSet(viewsets.ModelViewSet):
    """Paths to interaction systems and terminals. A change takes effect without a restart."""

    queryset = Link.objects.select_related("status").order_by("-id")
    serializer_class = LinkSerializer
    lookup_value_regex = ID_PATTERN
    read_right = Right.READ
    write_right = Right.ADMINISTER

    def perform_create(self, serializer: serializers.BaseSerializer) -> None:
        link_id = serializer.instance.id if serializer.instance else None
        actor = actor_of(self.request)
        serializer.instance = services.save_link(actor, link_id, serializer.validated_data)

    perform_update = perform_create

    def perform_destroy(self, instance: Link) -> None:
        services.delete_link(actor_of(self.request), instance)


class SatelliteViewSet(viewsets.ModelViewSet):
    """Satellites, by their number. A scientist sees only `number` and `name`."""

    queryset = Satellite.objects.select_related("status").order_by("-id")
    lookup_field = "number"
    lookup_value_regex = ID_PATTERN
    read_right = Right.LIST_SATELLITES
    write_right = Right.ADMINISTER

    def get_serializer_class(self) -> type[serializers.BaseSerializer]:
        for_schema = getattr(self, "swagger_fake_view", False)
        whole = for_schema or may(self.request.user, Right.READ)
        return SatelliteSerializer if whole else SatelliteNameSerializer

    def perform_create(self, serializer: serializers.BaseSerializer) -> None:
        known_id = serializer.instance.id if serializer.instance else None
        actor = actor_of(self.request)
        serializer.instance = services.save_satellite(actor, known_id, serializer.validated_data)

    perform_update = perform_create

    def perform_destroy(self, instance: Satellite) -> None:
        services.delete_satellite(actor_of(self.request), instance)
