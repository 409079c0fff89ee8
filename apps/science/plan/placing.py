"""Works out where a request would go in its satellite's plan. It stores nothing."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

from django.db.models import QuerySet
from django.utils import timezone

from groundsys.astro import scheduling
from groundsys.astro.scheduling import Exclusion, Piece, Position, Taken, Visit, Why, Wish
from groundsys.common.times import moment
from groundsys.common.wording import gettext_noop

from .. import mapping
from ..models import Programme, Slot, SlotState, TooRequest, Urgency
from ..models.plan import OPEN
from .routing import Pointing, Route
from .sky import MARGIN_S, Sight, Sky
from .timing import Timing, Way

MAX_SLOTS = 500
MAX_ROUTING_ATTEMPTS = 100
_OWN = 0  # the key of a tile that is being placed; no slot has this id
# No slew takes this long, so a slot that ended earlier cannot affect a new one.
_LOOK_BACK = timedelta(days=3)
_WHY = {
    Why.EARLIEST: gettext_noop(
        "This is the earliest time in the window at which the command can be on board."
    ),
    Why.HIDDEN: gettext_noop("The target cannot be observed just before this time."),
    Why.TAKEN: gettext_noop("The time before it is taken, or needed for a slew."),
    Why.CADENCE: gettext_noop("This visit waits for the cadence after the previous visit."),
    Why.COVERAGE: gettext_noop("For an earlier time, its command would meet a coverage gap."),
    Why.SLEW_PATH: gettext_noop("The time before it is needed to keep a slew away from the Sun."),
}
_WAYPOINT = gettext_noop("This short pointing routes the slew to the next slot around the Sun.")


class NoRoom(Exception):
    """A request fits nowhere in what is left of its window. The text says why."""

    def __init__(self, cause: str, cannot_split: bool = False) -> None:
        super().__init__(cause)
        self.cannot_split = cannot_split


@dataclass
class Proposal:
    """The unsaved slots that a request would get, and the slots that would make way for them."""

    slots: list[Slot]
    displaced: list[Slot]
    timing: Timing
    sight: Sight
    waypoints: list[Slot]


@dataclass
class _RoutedPlacement:
    """A wish's pieces, each with its waypoint if any, and the resulting plan and route."""

    pieces: list[tuple[Piece, Pointing | None]]
    displaced_ids: set[int]
    plan: list[Taken]
    route: Route

    def displace(self, slot_ids: Collection[int]) -> None:
        if slot_ids:
            self.displaced_ids.update(slot_ids)
            self.plan = [taken for taken in self.plan if taken.key not in slot_ids]
            self.route.remove(slot_ids)


def rank_of(urgency: str) -> int:
    return -Urgency.values.index(urgency)


def in_use(programme: Programme) -> QuerySet[Slot]:
    slots = Slot.objects.filter(satellite=programme.pk, free_at__gt=timezone.now() - _LOOK_BACK)
    return slots.exclude(state__in=[SlotState.DROPPED, SlotState.FAILED])


def taken(programme: Programme, own_id: int | None, fixed: Collection[int] = ()) -> list[Taken]:
    """The plan as the scheduler needs it. A slot that cannot be displaced has an infinite rank."""
    now, plan = timezone.now(), []
    fields = "id start free_at state pinned request request__urgency ra dec"
    fields += " command__uplink__all_left_at command__restored"
    for row in in_use(programme).values_list(*fields.split()):
        id, start, free_at, state, pinned, request, urgency, ra, dec, left_at, restored = row
        has_gone_up = state != SlotState.PLANNED or left_at or restored
        can_move = state in OPEN and not pinned and free_at > now and request != own_id
        can_move &= id not in fixed and bool(programme.cancel_command or not has_gone_up)
        span = math.floor(start.timestamp()), math.ceil(free_at.timestamp())
        position = (ra, dec) if request else None
        plan.append(Taken(id, *span, position, rank_of(urgency) if can_move else math.inf))
    return plan


def propose(request: TooRequest, programme: Programme, fixed: Collection[int] = ()) -> Proposal:
    """Find slots for the exposure that has none yet. The slots in `fixed` are not displaced."""
    now, sky, timing = timezone.now(), Sky(programme), Timing(request, programme)
    wishes, sights = zip(
        *(wish_of(request, at, sky, timing) for at in request.pointings), strict=True
    )
    plan = taken(programme, request.id or 0, fixed)
    route = Route.load(sky)
    proposal = _place_wishes(request, wishes, plan, route, timing, sights[0], 0)
    if any(slot.has_gone_up for slot in proposal.displaced):
        # Its own command waits until the satellite has confirmed the cancellation.
        later = now + timedelta(seconds=timing.travel_s + request.satellite.delay_s)
        earliest = timing.earliest(later)
        proposal = _place_wishes(request, wishes, plan, route, timing, sights[0], earliest)
    if len(proposal.slots) > MAX_SLOTS:
        raise NoRoom(gettext_noop("It would need over 500 slots. Ask for less."))
    _assign_load_times([*proposal.slots, *proposal.waypoints], programme, timing)
    return proposal


def _place_wishes(
    request: TooRequest,
    wishes: Sequence[Wish],
    plan: Sequence[Taken],
    route: Route,
    timing: Timing,
    sight: Sight,
    earliest: int,
) -> Proposal:
    """Place the tiles, the most probable first.

    A tile that fits nowhere is left out. Raises NoRoom if no tile fits.
    """
    sky, plan, displaced_ids, misfit = route.sky, list(plan), set[int](), None
    slots, waypoints = list[Slot](), list[Slot]()
    for wish in wishes:
        queue_s = (len(slots) + len(waypoints)) * timing.each_s
        wish = replace(wish, earliest=max(wish.earliest, earliest) + queue_s)
        # A waypoint may precede the request's window.
        waypoint_earliest = max(timing.earliest(timezone.now()), earliest) + queue_s
        if (placement := _place_wish(wish, plan, route, timing, waypoint_earliest)) is None:
            misfit = misfit or wish
            continue
        route, plan = placement.route, placement.plan
        displaced_ids.update(placement.displaced_ids)
        for piece, waypoint in placement.pieces:
            slots.append(slot := slot_for(request, wish.position, piece, sky, timing))
            if waypoint:
                waypoints.append(build_waypoint_slot(slot, waypoint, sky, timing))
    if misfit and not slots:
        raise _no_room(misfit, plan, sky)
    slots.sort(key=lambda slot: slot.start)
    return Proposal(slots, _slots(displaced_ids), timing, sight, waypoints)


def _place_wish(
    wish: Wish, plan: Sequence[Taken], route: Route, timing: Timing, waypoint_earliest: int
) -> _RoutedPlacement | None:
    """Place a wish, excluding one start after another until all of its slews are safe."""
    for _attempt in range(MAX_ROUTING_ATTEMPTS + 2 * len(wish.visits)):
        if (placement := scheduling.place(wish, plan, route.sky.slew)) is None:
            break
        result = _RoutedPlacement([], set(), list(plan), Route(route.sky, route.pointings))
        result.displace(placement.displaced)
        for piece in placement.pieces:
            insertion = result.route.insert(
                piece, wish.position, wish.rank, result.plan, timing, waypoint_earliest
            )
            if insertion.retry_at is not None:
                exclusion = Exclusion(piece.start, insertion.retry_at, Why.SLEW_PATH)
                wish = replace(wish, exclusions=sorted([*wish.exclusions, exclusion]))
                break
            result.displace(insertion.displaced_ids)
            result.pieces.append((piece, waypoint := insertion.waypoint))
            result.plan.append(Taken(_OWN, piece.start, piece.end, wish.position, math.inf))
            if waypoint:
                span = waypoint.start, waypoint.end
                result.plan.append(Taken(_OWN, *span, waypoint.position, math.inf))
        else:
            return result
    return None


def _assign_load_times(slots: Sequence[Slot], programme: Programme, timing: Timing) -> None:
    """Space the load times, so that no command misses its slot behind the other commands."""
    planned = in_use(programme).filter(state=SlotState.PLANNED, load_at__gt=timezone.now())
    reserved = [load_at for load_at in planned.values_list("load_at", flat=True) if load_at]
    for slot in sorted(slots, key=lambda slot: slot.start, reverse=True):
        slot.load_at = timing.find_load_time(slot.start, reserved)
        reserved.append(slot.load_at)


def wish_of(
    request: TooRequest, position: Position, sky: Sky, timing: Timing
) -> tuple[Wish, Sight]:
    now, programme = timezone.now(), sky.programme
    start, end = max(request.window_start, now.replace(microsecond=0)), request.window_end
    # Unless it is told the start ahead, the satellite turns to the target only then.
    lag_s = 0 if timing.way is Way.CARRIED else sky.slew.seconds((0, 90), (0, -90))
    until = max(start, end) + timedelta(seconds=lag_s + MARGIN_S)
    sight = sky.look(position, start, until)
    open_times = sky.open_times(sight, start, end, lag_s)
    wish = Wish(
        position=position,
        rank=rank_of(request.urgency),
        earliest=max(timing.earliest(now), math.ceil(start.timestamp())),
        open_times=open_times,
        visits=_visits(request, position),
        cadence_s=request.cadence_s or 0,
        least_piece_s=programme.least_exposure_s if timing.can_split else math.inf,
        step_s=math.ceil(mapping.exposure_unit_s(programme)) if programme.too_command else 1,
        overrun_s=timing.overrun_s,
        exclusions=timing.start_exclusions,
    )
    return wish, sight


def slot_for(
    request: TooRequest, position: Position, piece: Piece, sky: Sky, timing: Timing
) -> Slot:
    start: datetime = moment(piece.start)
    return Slot(
        satellite=request.satellite,
        request=request,
        visit=piece.visit,
        ra=position[0],
        dec=position[1],
        start=start,
        exposure_s=piece.exposure_s,
        free_at=moment(piece.end),
        report_timeout=timedelta(seconds=timing.travel_s + sky.slew.seconds((0, 90), (0, -90))),
        state=SlotState.PLANNED,
        reason=_WHY[piece.why],
        basis=sky.basis,
        load_at=timing.find_load_time(start),
    )


def build_waypoint_slot(destination: Slot, waypoint: Pointing, sky: Sky, timing: Timing) -> Slot:
    assert destination.request
    span, exposure_s = (waypoint.start, waypoint.end), timing.waypoint_exposure_s
    piece = Piece(destination.visit, *span, exposure_s, Why.SLEW_PATH)
    slot = slot_for(destination.request, waypoint.position, piece, sky, timing)
    slot.destination, slot.reason = destination, _WAYPOINT
    return slot


def _visits(request: TooRequest, position: Position) -> list[Visit]:
    kept, visits = request.planned_slots if request.id else [], []
    for number in range(request.visits):
        own = [slot for slot in kept if (slot.visit, slot.position) == (number, position)]
        left_s = round(request.exposure_s - sum(slot.exposure_s for slot in own), 6)
        visits.append(Visit(left_s, int(own[0].start.timestamp()) if own else None))
    return visits


def _slots(ids: Collection[int]) -> list[Slot]:
    found = Slot.objects.filter(id__in=ids).select_related("request__author", "command__uplink")
    return list(found.order_by("start"))


def _no_room(wish: Wish, plan: Sequence[Taken], sky: Sky) -> NoRoom:
    if scheduling.place(wish, plan, sky.slew):
        return NoRoom(gettext_noop("Its window leaves no time to slew to it around the Sun."))
    if scheduling.place(wish, [], sky.slew):
        return NoRoom(gettext_noop("The plan has no room for it in what is left of its window."))
    if wish.exclusions and scheduling.place(replace(wish, exclusions=()), [], sky.slew):
        return NoRoom(gettext_noop("Gaps in BeiDou's coverage leave no time to send its command."))
    if len(wish.open_times) > 1 and scheduling.place(replace(wish, least_piece_s=1), [], sky.slew):
        longest_s = max(end - start for start, end in wish.open_times) - wish.overrun_s
        cause = gettext_noop(
            "The target is visible for at most %(seconds)d s at a time, and this exposure cannot "
            "be split."
        )
        return NoRoom(cause % {"seconds": longest_s}, wish.least_piece_s == math.inf)
    cause = gettext_noop(
        "In what is left of its window, the target is not visible for long enough after a command "
        "can reach the satellite."
    )
    return NoRoom(cause)
