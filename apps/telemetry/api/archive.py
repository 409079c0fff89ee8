from drf_spectacular.utils import extend_schema, extend_schema_field
from rest_framework import mixins, serializers
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from apps.accounts.api import OperationsViewSet
from apps.accounts.roles import Right
from apps.accounts.services import actor_of
from apps.fleet.api.fields import SatelliteNumberField
from apps.fleet.filters import OfSatelliteFilter
from groundsys.web.api import HexField, Strict, ZonedTimeField

from ..archiving import redecoding
from ..blocks.opened import imported_record
from ..filters import GapFilter, RecordFilter
from ..models import ArchivedRecord, Gap, Problem, Redecoding
from ..queries import values
from .values import SampleSerializer


class RecordSerializer(serializers.ModelSerializer):
    """One archived space packet or raw record, with its bytes and any problem."""

    satellite = SatelliteNumberField()
    batch = serializers.IntegerField(
        source="batch_id", allow_null=True, help_text="Null if imported."
    )
    raw = HexField()
    problem = serializers.ChoiceField(Problem.choices, allow_blank=True)
    container = serializers.CharField(source="layout.container", allow_null=True)
    dictionary = serializers.IntegerField(source="layout.dictionary_id", allow_null=True)

    class Meta:
        model = ArchivedRecord
        fields = ["id", "satellite", "batch", "time", "apid", "sequence_count", "raw", "container"]
        fields += ["dictionary", "problem", "reason"]


class RecordWithValuesSerializer(RecordSerializer):
    """One archived space packet or raw record, with its decoded values."""

    values = serializers.SerializerMethodField()

    class Meta(RecordSerializer.Meta):
        fields = [*RecordSerializer.Meta.fields, "values"]

    @extend_schema_field(SampleSerializer(many=True))
    def get_values(self, record: ArchivedRecord) -> object:
        return SampleSerializer(values.samples_of(record), many=True).data


class GapSerializer(serializers.ModelSerializer):
    """A run of one APID's sequence counts whose space packets are still missing."""

    satellite = SatelliteNumberField()
    last = serializers.IntegerField()

    class Meta:
        model = Gap
        fields = ["id", "satellite", "apid", "first", "last", "missing", "noticed_at", "asked_at"]


class RedecodingSerializer(Strict, serializers.ModelSerializer):
    """A job that decodes a satellite's stored traffic again, with its progress."""

    satellite = SatelliteNumberField()
    start = ZonedTimeField(
        default=None,
        allow_null=True,
        help_text="A time of reception. For an imported space packet, its own time.",
    )
    end = ZonedTimeField(default=None, allow_null=True)

    class Meta:
        model = Redecoding
        read_only_fields = ["state", "is_paused", "done", "total", "created_at"]
        fields = ["id", "satellite", "start", "end", *read_only_fields]
        validators: list[object] = []


class RecordViewSet(OperationsViewSet):
    """Space packets and raw records, with their bytes. One alone also has its values.

    The list has those of short messages. An imported one is read by the id that its samples give.
    """

    queryset = ArchivedRecord.objects.select_related("satellite", "layout").order_by("-id")
    filterset_class = RecordFilter

    def get_object(self) -> ArchivedRecord:
        found = imported_record(int(self.kwargs["pk"]))
        return found[0] if found else super().get_object()

    def get_serializer_class(self) -> type[serializers.BaseSerializer]:
        return RecordWithValuesSerializer if self.detail else RecordSerializer


class GapViewSet(OperationsViewSet):
    """Sequence counts that are still missing."""

    queryset = Gap.objects.select_related("satellite").order_by("-id")
    serializer_class = GapSerializer
    filterset_class = GapFilter


class RedecodingViewSet(mixins.CreateModelMixin, OperationsViewSet):
    """Decodes stored traffic again, with the satellite's present settings. It raises no alarm."""

    queryset = Redecoding.objects.select_related("satellite").order_by("-id")
    serializer_class = RedecodingSerializer
    filterset_class = OfSatelliteFilter
    write_right = Right.ADMINISTER

    def perform_create(self, serializer: serializers.BaseSerializer) -> None:
        serializer.instance = redecoding.start(actor_of(self.request), **serializer.validated_data)

    @extend_schema(request=None)
    @action(detail=True, methods=["post"])
    def cancel(self, request: Request, pk: str) -> Response:
        redecoding.cancel(actor_of(request), job := self.get_object())
        return Response(RedecodingSerializer(job).data)
