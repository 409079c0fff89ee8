from django.utils.translation import gettext as _
from drf_spectacular.utils import extend_schema
from rest_framework import mixins, serializers, viewsets
from rest_framework.decorators import action
from rest_framework.exceptions import ValidationError
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.settings import api_settings

from apps.accounts.roles import Right
from apps.accounts.services import actor_of
from groundsys.web.api import ID_PATTERN, Strict, TranslatedField, validated
from groundsys.web.parsers import MultiPartParser
from groundsys.xtce.changes import Aspect
from groundsys.xtce.dialects import Dialect

from .. import dictionaries, rereading, versions
from ..models import Dictionary


class NoteSerializer(serializers.Serializer):
    """A construct in a dictionary that cannot be used or needs a dialect, and its place."""

    file = serializers.CharField()
    line = serializers.IntegerField()
    construct = serializers.CharField()
    cause = serializers.CharField()
    unusable = serializers.ListField(child=serializers.CharField())


class ExampleSerializer(serializers.Serializer):
    """A sample command, with its bytes before and after a change."""

    line = serializers.CharField()
    before = serializers.CharField(help_text="In hex.", allow_blank=True)
    after = serializers.CharField(help_text="In hex.")


class DifferenceSerializer(serializers.Serializer):
    """A command or parameter that has changed, and the respects in which it has."""

    name = serializers.CharField()
    aspects = serializers.ListField(child=serializers.ChoiceField([one.value for one in Aspect]))
    example = ExampleSerializer(allow_null=True)


class DependantSerializer(serializers.Serializer):
    """A setting that names a parameter, and the effect of the new dictionary on it."""

    satellite = serializers.IntegerField(source="satellite.number")
    kind = serializers.CharField(
        help_text="override, derived, card, trend, orbit_check or display."
    )
    name = serializers.CharField(help_text="Of a derived parameter or a shared display.")
    parameter = serializers.CharField()
    unit = serializers.CharField(allow_null=True)
    new_parameter = serializers.CharField(allow_null=True, help_text="Null if it is removed.")
    new_unit = serializers.CharField(allow_null=True)
    action = serializers.CharField(help_text="suspended, converted, renamed, resumed or unchanged.")
    reason = TranslatedField(help_text="Why it is suspended.")


class ComparisonSerializer(serializers.Serializer):
    """The commands and parameters that differ between two dictionaries."""

    before = serializers.IntegerField(source="before.id")
    after = serializers.IntegerField(source="after.id")
    commands = DifferenceSerializer(many=True)
    parameters = DifferenceSerializer(many=True)
    dependants = DependantSerializer(many=True, help_text="Of the satellites that use `before`.")


class BeforeSerializer(Strict):
    """The choice of the dictionary to compare with."""

    before = serializers.PrimaryKeyRelatedField(
        queryset=Dictionary.objects.all(),
        pk_field=serializers.IntegerField(min_value=1, max_value=2**62),
        default=None,
        help_text="The id of the other dictionary. By default the version before this one.",
    )


class DialectSerializer(Strict):
    """The choice of the dialect of XTCE in which a dictionary's files are read."""

    dialect = serializers.ChoiceField([one.value for one in Dialect])


class DictionarySerializer(serializers.ModelSerializer):
    """One version of an XTCE dictionary, which defines telemetry and commands."""

    files = serializers.ListField(source="file_names", child=serializers.CharField())
    notes = NoteSerializer(
        many=True, help_text="Each construct that we cannot use, or that needs a dialect."
    )
    reencoded = DifferenceSerializer(
        many=True, allow_null=True, help_text="The commands whose bytes an upgrade has changed."
    )

    class Meta:
        model = Dictionary
        fields = ["id", "name", "version", "created_at", "files", "parameters", "containers"]
        fields += [
            "commands",
            "notes",
            "dialect",
            "dialect_is_chosen",
            "reencoded",
            "reencoded_seen",
        ]


class UploadSerializer(Strict):
    """The XTCE files of a new dictionary version, with its name and dialect."""

    file = serializers.ListField(child=serializers.FileField(allow_empty_file=True), min_length=1)
    name = serializers.CharField(max_length=250, default="", allow_blank=True)
    dialect = serializers.ChoiceField(
        [one.value for one in Dialect],
        default="",
        allow_blank=True,
        help_text="With none, the schema's reading is used, and `notes` says where that matters.",
    )


class DictionaryViewSet(mixins.DestroyModelMixin, viewsets.ReadOnlyModelViewSet):
    """XTCE dictionaries. A version never changes: each upload of a name is its next version."""

    queryset = Dictionary.objects.order_by("-id")
    serializer_class = DictionarySerializer
    parser_classes = [MultiPartParser]
    lookup_value_regex = ID_PATTERN
    read_right = Right.READ
    write_right = Right.ADMINISTER

    @extend_schema(request=UploadSerializer, responses={201: DictionarySerializer})
    def create(self, request: Request) -> Response:
        """Repeat `file` for a set of files, of at most 50 MB together."""
        upload = validated(UploadSerializer, request.data)
        dictionary = dictionaries.import_dictionary(
            actor_of(request), upload["file"], upload["name"], upload["dialect"]
        )
        return Response(DictionarySerializer(dictionary).data, status=201)

    def get_object(self) -> Dictionary:
        return rereading.reread(super().get_object())

    @extend_schema(parameters=[BeforeSerializer], responses=ComparisonSerializer)
    @action(detail=True, filter_backends=[])
    def changes(self, request: Request, pk: str) -> Response:
        """Which commands and parameters differ from another version. Read it before assigning."""
        after = self.get_object()
        before = validated(BeforeSerializer, request.query_params)["before"]
        if (before := before or versions.previous(after)) is None:
            raise ValidationError(
                {"before": _("It is the first version. Name another dictionary.")}
            )
        return Response(ComparisonSerializer(versions.comparison(before, after)).data)

    @extend_schema(request=DialectSerializer, responses={201: DictionarySerializer})
    @action(detail=True, methods=["post"], parser_classes=api_settings.DEFAULT_PARSER_CLASSES)
    def dialect(self, request: Request, pk: str) -> Response:
        """Its files in a dialect, under a new id. This version is deleted if nothing uses it."""
        found, chosen = self.get_object(), validated(DialectSerializer, request.data)["dialect"]
        made = dictionaries.choose_dialect(actor_of(request), found, chosen)
        return Response(DictionarySerializer(made).data, status=201)

    @extend_schema(request=None)
    @action(detail=True, methods=["post"])
    def acknowledge(self, request: Request, pk: str) -> Response:
        """An admin has read `reencoded`, so the dashboard stops telling of it."""
        rereading.acknowledge(actor_of(request), found := self.get_object())
        return Response(DictionarySerializer(found).data)

    def perform_destroy(self, instance: Dictionary) -> None:
        dictionaries.delete_dictionary(actor_of(self.request), instance)
