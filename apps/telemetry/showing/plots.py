"""What a page tells its script of the plots to draw."""

from collections.abc import Iterable
from datetime import datetime, timedelta

from django.core.exceptions import ValidationError
from django.utils import timezone
from django.utils.translation import gettext as _

from apps.fleet.models import Satellite
from groundsys.common.times import iso
from groundsys.web.tags import UNITS
from groundsys.xtce.datatypes import Kind, Scalar

from ..models import Alarm
from ..queries.names import Leaf
from ..queries.parameters import AnyHistory, history_of

MAX_SERIES = 8
# The periods that a plot offers; and the same by their seconds.
RANGES = [(15, "min"), (1, "h"), (6, "h"), (1, "d"), (7, "d"), (30, "d"), (365, "d")]
SPANS = {n * {"min": 60, "h": 3600, "d": 86_400}[unit]: (n, unit) for n, unit in RANGES}
# An excursion's plot shows at least this much before it and after it.
LEAST_MARGIN = timedelta(minutes=5)
_NO_NUMBERS = Kind.STRING, Kind.BINARY, Kind.ABSOLUTE_TIME


def span_labels() -> dict[int, str]:
    return {seconds: f"{count} {UNITS[unit]}" for seconds, (count, unit) in SPANS.items()}


def too_many_series() -> str:
    return _("A plot holds at most %(count)d parameters.") % {"count": MAX_SERIES}


def can_plot(leaf: Leaf) -> bool:
    return isinstance(leaf.type, Scalar) and leaf.type.kind not in _NO_NUMBERS


def satellite_numbered(number: int) -> Satellite:
    if (satellite := Satellite.objects.filter(number=number).first()) is None:
        raise ValidationError(_("No satellite has the number %(number)d.") % {"number": number})
    return satellite


def plottable_history(
    satellite: Satellite, name: str, start: datetime | None = None, end: datetime | None = None
) -> AnyHistory:
    history = history_of(satellite, name, start, end)
    if not can_plot(history.leaf):
        cause = _("%(name)s is not a single number or label, so it cannot be plotted against time.")
        raise ValidationError(cause % {"name": name})
    return history


def series_key(number: int, name: str) -> str:
    """As addresses name one satellite's parameter: `1:Battery_Voltage`."""
    return f"{number}:{name}"


def split_key(key: str) -> tuple[int | None, str]:
    """The satellite's number is None if the key gives only a name."""
    number, colon, name = key.partition(":")
    is_number = colon and number.isascii() and number.isdigit() and len(number) < 10
    return (int(number), name) if is_number else (None, key)


def excursion_period(alarm: Alarm) -> dict[str, str]:
    """As a plot's address has it. With no end, the plot follows the clock."""
    margin = max(LEAST_MARGIN, ((alarm.ended_at or timezone.now()) - alarm.began_at) / 2)
    if (reading := alarm.reading) and reading.is_regular and reading.present and reading.stale_at:
        margin = max(margin, 2 * (reading.stale_at - reading.present.time))  # some slow packets
    ends = {"from": alarm.began_at - margin, "to": alarm.ended_at and alarm.ended_at + margin}
    return {name: iso(end.replace(microsecond=0)) for name, end in ends.items() if end}


def first_span_s(newest: Iterable[float]) -> int:
    """The shortest span that reaches back to a sample of every series; 0 is all time."""
    age_s = timezone.now().timestamp() - min(newest, default=timezone.now().timestamp())
    return next((span_s for span_s in SPANS if span_s > age_s), 0)
