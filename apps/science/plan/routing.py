"""Checks the slews between consecutive slots against the Sun, and plans waypoints around it.

The satellite is assumed to hold a slot's pointing until the next slot, and to slew along the
great-circle arc. This module stores nothing. All times are Unix seconds.
"""

import math
from bisect import bisect_left, insort
from collections.abc import Collection, Sequence
from datetime import datetime
from enum import Enum, auto
from functools import lru_cache
from operator import attrgetter
from typing import NamedTuple

from django.utils import timezone

from groundsys.astro import slew_paths
from groundsys.astro.scheduling import Piece, Position, Taken
from groundsys.common.times import moment

from ..models import Slot, SlotState
from .sky import MARGIN_S, Sky
from .timing import Timing, Way

# If no waypoint is visible, the next attempt is this much later.
RETRY_STEP_S = 300
# The time that a satellite is given to create a waypoint's report.
REPORT_LATENCY_S = 15
_CONFIRMED_STATES = SlotState.ON_BOARD, SlotState.OBSERVED
_get_start = attrgetter("start")


class Certainty(Enum):
    """Whether the satellite takes a slot's pointing."""

    CONFIRMED = auto()
    EXPECTED = auto()  # its command is not confirmed yet
    POSSIBLE = auto()  # being cancelled, failed after it was sent, or ended without a receipt


class Pointing(NamedTuple):
    """One slot's position and time. `slot_id` is 0 for a slot that is not stored yet."""

    slot_id: int
    start: int
    end: int
    position: Position
    certainty: Certainty = Certainty.EXPECTED
    is_sent: bool = False


class Detour(NamedTuple):
    """A waypoint, and the earliest start of the slot to which it leads."""

    waypoint: Pointing
    destination_start: int


class Insertion(NamedTuple):
    """The result of `Route.insert`. If `retry_at` is set, the piece must start then or later."""

    waypoint: Pointing | None = None
    displaced_ids: Sequence[int] = ()
    retry_at: int | None = None


class Route:
    """The sequence of one satellite's pointings, sorted by start."""

    def __init__(self, sky: Sky, pointings: Sequence[Pointing]) -> None:
        self.sky, self.pointings = sky, list(pointings)

    @classmethod
    def load(cls, sky: Sky, until: datetime | None = None) -> Route:
        """Read the slots from the latest confirmed one that has ended, to the start `until`."""
        now = timezone.now()
        slots = Slot.objects.filter(satellite=sky.programme.pk, request__isnull=False)
        slots = slots.filter(start__lte=until) if until else slots
        ended = slots.filter(state__in=_CONFIRMED_STATES, free_at__lte=now).order_by("-free_at")
        if last_end := ended.values_list("free_at", flat=True).first():
            slots = slots.filter(free_at__gte=last_end)
        slots = slots.exclude(state=SlotState.DROPPED, cancellation=None)
        pointings = []
        for slot_id, start, end, ra, dec, state, *command_fields in slots.values_list(
            *("id", "start", "free_at", "ra", "dec", "state", "reported_at"),
            *("command__uplink__all_left_at", "command__restored", "command__uplink__state"),
            *("cancellation__order__created_at", "cancellation__closed_at"),
        ):
            reported_at, sent_at, restored, uplink_state, cancel_at, cancelled_at = command_fields
            is_sent = state != SlotState.PLANNED or bool(sent_at or restored)
            was_running = uplink_state == "received" and cancel_at and cancel_at > start
            certainty = _get_certainty(state, start, end > now, reported_at, bool(was_running))
            is_cancelled = state == SlotState.DROPPED and cancelled_at and cancelled_at <= start
            if ra is not None and dec is not None and not is_cancelled and (is_sent or end > now):
                span = math.floor(start.timestamp()), math.ceil(end.timestamp())
                pointings.append(Pointing(slot_id, *span, (ra, dec), certainty, is_sent))
        return cls(sky, sorted(pointings, key=_get_start))

    def remove(self, slot_ids: Collection[int]) -> None:
        """Take out displaced slots. One that was sent remains a possible pointing."""
        now, pointings = timezone.now().timestamp(), []
        for pointing in self.pointings:
            is_running = pointing.certainty is Certainty.CONFIRMED and pointing.start <= now
            if pointing.slot_id not in slot_ids or is_running:
                pointings.append(pointing)
            elif pointing.is_sent:
                pointings.append(pointing._replace(certainty=Certainty.POSSIBLE))
        self.pointings = pointings

    def list_origins(self, start: int, needs_confirmation: bool = False) -> list[Pointing]:
        """Return each pointing from which the satellite may slew to a slot at `start`.

        With `needs_confirmation`, an expected pointing may also be skipped by the satellite.
        """
        origins = []
        for index in reversed(range(bisect_left(self.pointings, start, key=_get_start))):
            origins.append(pointing := self.pointings[index])
            if pointing.certainty is Certainty.CONFIRMED:
                break
            if pointing.certainty is Certainty.EXPECTED and not needs_confirmation:
                break
        return origins

    def is_safe(self, origins: Sequence[Pointing], target: Pointing) -> bool:
        """Whether the slew to `target` keeps the Sun limit from each of `origins`."""
        limit_deg = self.sky.programme.sun_limit_deg
        return all(
            origin.position == target.position
            or slew_paths.is_slew_safe(
                origin.position, target.position, _get_sun_position(target.start // 3600), limit_deg
            )
            for origin in origins
        )

    def find_detour(
        self, target: Pointing, plan: Sequence[Taken], timing: Timing, earliest: int
    ) -> Detour | None:
        """Find the visible waypoint that lets `target` start soonest, at or after its start.

        The waypoint starts at `earliest` or later, and after all that precedes `target` in `plan`.
        """
        sky, slew, programme = self.sky, self.sky.slew, self.sky.programme
        origins = [origin.position for origin in self.list_origins(target.start)]
        idle_from = max((taken.end for taken in plan if taken.start < target.start), default=0)
        target_start = target.start
        if not target.is_sent and timing.way is not Way.ON_ARRIVAL:
            # The target's command is sent only after the waypoint's receipt.
            target_start = max(target_start, earliest + timing.travel_s)
        # A report that is matched by its time must not be attributed to the target.
        matches_by_time = programme.observed_container and not programme.observed_slot_id
        report_margin_s = 0
        if matches_by_time:
            report_margin_s = REPORT_LATENCY_S + math.ceil(programme.satellite.delay_s)
        sun, detours = _get_sun_position(target.start // 3600), []
        for position in slew_paths.list_waypoints(
            origins, target.position, sun, programme.sun_limit_deg
        ):
            inbound_s = max((slew.seconds(origin, position) for origin in origins), default=0)
            outbound_s = max(slew.seconds(position, target.position), report_margin_s)
            duration_s = math.ceil(timing.waypoint_exposure_s) + timing.overrun_s
            if timing.way is not Way.CARRIED:  # the slew begins only when the command runs
                duration_s += inbound_s
            start = max(earliest, idle_from + inbound_s, target_start - outbound_s - duration_s)
            waypoint = Pointing(0, start, start + duration_s, position)
            detours.append((waypoint.end + outbound_s, inbound_s + outbound_s, waypoint))
        for destination_start, _slew_s, waypoint in sorted(detours):
            if timing.is_start_in_gap(waypoint.start):
                continue
            span = moment(waypoint.start - MARGIN_S), moment(waypoint.end + MARGIN_S)
            sight = sky.look(waypoint.position, *span)
            if sight.anomaly:
                return None
            if not any(sight.hidden.values()):
                return Detour(waypoint, destination_start)
        return None

    def insert(
        self,
        piece: Piece,
        position: Position,
        rank: float,
        plan: Sequence[Taken],
        timing: Timing,
        earliest: int,
    ) -> Insertion:
        """Add a piece, with a waypoint if the slew to it needs one, and check the slew from it.

        A following slot of a lower rank than `rank` is displaced if it cannot be reached.
        """
        pointing, waypoint = Pointing(0, piece.start, piece.end, position), None
        if not self.is_safe(self.list_origins(piece.start), pointing):
            detour = self.find_detour(pointing, plan, timing, earliest)
            if detour is None:
                return Insertion(retry_at=piece.start + RETRY_STEP_S)
            if detour.destination_start > piece.start:
                return Insertion(retry_at=detour.destination_start)
            insort(self.pointings, waypoint := detour.waypoint, key=_get_start)
        insort(self.pointings, pointing, key=_get_start)
        plan = [*plan, Taken(0, piece.start, piece.end, position, math.inf)]
        displaced_ids: list[int] = []
        while (successor := self._find_successor(pointing)) and not self.is_safe(
            [pointing], successor
        ):
            # A slot that was sent would run even if its waypoint's command were lost.
            if not successor.is_sent:
                detour = self.find_detour(successor, plan, timing, earliest)
                if detour and detour.destination_start == successor.start:
                    break  # `slew_repair` stores this waypoint
            if not any(taken.key == successor.slot_id and taken.rank < rank for taken in plan):
                return Insertion(retry_at=successor.end)
            displaced_ids.append(successor.slot_id)
            self.remove([successor.slot_id])
            plan = [taken for taken in plan if taken.key != successor.slot_id]
        return Insertion(waypoint, displaced_ids)

    def _find_successor(self, pointing: Pointing) -> Pointing | None:
        index = bisect_left(self.pointings, pointing.end, key=_get_start)
        later = self.pointings[index:]
        return next((other for other in later if other.certainty is not Certainty.POSSIBLE), None)


def _get_certainty(
    state: str, start: datetime, is_ahead: bool, reported_at: datetime | None, was_running: bool
) -> Certainty:
    if reported_at and reported_at < start:
        return Certainty.POSSIBLE
    if state in _CONFIRMED_STATES or was_running:
        return Certainty.CONFIRMED
    if state in (SlotState.PLANNED, SlotState.UPLINKED) and is_ahead:
        return Certainty.EXPECTED
    return Certainty.POSSIBLE


@lru_cache(maxsize=4096)
def _get_sun_position(hour: int) -> Position:
    """Return the Sun's position in the middle of a Unix hour, in which it moves by 0.04°."""
    import numpy as np

    from groundsys.astro import frames, sky_maps  # astropy takes a second to load

    return sky_maps.position_of(frames.body("sun", np.array([(hour + 0.5) * 3600]))[0])
