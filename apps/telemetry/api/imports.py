from django.db.models import QuerySet
from django.shortcuts import get_object_or_404
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from apps.accounts.api import OperationsViewSet
from apps.accounts.services import actor_of
from apps.fleet.api.fields import SatelliteNumberField
from apps.fleet.filters import OfSatelliteFilter
from apps.fleet.models import Satellite
from groundsys.protocol.packet_scanner import MAX_PREFIX_BYTES
from groundsys.web.api import FiniteField, Strict, TranslatedField, ZonedTimeField, validated
from groundsys.web.parsers import MultiPartParser

from ..importing import jobs, reworking
from ..models import Import


class ImportedKindSerializer(serializers.Serializer):
    """How many space packets of one container and APID were added."""

    container = serializers.CharField()
    apid = serializers.IntegerField()
    packets = serializers.IntegerField()


class PlaceInFileSerializer(serializers.Serializer):
    """A place in an imported file, and what is wrong there."""

    offset = serializers.IntegerField(allow_null=True, help_text="In the unpacked bytes.")
    line = serializers.IntegerField(allow_null=True, help_text="In a hex file.")
    reason = TranslatedField()


class DamageSerializer(PlaceInFileSerializer):
    """A stretch of a file in which no space packet could be trusted."""

    bytes = serializers.IntegerField()


class FlaggedSerializer(PlaceInFileSerializer):
    """The space packets of one APID that were kept with one problem, and the first of them."""

    problem = serializers.CharField()
    apid = serializers.IntegerField()
    packets = serializers.IntegerField()


class ExcessSerializer(serializers.Serializer):
    """The imported samples of one parameter that had one level of alarm."""

    parameter = serializers.CharField()
    level = serializers.CharField()
    samples = serializers.IntegerField()
    start = serializers.DateTimeField()
    end = serializers.DateTimeField()
    least = serializers.FloatField(allow_null=True)
    greatest = serializers.FloatField(allow_null=True)


class ImportReportSerializer(serializers.Serializer):
    """What an import has found so far."""

    packets = serializers.IntegerField(help_text="`added` and `repeats` together.")
    added = serializers.IntegerField(
        help_text="New space packets, and those that came live but could not be decoded then."
    )
    repeats = serializers.IntegerField(help_text="Space packets that the archive already had.")
    undated = serializers.IntegerField(help_text="Those added whose time is only assumed.")
    idle = serializers.IntegerField(help_text="Idle space packets, which are dropped.")
    start = serializers.DateTimeField(allow_null=True)
    end = serializers.DateTimeField(allow_null=True)
    kinds = ImportedKindSerializer(many=True)
    gaps_closed = serializers.IntegerField()
    gap_packets = serializers.IntegerField(
        help_text="Space packets that filled gaps in the short messages."
    )
    flagged = FlaggedSerializer(many=True)
    damaged = DamageSerializer(many=True, help_text="The first 200.")
    damaged_count = serializers.IntegerField()
    damaged_bytes = serializers.IntegerField()
    limits = ExcessSerializer(many=True, help_text="The first 200.")
    limits_left_out = serializers.BooleanField()
    notes = serializers.ListField(child=TranslatedField())


class ImportSerializer(serializers.ModelSerializer):
    """One file of space packets that is taken into the archive, with its progress and report."""

    satellite = SatelliteNumberField()
    author = serializers.CharField(allow_null=True, help_text="Null for a command or the folder.")
    sha256 = serializers.CharField(source="digest")
    done = serializers.IntegerField(help_text="How many of the file's `size` bytes are read.")
    reason = TranslatedField(help_text="Why it failed.")
    report = ImportReportSerializer()

    class Meta:
        model = Import
        fields = ["id", "satellite", "author", "created_at", "name", "size", "sha256", "state"]
        fields += ["done", "reason", "prefix_bytes", "time_code", "start", "spacing_s", "report"]
        fields += ["is_paused"]


class ImportUploadSerializer(Strict):
    """A file of space packets, and how it is to be read."""

    file = serializers.FileField(allow_empty_file=True, help_text="At most 1 GiB.")
    prefix_bytes = serializers.IntegerField(
        min_value=0,
        max_value=MAX_PREFIX_BYTES,
        default=None,
        allow_null=True,
        help_text="How many bytes come before each space packet. By default it is found "
        "from the file.",
    )
    time_code = serializers.ChoiceField(Import.TimeCode.choices, default="", allow_blank=True)
    start = ZonedTimeField(
        default=None,
        allow_null=True,
        help_text="The time of the first space packet, if none has its own time.",
    )
    spacing_s = FiniteField(min_value=0, max_value=jobs.MAX_SPACING_S, default=0)


class ImportViewSet(OperationsViewSet):
    """Files of space packets that were taken into the archive."""

    queryset = (
        Import.objects.select_related("satellite", "author").defer("bookmark").order_by("-id")
    )
    serializer_class = ImportSerializer
    filterset_class: type[OfSatelliteFilter] | None = OfSatelliteFilter

    @extend_schema(request=None)
    @action(detail=True, methods=["post"])
    def undo(self, request: Request, **_: str) -> Response:
        """Takes its space packets out again. A large one is `undoing` for a while."""
        reworking.undo(actor_of(request), job := self.get_object())
        return Response(ImportSerializer(job).data)


class SatelliteImportViewSet(ImportViewSet):
    """One satellite's imports."""

    parser_classes = [MultiPartParser]
    filterset_class = None

    def get_queryset(self) -> QuerySet[Import]:
        return super().get_queryset().filter(satellite=self._satellite())

    @extend_schema(
        request=ImportUploadSerializer, responses={201: ImportSerializer, 200: ImportSerializer}
    )
    def create(self, request: Request, number: str) -> Response:
        """Read it again until it is `done`. A file that is known gets 200, and its first import."""
        satellite, given = self._satellite(), validated(ImportUploadSerializer, request.data)
        file = given.pop("file")
        job, is_new = jobs.upload(
            actor_of(request), satellite, file.name, file, jobs.Options(**given)
        )
        return Response(ImportSerializer(job).data, status=201 if is_new else 200)

    def _satellite(self) -> Satellite:
        return get_object_or_404(Satellite, number=self.kwargs["number"])
