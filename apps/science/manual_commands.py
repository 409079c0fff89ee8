"""Applies a satellite's science settings to the commands that an operator composes by hand.

The settings `COMMAND_LIMIT_CHECK` and `COMMAND_CANCELLATION_CHECK` register these functions.
"""

import math
from collections.abc import Iterable
from datetime import datetime, timedelta
from typing import Any

from apps.commanding import arrival
from apps.commanding.invocations import Invocation, find_invocations
from apps.commanding.limits import LimitCheckResult
from apps.commanding.models import Command
from apps.fleet.models import Satellite
from apps.fleet.models.dictionary import load
from groundsys.common.errors import ProtocolError
from groundsys.common.times import moment
from groundsys.common.wording import gettext_noop
from groundsys.xtce.lines import parse_line

from .mapping import ENDS, STARTS
from .models import Programme
from .plan.sky import Sky
from .programmes import programme_of, unit_sizes

# The gate repeats its check every 2 s. Intervals are widened to multiples of this, to be cached.
CACHE_RESOLUTION_S = 10
MAX_CACHE_SIZE = 1000

_VIOLATION_MESSAGES = {
    "sun": gettext_noop("its target is too near the Sun at %(time)s UTC"),
    "moon": gettext_noop("its target is too near the Moon at %(time)s UTC"),
    "limb": gettext_noop("its target is behind the Earth at %(time)s UTC"),
    "anomaly": gettext_noop("the satellite is in the South Atlantic Anomaly at %(time)s UTC"),
}
_UNCHECKED = gettext_noop("its pointing cannot be checked: %(cause)s")
_cached_results: dict[tuple[Any, ...], LimitCheckResult] = {}


def check_pointing(
    command: Command, satellite: Satellite, start: datetime
) -> LimitCheckResult | None:
    """Check each pointing in `command`, if sent at `start`, for the time at which it would run.

    Returns None if `command` does not contain the `too_command` of `satellite`.
    """
    programme = programme_of(satellite)
    invocations = [
        invocation
        for invocation in find_invocations(command, satellite, programme.too_command)
        if {"ra", "dec"} <= invocation.values.keys()
    ]
    if not invocations:
        return None
    sky, arrival_interval = Sky(programme), (start, arrival.latest(command, start))
    combined = LimitCheckResult({}, [])
    for index, invocation in enumerate(invocations):
        try:
            values = _convert_units(invocation, programme)
            interval = _get_pointing_interval(values, invocation.execute_at, *arrival_interval)
            result = _check_visibility(sky, (values["ra"] % 360, values["dec"]), *interval)
        except (ProtocolError, OverflowError) as error:
            result = LimitCheckResult({"unchecked": _UNCHECKED % {"cause": error}}, [])
        combined.violations.update((f"{index}.{k}", text) for k, text in result.violations.items())
        combined.warnings.extend(result.warnings)
    return combined


def _convert_units(invocation: Invocation, programme: Programme) -> dict[str, Any]:
    """Return the values of `invocation`, with angles in degrees and the exposure in seconds."""
    assert programme.satellite.dictionary_id
    line, values = parse_line(programme.too_command), dict(invocation.values)
    unit_factors = unit_sizes(load(programme.satellite.dictionary_id), line)
    for argument, text in line.arguments.items():
        if (name := text[1:-1]) in ("ra", "dec", "exposure_s") and text.startswith("{"):
            value = invocation.values[name]
            if not (isinstance(value, int | float) and math.isfinite(value)):
                template = gettext_noop("the argument %(name)s has no numeric value")
                raise ProtocolError("argument", template, name=argument)
            values[name] = value * unit_factors.get(argument, 1)
    if abs(values["dec"]) > 90 + 1e-6:
        template = gettext_noop("the declination %(value)s is outside -90 to 90 degrees")
        raise ProtocolError("argument", template, value=values["dec"])
    return values | {"dec": max(-90, min(90, values["dec"]))}


def _get_pointing_interval(
    values: dict[str, Any],
    execute_at: datetime | None,
    earliest_arrival: datetime,
    latest_arrival: datetime,
) -> tuple[datetime, datetime]:
    """Return the earliest start and the latest end of the exposure."""
    start_times = [*_get_times(values, STARTS), *([execute_at] if execute_at else [])]
    end = max([latest_arrival, *start_times]) + timedelta(seconds=values.get("exposure_s", 0))
    return max([earliest_arrival, *start_times]), max([end, *_get_times(values, ENDS)])


def _get_times(values: dict[str, Any], names: Iterable[str]) -> list[datetime]:
    return [value for name in names if isinstance(value := values.get(name), datetime)]


def _check_visibility(
    sky: Sky, target: tuple[float, float], start: datetime, end: datetime
) -> LimitCheckResult:
    start_s = start.timestamp() // CACHE_RESOLUTION_S * CACHE_RESOLUTION_S
    end_s = (max(start, end).timestamp() // CACHE_RESOLUTION_S + 1) * CACHE_RESOLUTION_S
    key = sky.basis, sky.doubt, target, start_s, end_s
    if (result := _cached_results.get(key)) is None:
        visibility = sky.look(target, moment(start_s), moment(end_s))
        violations = {
            name: _VIOLATION_MESSAGES[name] % {"time": f"{intervals[0][0]:%Y-%m-%d %H:%M:%S}"}
            for name, intervals in visibility.hidden.items()
            if intervals
        }
        result = LimitCheckResult(violations, [visibility.doubt] if visibility.doubt else [])
        if len(_cached_results) >= MAX_CACHE_SIZE:
            _cached_results.clear()
        _cached_results[key] = result
    return result


def find_cancelled_commands(command: Command, stored_commands: Iterable[Command]) -> list[Command]:
    """Return those of `stored_commands` that `command` cancels, by the `cancel_command` mapping."""
    satellite = command.satellite
    programme = programme_of(satellite)
    cancellations = [
        invocation.values
        for invocation in find_invocations(command, satellite, programme.cancel_command)
        if invocation.execute_at is None
    ]
    return [
        stored
        for stored in (stored_commands if cancellations else ())
        if (observations := find_invocations(stored, satellite, programme.too_command))
        and all(
            any(_is_cancelled(observation, values) for values in cancellations)
            for observation in observations
        )
    ]


def _is_cancelled(observation: Invocation, cancellation_values: dict[str, Any]) -> bool:
    values = {"start": observation.execute_at, **observation.values}
    if values["start"]:  # an argument may hold the time in whole seconds
        values["start"] = values["start"].replace(microsecond=0)
    return all(
        value is not None and values.get(name) == value
        for name, value in cancellation_values.items()
    )
