"""How a satellite learns when a slot starts, and how long its command needs to get there."""

import math
from collections.abc import Iterable
from dataclasses import replace
from datetime import datetime, timedelta
from enum import Enum, auto
from functools import cached_property

from django.utils import timezone

from apps.commanding import arrival, drafts
from apps.planning.known_gaps import KnownGaps, find_send_time
from groundsys.astro.scheduling import Exclusion, Span, Why, skip_exclusions, without
from groundsys.common.times import moment

from .. import mapping
from ..models import Programme, Slot, TooRequest, Urgency


class Way(Enum):
    """What tells the satellite when to begin."""

    CARRIED = auto()  # the command itself has the start
    TIME_TAG = auto()
    ON_ARRIVAL = auto()  # nothing, so the command is held on the ground


class Timing:
    """The times of one request's commands."""

    def __init__(self, request: TooRequest, programme: Programme) -> None:
        self._request, self._programme = request, programme
        satellite, places = request.satellite, mapping.places_in(programme.too_command)
        self.way = Way.TIME_TAG if satellite.time_tag_command else Way.ON_ARRIVAL
        if places & mapping.STARTS:
            self.way = Way.CARRIED
        tells_length = places & {"exposure_s", *mapping.ENDS} or not programme.too_command
        self.can_split = programme.can_split and bool(tells_length)
        packets = mapping.trial(request, programme)[0].packets if programme.too_command else 1
        # A handshake, the command with a packet more for a time tag, and one repair.
        air_s = (packets + 2) * arrival.slot_s(satellite)
        self.travel_s: int = math.ceil(air_s + 3 * satellite.delay_s + satellite.receipt_wait_s)
        # The time that each further command adds. A command that is not urgent also waits for the
        # receipt of the command before it.
        trip_s = 0 if request.urgency == Urgency.URGENT else 2 * satellite.delay_s
        self.each_s: int = math.ceil((packets + 1) * arrival.slot_s(satellite) + trip_s)

    @property
    def overrun_s(self) -> int:
        return self.travel_s if self.way is Way.ON_ARRIVAL else 0

    def earliest(self, leaves_at: datetime) -> int:
        """The earliest start of a slot whose command may be sent at `leaves_at`."""
        if self.way is Way.ON_ARRIVAL:
            return math.floor(leaves_at.timestamp())
        is_urgent = self._request.urgency == Urgency.URGENT
        ahead_s = 0 if is_urgent else arrival.queue_s(self._request.satellite, leaves_at)
        return math.ceil(leaves_at.timestamp() + ahead_s) + self.travel_s

    @cached_property
    def gaps(self) -> list[Span]:
        """The known coverage gaps from now until the end of the request's window."""
        now, end = timezone.now().timestamp(), self._request.window_end.timestamp()
        known_gaps = KnownGaps(self._request.satellite)
        return known_gaps.list_gaps(now, end + self.travel_s, needs_response=True)

    @cached_property
    def start_exclusions(self) -> list[Exclusion]:
        """The spans in which a slot cannot start, because its command would travel in a gap."""
        if self.way is Way.ON_ARRIVAL:
            return [Exclusion(*span, Why.COVERAGE) for span in self._list_blocked_send_times()]
        now = math.floor(timezone.now().timestamp())
        send_time = int(find_send_time(self.gaps, now, self.travel_s))
        return [Exclusion(now, send_time + self.travel_s, Why.COVERAGE)] if send_time > now else []

    @cached_property
    def waypoint_exposure_s(self) -> float:
        return mapping.find_shortest_exposure_s(self._request, self._programme)

    def is_start_in_gap(self, start: int) -> bool:
        return skip_exclusions(self.start_exclusions, start) != start

    def is_send_time_in_gap(self, send_time: datetime) -> bool:
        timestamp = math.floor(send_time.timestamp())
        return find_send_time(self.gaps, timestamp, self.travel_s) != timestamp

    def find_load_time(self, start: datetime, reserved: Iterable[datetime] = ()) -> datetime:
        """Return the time at which to send the command of a slot that begins at `start`.

        It is the latest time that keeps the lead, avoids the gaps, and is `each_s` away from the
        `reserved` load times of other commands. If there is none, it is the first time outside
        a gap.
        """
        if self.way is Way.ON_ARRIVAL:
            return start
        # A command that cannot be cancelled on board stays on the ground as long as possible.
        ahead_s = self._programme.load_ahead_s if self._programme.cancel_command else 0
        latest = math.floor(start.timestamp() - max(ahead_s, 2 * self.travel_s))
        now, holes = math.floor(timezone.now().timestamp()), self._list_blocked_send_times()
        for timestamp in (math.floor(time.timestamp()) for time in reserved):
            holes.append((timestamp - self.each_s + 1, timestamp + self.each_s))
        if free := without([(now, latest + 1)], holes):
            return moment(free[-1][1] - 1)
        return moment(find_send_time(self.gaps, now, self.travel_s))

    def _list_blocked_send_times(self) -> list[Span]:
        return [(start - self.travel_s + 1, end) for start, end in self.gaps]

    def draft(self, slot: Slot) -> drafts.Draft:
        request, satellite = self._request, self._request.satellite
        load_at = slot.load_at or slot.start
        arrives_by = slot.start + timedelta(seconds=self.overrun_s)
        options = drafts.Options(
            urgent=request.urgency == Urgency.URGENT,
            not_before=load_at if load_at > timezone.now() else None,
            expires_at=arrives_by - timedelta(seconds=satellite.delay_s),
            execute_at=slot.start if self.way is Way.TIME_TAG else None,
        )
        exposure = mapping.Exposure(slot.start, slot.exposure_s, slot.position, slot.id)
        content = mapping.content(request, self._programme, exposure)
        return replace(drafts.single(satellite, content, options), gate="plan")
