"""Gives each record its time, and notices an on-board clock that has gone back.

While the clock is wrong, space packets are dated by their reception. Otherwise all that the
satellite sends would look late, and the values from before the step would stay the latest.
"""

from enum import Enum, auto
from zlib import crc32

from django.utils import timezone

from apps.fleet.dictionary_settings import RECEPTION_TIME
from apps.fleet.models import Satellite
from groundsys.common.errors import ProtocolError
from groundsys.common.times import iso, moment
from groundsys.common.wording import gettext_noop
from groundsys.protocol.framing import Frame
from groundsys.protocol.space_packet import COUNTS, REORDER_WINDOW
from groundsys.protocol.time_codes import unix_seconds
from groundsys.xtce.alarms import Level
from groundsys.xtce.checks import Checker
from groundsys.xtce.record import Record

from ..alarming import alarms
from ..models import Alarm, AlarmKind, Problem
from .memory import Memory

# A time further ahead of its reception is wrong, and would make all that follows look late.
MAX_CLOCK_LEAD_S = 600
# A smaller step back is a correction of the clock, or space packets that were built out of order.
STEP_S = 60
# A clock that was ahead of ours may be corrected by this much without an alarm.
CORRECTION_S = 300
# A space packet that is older on arrival is from the recorder, which may play back in any order.
LIVE_S = 3600
# If the count jumps further than this, the space packet may be from the recorder too.
MAX_JUMP = 1024
_TICK_S = 1e-3


class Count(Enum):
    """What a space packet's count says about its place among those of its APID."""

    GOES_ON = auto()
    RESTARTS = auto()
    JUMPS = auto()
    IS_BEHIND = auto()

    @classmethod
    def of(cls, before: int | None, after: int) -> Count:
        """Compares the APID's furthest position before and after the space packet."""
        if before == after:
            return cls.IS_BEHIND
        if before is None or 0 < after - before <= MAX_JUMP:
            return cls.GOES_ON
        is_low = after - before > COUNTS and after % COUNTS <= REORDER_WINDOW
        return cls.RESTARTS if is_low else cls.JUMPS


def stated_time(
    satellite: Satellite,
    checker: Checker,
    frame: Frame,
    record: Record,
    received_at: float,
    known_lead_s: float = 0,
) -> tuple[float, ProtocolError | None]:
    """The time that the record states, or else its reception. A time too far ahead is a problem."""
    name = satellite.time_parameter
    if name == RECEPTION_TIME:
        return received_at, None
    at = received_at
    if frame.seconds is not None:
        at = unix_seconds(frame.seconds, satellite.epoch, satellite.time_scale)
    if (name or frame.seconds is None) and (time := checker.time_of(record, name)):
        at = time.timestamp()
    if at - received_at <= MAX_CLOCK_LEAD_S + known_lead_s:
        return at, None
    cause = gettext_noop("its time is %(lead)d s after its reception, which is used instead")
    return received_at, ProtocolError(Problem.CLOCK, cause, lead=at - received_at)


def gone_back(stated_at: float) -> ProtocolError:
    """The problem of a record that is dated by its reception, since its clock had gone back."""
    cause = gettext_noop(
        "its time, %(time)s, is from a clock that has gone back, so it is dated by its reception"
    )
    return ProtocolError(Problem.CLOCK, cause, time=iso(moment(stated_at)))


def time_when_decoded_again(stated_at: float, redated_at: float | None) -> float:
    """A record that was redated when it was live keeps that time, if its own is still far back."""
    return redated_at if redated_at is not None and stated_at < redated_at - STEP_S else stated_at


def kind_of(apid: int | None, record: Record) -> int:
    """Only the times of space packets of one kind are compared. `Memory.clocks` stores this key."""
    return crc32(f"{apid} {record.container.name}".encode())


def follow(
    satellite: Satellite, memory: Memory, kind: int, is_next: bool, at: float, received_at: float
) -> float:
    """The time for a space packet whose count is the furthest so far, and whose clock says `at`.

    Its time is compared with that of the last space packet of the same `kind`. `is_next` says that
    it was certainly made after that one.
    """
    last, memory.clocks[kind] = memory.clocks.get(kind), (at, received_at)
    if not is_next:
        return at
    lag_s = received_at - at
    if memory.clock_fault is None and last and _has_gone_back(*last, at):
        lag_before_s = last[1] - last[0]
        # A clock that was ahead may just have been put right.
        usual_s = max((lag_before_s + lag_s) / 2, min(satellite.delay_s, STEP_S))
        memory.clock_fault = usual_s, last[0] if lag_before_s >= 0 else last[1]
        _raise(satellite, lag_s - lag_before_s)
    elif memory.clock_fault:
        usual_s, right_until = memory.clock_fault
        if lag_s <= usual_s and at > right_until:
            memory.clock_fault = None
            alarms.end(_subject(satellite), timezone.now())
    if memory.clock_fault and (lag_s > memory.clock_fault[0] or (last and at < last[0])):
        at = max(received_at, max(memory.newest.values(), default=0) + _TICK_S)
    elif memory.redated_until and at <= memory.redated_until:
        at = memory.redated_until + _TICK_S
    else:
        memory.redated_until = None
        return at
    memory.redated_until = at
    return at


def _has_gone_back(was_at: float, was_received_at: float, at: float) -> bool:
    if was_received_at - was_at > LIVE_S:
        return False
    return at < min(was_at, was_received_at) - STEP_S or at < was_at - CORRECTION_S


def _raise(satellite: Satellite, step_s: float) -> None:
    alarm = Alarm(kind=AlarmKind.CLOCK, subject=_subject(satellite), satellite=satellite)
    alarm.text = gettext_noop("by about %(seconds)d s") % {"seconds": step_s}
    alarm.level, alarm.began_at = Level.WARNING, timezone.now()
    alarms.report(alarm)


def _subject(satellite: Satellite) -> str:
    return alarms.subject(AlarmKind.CLOCK, satellite.id)
