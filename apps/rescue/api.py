from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from apps.accounts.api import OperationsViewSet
from apps.accounts.roles import Right
from apps.accounts.services import actor_of
from groundsys.sar import frame
from groundsys.web.api import HexField, Strict, validated
from groundsys.web.idempotency import IDEMPOTENCY_KEY, key_of

from . import services
from .filters import BeaconFilter, MessageFilter
from .models import BeaconAlert, Export, ReturnMessage


class BeaconAlertSerializer(serializers.ModelSerializer):
    """One message from a 406 MHz distress beacon, decoded, with any acknowledgement of it."""

    author = serializers.CharField()
    beacon = serializers.DictField(help_text="As `groundsys sar beacon` prints it.")
    outcome = serializers.CharField(help_text="Why a type I was queued, or was not.")
    confirmed = serializers.BooleanField(
        source="is_confirmed",
        help_text="False for a corrected or unchecked message, until another burst agrees with it.",
    )

    class Meta:
        model = BeaconAlert
        fields = ["id", "created_at", "author", "hex", "beacon_id", "beacon", "acknowledgement"]
        fields += ["outcome", "confirmed"]


class NewBeaconAlertSerializer(Strict):
    """A 406 MHz beacon's message to decode and record, in hex."""

    hex = serializers.CharField(help_text="22, 28, 30, 36, 51 or 63 digits.")


class ReturnMessageSerializer(serializers.ModelSerializer):
    """A return link message for a beacon, with its state."""

    author = serializers.CharField()
    kind = serializers.CharField(help_text="test, type_1, type_2 or text.")
    data = HexField()  # type: ignore[assignment]
    text = serializers.CharField(allow_null=True)
    state = serializers.CharField(help_text="queued, exported or cancelled.")

    class Meta:
        model = ReturnMessage
        fields = ["id", "created_at", "author", "beacon_id", "kind", "data", "text", "state"]
        fields += ["export"]


class NewReturnMessageSerializer(Strict):
    """A return link message to queue for a beacon: type II data, a text or a test."""

    beacon_id = serializers.CharField(help_text="15 or 23 hex digits.")
    data = HexField(required=False, help_text="Type II: 12 bytes.")  # type: ignore[assignment]
    text = serializers.CharField(
        required=False, trim_whitespace=False, help_text="Type III: up to 180 bytes of UTF-8."
    )
    test = serializers.BooleanField(required=False)


class FrameExportSerializer(serializers.ModelSerializer):
    """A set of B2b frames that were made from queued return link messages."""

    author = serializers.CharField()
    frames = serializers.ListField(child=serializers.CharField(), help_text="250 hex digits each.")

    class Meta:
        model = Export
        fields = ["id", "created_at", "author", "prn", "sow", "frames", "messages"]


class NewFrameExportSerializer(Strict):
    """The BeiDou satellite and the starting time for which to make B2b frames."""

    prn = serializers.IntegerField(min_value=1, max_value=frame.MAX_PRN)
    sow = serializers.IntegerField(
        min_value=0, max_value=frame.WEEK_S - 1, help_text="BeiDou second of week of frame 1."
    )


class PastedFramesSerializer(Strict):
    """B2b frames to decode, in hex."""

    frames = serializers.CharField(trim_whitespace=False, help_text="Up to 100, one a line.")


class DecodedFramesSerializer(serializers.Serializer):
    """What each of the given B2b frames holds."""

    frames = serializers.ListField(
        child=serializers.DictField(), help_text="As `groundsys sar frame` prints them."
    )


class BeaconAlertViewSet(OperationsViewSet):
    """406 MHz beacon messages. No rescue service is told of them."""

    queryset = BeaconAlert.objects.select_related("author").order_by("-id")
    serializer_class = BeaconAlertSerializer
    filterset_class = BeaconFilter

    @extend_schema(
        parameters=[IDEMPOTENCY_KEY],
        request=NewBeaconAlertSerializer,
        responses={201: BeaconAlertSerializer},
    )
    def create(self, request: Request) -> Response:
        """If the beacon asks BDS for a type I, one is queued for all its bursts."""
        given = validated(NewBeaconAlertSerializer, request.data)
        made = services.post_alert(actor_of(request), **given, key=key_of(self.request))
        return Response(BeaconAlertSerializer(made).data, status=201)


class ReturnMessageViewSet(OperationsViewSet):
    """Return link messages. They are prepared here, and not broadcast."""

    queryset = ReturnMessage.objects.select_related("author").order_by("-id")
    serializer_class = ReturnMessageSerializer
    filterset_class = MessageFilter

    @extend_schema(
        parameters=[IDEMPOTENCY_KEY],
        request=NewReturnMessageSerializer,
        responses={201: ReturnMessageSerializer},
    )
    def create(self, request: Request) -> Response:
        """Give one of `data`, `text` and `test`."""
        given = validated(NewReturnMessageSerializer, request.data)
        made = services.add_message(actor_of(request), **given, key=key_of(self.request))
        return Response(ReturnMessageSerializer(made).data, status=201)

    @extend_schema(request=None)
    @action(detail=True, methods=["post"])
    def cancel(self, request: Request, pk: str) -> Response:
        services.cancel(actor_of(request), self.get_object().id)
        return self.retrieve(request)


class ExportViewSet(OperationsViewSet):
    """Return link messages as B2b frames."""

    queryset = Export.objects.select_related("author").prefetch_related("messages").order_by("-id")
    serializer_class = FrameExportSerializer

    @extend_schema(
        parameters=[IDEMPOTENCY_KEY],
        request=NewFrameExportSerializer,
        responses={201: FrameExportSerializer},
    )
    def create(self, request: Request) -> Response:
        """Takes from the queue what fits 100 frames, type I first."""
        given = validated(NewFrameExportSerializer, request.data)
        made = services.export(actor_of(request), **given, key=key_of(self.request))
        return Response(FrameExportSerializer(made).data, status=201)


class DecodeView(APIView):
    """The route that decodes B2b frames without storing them."""

    write_right = Right.OPERATE
    read_right = Right.READ

    @extend_schema(request=PastedFramesSerializer, responses=DecodedFramesSerializer)
    def post(self, request: Request) -> Response:
        """Corrects and reads B2b frames, and joins their texts. Nothing is stored."""
        given = validated(PastedFramesSerializer, request.data)
        return Response({"frames": services.decode_frames(**given)})
