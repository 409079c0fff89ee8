"""What an operator may do with a plan: block time, and move or pin a slot."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import datetime, timedelta

from django.core.exceptions import ValidationError
from django.db import transaction
from django.utils import timezone

from apps.accounts import audit
from apps.accounts.models import User
from apps.commanding import driver
from apps.fleet.models import Satellite
from groundsys.astro import scheduling
from groundsys.astro.scheduling import Visit, Why
from groundsys.common.wording import gettext_noop
from groundsys.web.language import gettext as _

from .. import moves
from ..models import Slot, SlotState, TooRequest
from ..programmes import programme_of
from . import placing, slots
from .routing import Pointing, Route
from .sky import Sky
from .timing import Timing

MAX_BLOCK = timedelta(days=366)
_MOVED = gettext_noop("Its slot was moved, and has a new command; this one cannot have run.")


@transaction.atomic
def block(
    actor: User, satellite: Satellite, start: datetime, end: datetime, note: str = ""
) -> Slot:
    """Keep a period free. The requests that had slots in it are placed again."""
    if end <= max(start, timezone.now()):
        raise ValidationError({"end": _("Give an end after the start, and in the future.")})
    if end > timezone.now() + MAX_BLOCK or start < timezone.now() - MAX_BLOCK:
        raise ValidationError({"end": _("Give times within a year of now.")})
    slots.lock(satellite.id)
    programme = programme_of(satellite)
    span = {"start__lt": end, "free_at__gt": max(start, timezone.now())}
    inside = placing.in_use(programme).filter(**span).exclude(request=None)
    ranks = {taken.key: taken.rank for taken in placing.taken(programme, 0)}
    in_the_way = list(inside.select_related("request", "command__uplink"))
    try:
        if stuck := next((slot for slot in in_the_way if ranks[slot.id] == math.inf), None):
            raise slots.HasLeft(stuck)
        slots.displace(
            in_the_way, programme, gettext_noop("An operator has blocked its time."), actor
        )
    except slots.HasLeft as error:
        cause = _("Request %(id)d has part of that time, and is pinned or already on board.")
        raise ValidationError({"start": cause % {"id": error.slot.request_id}}) from None
    made = satellite.slots.create(start=start, free_at=end, state=SlotState.BLOCKED, note=note)
    audit.record(actor, "plan.block", made, after={"start": start, "end": end, "note": note})
    return made


def unblock(actor: User, slot: Slot) -> None:
    with _locked(slot) as slot:
        if slot.state != SlotState.BLOCKED:
            raise ValidationError(
                {
                    "state": _(
                        "This slot belongs to a request. To free its time, cancel the request."
                    )
                }
            )
        slot.state = SlotState.DROPPED
        slot.save()
        audit.record(actor, "plan.unblock", slot)


def pin(actor: User, slot: Slot, pinned: bool) -> Slot:
    """No request displaces a pinned slot. It is still dropped if its target becomes hidden."""
    with _locked(slot) as slot:
        slot.pinned = pinned
        slot.save()
        audit.record(actor, "plan.pin" if pinned else "plan.unpin", slot)
    return slot


def move(actor: User, slot: Slot, start: datetime) -> Slot:
    """Move a slot to a free time at which its target is visible. The slot keeps its id."""
    with _locked(slot) as slot:
        request = (
            TooRequest.objects.select_for_update(no_key=True)
            .filter(id=slot.request_id or 0)
            .first()
        )
        if request is None or slot.state != SlotState.PLANNED or slot.has_gone_up:
            raise _has_left()
        if slot.is_waypoint:
            raise ValidationError({"state": _("To move a waypoint, move the slot after it.")})
        programme = programme_of(slot.satellite)
        sky, timing = Sky(programme), Timing(request, programme)
        slots.drop_waypoints(request.slots.filter(destination=slot))
        piece = _piece_at(slot, request, sky, timing, math.floor(start.timestamp()))
        waypoint = _find_waypoint(slot, piece, sky, timing)
        old, new = (
            Slot.objects.get(id=slot.id),
            placing.slot_for(request, slot.position, piece, sky, timing),
        )
        # The slot takes the new times and gets a new command. The old command is then stopped.
        slot.start, slot.free_at, slot.basis, slot.load_at = (
            new.start,
            new.free_at,
            new.basis,
            new.load_at,
        )
        slot.reason, slot.command_state = gettext_noop("An operator has moved it here."), ""
        slots.load(slot, timing)
        if waypoint:
            waypoint_slot = placing.build_waypoint_slot(slot, waypoint, sky, timing)
            waypoint_slot.save()
            slots.load(waypoint_slot, timing)
        if old.command_id and driver.stop(old.command_id, _MOVED, actor).may_have_run:
            raise _has_left()
        if request.command_id == old.command_id:
            request.command = slot.command
        time = f"{slot.start:%Y-%m-%d %H:%M:%S}"
        moves.tell(
            request, gettext_noop("An operator has moved a slot to %(time)s UTC."), actor, time=time
        )
        audit.record(actor, "plan.move", slot, {"start": old.start}, {"start": slot.start})
    return slot


def _has_left() -> ValidationError:
    return ValidationError(
        {"state": _("Only a slot whose command has not been sent can be moved.")}
    )


def _piece_at(
    slot: Slot, request: TooRequest, sky: Sky, timing: Timing, start: int
) -> scheduling.Piece:
    wish = placing.wish_of(request, slot.position, sky, timing)[0]
    end = start + math.ceil(slot.exposure_s) + wish.overrun_s
    if start < wish.earliest or end > request.window_end.timestamp():
        cause = _(
            "That time is outside the request's window, or too soon for the command to arrive."
        )
        raise ValidationError({"start": cause})
    if timing.is_start_in_gap(start):
        cause = _("For that time, its command would meet a gap in BeiDou's coverage.")
        raise ValidationError({"start": cause})
    wish = replace(
        wish,
        rank=-math.inf,
        earliest=start,
        visits=[Visit(slot.exposure_s)],
        least_piece_s=math.inf,
    )
    others = [one for one in placing.taken(sky.programme, request.id) if one.key != slot.id]
    for plan, cause in [
        ([], _("Its target cannot be observed for all of that time.")),
        (others, _("That time is taken, or needed for a slew.")),
    ]:
        placement = scheduling.place(wish, plan, sky.slew)
        if placement is None or placement.pieces[0].start != start:
            raise ValidationError({"start": cause})
    return scheduling.Piece(slot.visit, start, end, slot.exposure_s, Why.EARLIEST)


def _find_waypoint(
    slot: Slot, piece: scheduling.Piece, sky: Sky, timing: Timing
) -> Pointing | None:
    """Return the waypoint that `slot` needs at `piece`, if any. Refuses an unsafe slew."""
    route, earliest = Route.load(sky), timing.earliest(timezone.now())
    route.remove([slot.id])
    plan = [taken for taken in placing.taken(sky.programme, None) if taken.key != slot.id]
    insertion = route.insert(piece, slot.position, -math.inf, plan, timing, earliest)
    if insertion.retry_at is not None:
        cause = _("At that time, a slew to or from its target would pass too near the Sun.")
        raise ValidationError({"start": cause})
    return insertion.waypoint


@contextmanager
def _locked(slot: Slot) -> Iterator[Slot]:
    with transaction.atomic():
        slots.lock(slot.satellite_id)
        yield Slot.objects.select_related("request", "command__uplink").get(id=slot.id)
