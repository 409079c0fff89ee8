"""Compares the stored orbit with the positions in telemetry."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np
from django.db import models
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from apps.fleet.models import Orbit
from apps.telemetry import services as telemetry
from groundsys.astro.fixes import Frame, offsets
from groundsys.astro.orbits import OLD, Elements
from groundsys.common.errors import ProtocolError
from groundsys.common.times import moment
from groundsys.common.wording import gettext_noop

from ..models import OrbitCheck
from .reading import Fix, FixReader

# The median of this many positions counts, so that one bad fix raises no alarm.
FIXES = 5
# This many space packets are searched for those positions.
PACKETS = 20
# A position from this long before the elements' epoch says little of how good they are now.
BEFORE_EPOCH = timedelta(days=1)
HISTORY, HISTORY_POINTS = timedelta(days=7), 40


class OrbitState(models.TextChoices):
    """Whether the stored orbit agrees with the latest positions."""

    UNKNOWN = "unknown", _("unknown")
    NORMAL = "normal", _("normal")
    WARNING = "warning", _("warning")


class Distance(NamedTuple):
    """How far one reported position is from where the stored orbit puts the satellite."""

    time: datetime
    way: str
    distance_km: float
    ahead_km: float
    across_km: float
    above_km: float
    ahead_s: float
    velocity_m_s: float | None


class Verdict(NamedTuple):
    """The present state of a stored orbit, with its distance or the reason why it has none."""

    state: OrbitState
    reason: str = ""
    distance: Distance | None = None
    is_live: bool = False  # whether the newest position came by a short message


def verdict(check: OrbitCheck) -> Verdict:
    try:
        elements, reader = _elements(check), FixReader(check)
        if not (fixes := reader.newest(PACKETS)[:FIXES]):
            raise reader.skipped or ProtocolError("position", "No position has come yet.")
        # After a silence, the fixes from before it would outvote the new one.
        fixes = [fix for fix in fixes if abs(fixes[0].at - fix.at) < 3 * 3600]
        middle = _middle(_distances(elements, Frame(check.frame), fixes))
    except ProtocolError as error:
        return Verdict(OrbitState.UNKNOWN, str(error))
    is_live = fixes[0].way == telemetry.MESSAGE
    if middle.time < max(elements.epoch - BEFORE_EPOCH, timezone.now() - OLD):
        cause = gettext_noop("The latest position is too old to judge this orbit by.")
        return Verdict(OrbitState.UNKNOWN, cause, middle)
    if middle.distance_km <= check.max_distance_km:
        return Verdict(OrbitState.NORMAL, "", middle, is_live)
    reason = gettext_noop("It is time for a new orbit.")
    for frame in Frame:
        if _middle(_distances(elements, frame, fixes)).distance_km < middle.distance_km / 10:
            cause = gettext_noop(
                "The reference frame may be wrong. Read as %(frame)s, the position is "
                "much closer to the orbit."
            )
            reason = cause % {"frame": frame.value}
    return Verdict(OrbitState.WARNING, reason, middle, is_live)


def history(check: OrbitCheck) -> list[Distance]:
    """The distances of some positions, spread over the week before the latest. Newest first."""
    try:
        elements, reader = _elements(check), FixReader(check)
        if not (last := telemetry.history_of(check.satellite, check.position[0]).newest_first(1)):
            return []
        end = last[0].time
        week = telemetry.history_of(check.satellite, check.position[0], end - HISTORY, end)
        start = telemetry.moment_of(next(week.series()).times[0])
        times = [sample.time for sample in week.newest_first(HISTORY_POINTS)]
        if len(times) == HISTORY_POINTS:
            times = [end - (end - start) * n / (HISTORY_POINTS - 1) for n in range(HISTORY_POINTS)]
        fixes = {fix.at: fix for time in times for fix in reader.newest(1, time)}
        return _distances(elements, Frame(check.frame), list(fixes.values())) if fixes else []
    except ProtocolError:
        return []  # the verdict says why


def _elements(check: OrbitCheck) -> Elements:
    if (orbit := Orbit.objects.filter(satellite=check.satellite_id).first()) is None:
        raise ProtocolError("orbit", "The satellite has no stored orbit.")
    return orbit.elements


def _distances(elements: Elements, frame: Frame, fixes: Sequence[Fix]) -> list[Distance]:
    seconds, places = np.array([fix.at for fix in fixes]), np.array([fix.place for fix in fixes])
    velocities = np.array([fix.velocity for fix in fixes]) if fixes[0].velocity else None
    *lengths, speeds = offsets(elements, frame, seconds, places, velocities)
    columns = [np.round(one, 3).tolist() for one in lengths]
    columns.append([None] * len(fixes) if speeds is None else np.round(speeds, 3).tolist())
    rows = zip(fixes, *columns, strict=True)
    return [Distance(moment(fix.at), fix.way, *numbers) for fix, *numbers in rows]


def _middle(distances: list[Distance]) -> Distance:
    return sorted(distances, key=lambda one: one.distance_km)[(len(distances) - 1) // 2]
