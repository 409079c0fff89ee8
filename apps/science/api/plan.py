"""A satellite's observing plan."""

from datetime import timedelta
from typing import Any

from django.db.models import QuerySet
from django.shortcuts import get_object_or_404
from django.utils import timezone
from django.utils.translation import gettext_lazy as _
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from apps.accounts.roles import Right
from apps.accounts.services import actor_of
from apps.fleet.models import Satellite
from groundsys.web.api import Strict, ZonedTimeField, validated
from groundsys.web.paging import PlaceQuery, listing, next_page

from ..models import Slot, SlotState
from ..plan import editing, showing

SHOWN_STATES = [*SlotState.choices, (showing.TAKEN, _("taken"))]


class SlotSerializer(serializers.Serializer):
    """One slot of a plan. Unless you are an operator, other users' slots only show as `taken`."""

    id = serializers.IntegerField(allow_null=True)
    start = serializers.DateTimeField()
    end = serializers.DateTimeField()
    request = serializers.IntegerField(source="request.id", allow_null=True)
    state = serializers.ChoiceField(SHOWN_STATES)
    visit = serializers.IntegerField(allow_null=True, help_text="From 1.")
    tile = serializers.IntegerField(allow_null=True, help_text="From 1, if its request has tiles.")
    ra = serializers.FloatField(allow_null=True)
    dec = serializers.FloatField(allow_null=True)
    exposure_s = serializers.FloatField(allow_null=True)
    pinned = serializers.BooleanField(allow_null=True)
    overdue = serializers.BooleanField(allow_null=True, help_text="It has ended without a report.")
    waypoint = serializers.BooleanField(
        allow_null=True, help_text="It only routes the slew to the next slot around the Sun."
    )
    reason = serializers.CharField(help_text="Why it starts then, or the note of blocked time.")
    trouble = serializers.CharField(
        help_text="Why it should not be observed, although it has left."
    )


class PeriodSerializer(PlaceQuery):
    """The part of a plan that is asked for."""

    start = ZonedTimeField(required=False, help_text="By default a day ago.")
    end = ZonedTimeField(required=False)


class BlockSerializer(Strict):
    """A span in which nothing is to be observed."""

    start = ZonedTimeField()
    end = ZonedTimeField()
    note = serializers.CharField(max_length=500, default="", allow_blank=True)


class SlotChangeSerializer(Strict):
    """Another start for a slot, or whether a more urgent request may displace it."""

    start = ZonedTimeField(required=False)
    pinned = serializers.BooleanField(required=False)


def slots_for(slots: Any, request: Request) -> Any:
    user = actor_of(request)
    return SlotSerializer([showing.shown(slot, user) for slot in slots], many=True).data


class PlanView(APIView):
    """A satellite's slots, the earliest first."""

    read_right = Right.LIST_SATELLITES
    write_right = Right.OPERATE

    @extend_schema(parameters=[PeriodSerializer], responses=listing("Plan", SlotSerializer))
    def get(self, request: Request, number: int) -> Response:
        period = validated(PeriodSerializer, request.query_params)
        slots: QuerySet[Slot] = showing.slots_of(get_object_or_404(Satellite, number=number))
        slots = slots.filter(free_at__gte=period.get("start", timezone.now() - timedelta(days=1)))
        slots = slots.filter(start__lt=period["end"]) if "end" in period else slots
        first, end = period["cursor"], period["cursor"] + period["limit"]
        found = list(slots[first : end + 1])
        following = next_page(request, str(end)) if found[period["limit"] :] else None
        return Response(
            {"results": slots_for(found[: period["limit"]], request), "next": following}
        )

    @extend_schema(request=BlockSerializer, responses={201: SlotSerializer})
    def post(self, request: Request, number: int) -> Response:
        """Block time. The requests that had it are placed again."""
        satellite = get_object_or_404(Satellite, number=number)
        slot = editing.block(
            actor_of(request), satellite, **validated(BlockSerializer, request.data)
        )
        return Response(slots_for([slot], request)[0], status=201)


class SlotView(APIView):
    """One slot of a satellite's plan."""

    write_right = Right.OPERATE

    @extend_schema(request=SlotChangeSerializer, responses=SlotSerializer)
    def patch(self, request: Request, number: int, id: int) -> Response:
        """Move it to a free time at which its target is visible, or pin it."""
        slot, values = _slot(number, id), validated(SlotChangeSerializer, request.data)
        if "start" in values:
            slot = editing.move(actor_of(request), slot, values["start"])
        if "pinned" in values:
            slot = editing.pin(actor_of(request), slot, values["pinned"])
        return Response(slots_for([slot], request)[0])

    @extend_schema(responses={204: None})
    def delete(self, request: Request, number: int, id: int) -> Response:
        """Free blocked time."""
        editing.unblock(actor_of(request), _slot(number, id))
        return Response(status=204)


def _slot(number: int, id: int) -> Slot:
    return get_object_or_404(showing.slots_of(get_object_or_404(Satellite, number=number)), id=id)
