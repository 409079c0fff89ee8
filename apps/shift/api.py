from django.utils import timezone
from django.utils.translation import gettext as _
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from apps.accounts.api import OperationsViewSet
from apps.accounts.roles import Right
from apps.accounts.services import actor_of
from apps.fleet.api.fields import SatelliteNumberField
from groundsys.web.api import Strict, ZonedTimeField, validated
from groundsys.web.idempotency import IDEMPOTENCY_KEY, key_of
from groundsys.web.paging import DEFAULT_LIMIT, MAX_LIMIT, listing, next_page

from . import handovers, logbook, open_items, timeline
from .filters import NoteFilter
from .forms import TimelineForm
from .models import Handover


class TimelineQuery(Strict):
    """The filters of the timeline, and the choice of a page."""

    satellite = serializers.IntegerField(required=False)
    kind = serializers.CharField(
        required=False,
        help_text=f"One or more, with commas: {', '.join(timeline.Kind.values)}.",
    )
    start = serializers.DateTimeField(required=False)
    end = serializers.DateTimeField(required=False)
    limit = serializers.IntegerField(min_value=1, max_value=MAX_LIMIT, default=DEFAULT_LIMIT)
    cursor = serializers.CharField(required=False)


class TimelineEntrySerializer(serializers.Serializer):
    """One thing that happened."""

    time = serializers.DateTimeField(help_text="When the ground learned of it.")
    kind = serializers.ChoiceField(timeline.Kind.choices)
    text = serializers.CharField()
    satellite = SatelliteNumberField(allow_null=True)
    state = serializers.CharField(help_text="A level or a state, or empty.")
    by = serializers.CharField(allow_null=True)
    detail = serializers.CharField()
    happened_at = serializers.DateTimeField(allow_null=True, help_text="Its own time, on board.")
    url = serializers.CharField(help_text="The path of its page, or empty.")


class TimelineView(APIView):
    """The one list of all that happened."""

    read_right = Right.READ

    @extend_schema(
        parameters=[TimelineQuery], responses=listing("Timeline", TimelineEntrySerializer)
    )
    def get(self, request: Request) -> Response:
        """Commands, alarms, notes and the rest, newest first."""
        page = validated(TimelineQuery, request.query_params)
        if not (filters := TimelineForm(request.query_params)).is_valid():
            raise serializers.ValidationError(dict(filters.errors))
        entries, cursor = timeline.read(
            actor_of(request), filters.query(), page["limit"], page.get("cursor", "")
        )
        return Response(
            {
                "results": TimelineEntrySerializer(entries, many=True).data,
                "next": next_page(request, cursor) if cursor else None,
            }
        )


class AmendmentSerializer(serializers.Serializer):
    """One change of a note, with what the note said until then."""

    time = serializers.DateTimeField(source="at")
    by = serializers.CharField(source="author")
    earlier_text = serializers.CharField()
    earlier_satellite = SatelliteNumberField(allow_null=True)


class LogbookNoteSerializer(Strict):
    """A note of the logbook, as it reads now."""

    id = serializers.IntegerField(read_only=True)
    text = serializers.CharField(max_length=logbook.MAX_LENGTH)
    satellite = SatelliteNumberField(required=False, allow_null=True)
    hands_over = serializers.BooleanField(
        required=False, help_text="With it, its author hands the shift over."
    )
    author = serializers.CharField(read_only=True)
    created_at = serializers.DateTimeField(read_only=True)
    amendments = AmendmentSerializer(many=True, read_only=True, help_text="Oldest first.")


class NoteViewSet(OperationsViewSet):
    """The logbook. A note is amended, and never deleted."""

    queryset = logbook.NOTES
    serializer_class = LogbookNoteSerializer
    filterset_class = NoteFilter

    @extend_schema(parameters=[IDEMPOTENCY_KEY], responses={201: LogbookNoteSerializer})
    def create(self, request: Request) -> Response:
        values = validated(LogbookNoteSerializer, request.data)
        note = logbook.write(actor_of(request), **values, key=key_of(request))
        return Response(LogbookNoteSerializer(note).data, status=201)

    def partial_update(self, request: Request, pk: str) -> Response:
        """Amends it. What it said before stays in `amendments`."""
        note, reader = self.get_object(), LogbookNoteSerializer(data=request.data, partial=True)
        reader.is_valid(raise_exception=True)
        if reader.validated_data.get("hands_over", note.hands_over) != note.hands_over:
            cause = _("Only the text and the satellite of a note can be amended.")
            raise serializers.ValidationError({"hands_over": [cause]})
        logbook.amend(actor_of(request), note.id, reader.validated_data)
        return self.retrieve(request)


class OpenItemSerializer(serializers.Serializer):
    """One thing that is open."""

    text = serializers.CharField()
    satellite = serializers.CharField(help_text="Its number and name, or empty.")
    state = serializers.CharField()
    detail = serializers.CharField()
    time = serializers.DateTimeField(allow_null=True)
    time_label = serializers.CharField(help_text="What that time is, such as `since`.")
    url = serializers.CharField(help_text="The path of its page, or empty.")


class OpenSectionSerializer(serializers.Serializer):
    """The open items of one kind."""

    name = serializers.CharField()
    total = serializers.IntegerField()
    items = OpenItemSerializer(many=True, help_text="At most 1,000.")


class HandoverSerializer(Strict):
    """An operator's signature under all that was open."""

    id = serializers.IntegerField(read_only=True)
    read_at = ZonedTimeField(
        required=False,
        help_text=(
            "That of what the signer read. By default, now. Required if a critical alarm has been "
            "raised since the last handover and is still open."
        ),
    )
    since = serializers.DateTimeField(read_only=True, allow_null=True)
    signed_by = serializers.CharField(read_only=True)
    signed_at = serializers.DateTimeField(read_only=True)
    notes = serializers.SerializerMethodField(help_text="The ids of those that handed over.")

    def get_notes(self, handover: Handover) -> list[int]:
        return [note.id for note in handover.notes.all()]


class HandoverContentSerializer(serializers.Serializer):
    """What an operator reads before signing. `timeline/?start=` has what happened `since`."""

    read_at = serializers.DateTimeField()
    since = serializers.DateTimeField(allow_null=True)
    notes = LogbookNoteSerializer(many=True, help_text="Those that hand over.")
    open = OpenSectionSerializer(many=True)


class HandoverViewSet(OperationsViewSet):
    """Signed handovers. To hand over, write a note with `hands_over`."""

    queryset = handovers.HANDOVERS
    serializer_class = HandoverSerializer
    read_right = Right.READ_ALL
    write_right = Right.OPERATE_ALL

    @extend_schema(responses={201: HandoverSerializer})
    def create(self, request: Request) -> Response:
        """Signs. Nobody signs their own handover."""
        signed = handovers.sign(actor_of(request), **validated(HandoverSerializer, request.data))
        return Response(HandoverSerializer(signed).data, status=201)

    @extend_schema(responses=HandoverContentSerializer)
    @action(detail=False)
    def current(self, request: Request) -> Response:
        """All that is open now."""
        read_at, last = timezone.now(), handovers.last()
        content = {
            "read_at": read_at,
            "since": last and last.read_at,
            "notes": handovers.waiting_notes(),
            "open": open_items.now_open(actor_of(request), open_items.SECTIONS),
        }
        return Response(HandoverContentSerializer(content).data)

    @extend_schema(responses=HandoverContentSerializer)
    @action(detail=True)
    def content(self, request: Request, pk: str) -> Response:
        """All that was open when it was signed."""
        signed = self.get_object()
        content = {
            "read_at": signed.read_at,
            "since": signed.since,
            "notes": logbook.NOTES.filter(handover=signed),
            "open": open_items.from_stored(
                actor_of(request), signed.open_items, open_items.SECTIONS
            ),
        }
        return Response(HandoverContentSerializer(content).data)
