"""A satellite's mode and key values, as its card shows them."""

from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple

from apps.fleet.key_values import NUMBERS, key_values, mode_parameter
from apps.fleet.models import Satellite
from apps.fleet.models.satellite import MAX_KEY_VALUES
from apps.telemetry import services as telemetry
from groundsys.web.language import translated
from groundsys.xtce.alarms import Alarm
from groundsys.xtce.datatypes import Scalar

from .sparklines import Sparkline, sparkline

SAMPLES = 60
# Across a room, more digits than these are only noise. The Values page has them all.
DIGITS = 4


class Gauge(NamedTuple):
    """One value on a card: its latest sample, what is known of it, and its trend."""

    name: str
    text: str = ""
    unit: str = ""
    time: datetime | None = None
    concern: str = ""  # its level, unless that is normal
    is_stale: bool = False
    limits: str = ""
    span_s: float = 0  # of the trend
    trend: Sparkline = Sparkline()


def gauges(satellite: Satellite, alarming: Sequence[str]) -> tuple[Gauge | None, list[Gauge]]:
    """Its mode and its key values. The numbers among `alarming` take the first places."""
    if satellite.dictionary_id is None:
        return None, []
    mode, names = mode_parameter(satellite), list(dict.fromkeys([*alarming, *_wanted(satellite)]))
    histories = telemetry.recent(satellite, list(filter(None, [mode, *names])), SAMPLES)
    freshness = telemetry.freshness_of(satellite, [h[-1] for h in histories.values() if h])
    limits = telemetry.limits_of(satellite)

    def gauge(name: str) -> Gauge:
        if not (samples := histories[name]):
            return Gauge(name)
        last = samples[-1]
        rule = limits.in_force(name, last.type) or Alarm()
        usable = [one for one in samples if isinstance(one.value, int | float) and not one.note]
        points = [(one.time.timestamp(), float(one.value)) for one in usable]
        return Gauge(
            name,
            _short(last),
            last.unit,
            last.time,
            last.level if last.mark else "",
            freshness.is_stale(last),
            _normal_range(rule),
            round(points[-1][0] - points[0][0]) if points else 0,
            sparkline(points, rule.ranges, freshness.spacing_s(last.parameter or name)),
        )

    def is_shown(name: str) -> bool:
        datatype = histories[name][-1].type if histories[name] else None
        is_number = isinstance(datatype, Scalar) and datatype.kind in NUMBERS
        return is_number or name in satellite.key_values

    shown = list(filter(is_shown, names))[:MAX_KEY_VALUES]
    return gauge(mode) if mode else None, list(map(gauge, shown))


def _wanted(satellite: Satellite) -> list[str]:
    """The names of the key values. Default candidates count only if the satellite sends them."""
    names = key_values(satellite)
    if not satellite.key_values:
        sent = {name for layout in telemetry.layouts_of(satellite.id) for name in layout.names}
        names = [name for name in names if name in sent or name.partition(".")[0] in sent]
    return names[:MAX_KEY_VALUES]


def _short(sample: telemetry.Sample) -> str:
    is_long = isinstance(sample.value, float) and len(sample.shown) > DIGITS + 1
    if is_long and 10**DIGITS <= abs(sample.value) < 10**9:
        return f"{sample.value:.0f}"
    return f"{sample.value:#.{DIGITS}g}".removesuffix(".") if is_long else sample.shown


def _normal_range(rule: Alarm) -> str:
    """The normal range in words. Empty if the alarm is for values inside a range."""
    if not rule.ranges or any(limit.inside for limit in rule.ranges):
        return ""
    return translated(str(min(rule.ranges, key=lambda limit: limit.level).range))
