"""The parts of telemetry's pages that other pages use too."""

from collections.abc import Iterable
from functools import cache
from math import cos, pi, sin
from typing import Any

from django import template
from django.urls import reverse
from django.utils.html import format_html, format_html_join
from django.utils.translation import gettext as _

from apps.fleet.models import Satellite
from groundsys.web.tags import age, badge, tone

from ..alarming.readings import with_readings
from ..alarming.undecoded import undecoded_batches
from ..models import Alarm, Block
from ..queries.fleet_health import Standing
from ..showing.plots import span_labels
from ..showing.readouts import Readout
from ..showing.shapes import Scale

register = template.Library()

_STRETCHED = '<svg class="{}" viewBox="0 0 100 100" preserveAspectRatio="none" aria-hidden="true">'


@register.simple_tag
def plot_spans() -> list[tuple[str, str]]:
    return [(str(seconds), label) for seconds, label in span_labels().items()]


@register.simple_tag
def mark_undecoded(batches: Iterable[Any]) -> str:
    """Sets `undecoded` on each batch, since a whole batch may still have given no values."""
    failed = undecoded_batches([batch.id for batch in batches])
    for batch in batches:
        batch.undecoded = failed.get(batch.id, "")
    return ""


@register.simple_tag
def undecoded(batch: Any) -> str:
    return undecoded_batches([batch.id]).get(batch.id, "")


register.filter("with_readings", with_readings)


@register.filter
def look(alarm: Alarm) -> str:
    """Only a cause that goes on has its level's colour."""
    return "idle over" if alarm.ended_at else tone(alarm.current_level_name)


@register.simple_tag
def note_on_imports(satellite: Satellite | None = None) -> str:
    """Says why a page about alarms may show an older value than the Values page does."""
    blocks = satellite.blocks if satellite else Block.objects
    if not blocks.exists():
        return ""
    text = _(
        "Alarms and their values come from short messages only. A satellite's health, lists of "
        "values and plots also use imported values, which may be newer."
    )
    return format_html('<p class="help">{}</p>', text)


@register.filter
def tiles(standings: Iterable[Standing]) -> str:
    """A loop in a template would take several times as long over a large fleet."""
    before, _zero, after = reverse("values", args=[0]).rpartition("0")
    badge_of, rows = cache(badge), []
    for one in standings:
        when = format_html("<small>{}</small>", age(one.last_time)) if one.last_time else ""
        detail = format_html("<span>{} {}</span>", one.cause, when) if one.cause or when else ""
        url = f"{before}{one.number}{after}"
        rows.append((tone(one.state), url, one.number, one.name, badge_of(one.state), detail))
    return format_html_join("\n", '<a class="tile {}" href="{}"><b>#{} {}</b>{}{}</a>', rows)


@register.filter
def links_to_values(standings: Iterable[Standing]) -> str:
    """A loop in a template would take several times as long over a large fleet."""
    before, _zero, after = reverse("values", args=[0]).rpartition("0")
    links = ((f"{before}{one.number}{after}", one.number, one.name) for one in standings)
    return format_html_join("", '<a href="{}">#{} {}</a>', links)


@register.filter
def brief(number: float) -> str:
    return f"{number:.6g}"


@register.filter
def line(path: str, kind: str) -> str:
    return format_html(_STRETCHED + '<path d="{}"/></svg>', kind, path) if path else ""


@register.filter
def limit_bar(readout: Readout) -> str:
    if not (readout.limits and readout.limits.ranges and (scale := readout.scale)):
        return ""
    zones = format_html_join(
        "",
        '<rect class="{}" x="{}" width="{}" y="30" height="40"/>',
        ((tone(zone.level), zone.start, zone.width) for zone in scale.zones),
    )
    mark = "" if scale.place is None else format_html('<path d="M{},0V100"/>', scale.place)
    bar = format_html(_STRETCHED + "{}{}</svg>", "limit-bar", zones, mark)
    return format_html('<span role="img" title="{}">{}</span>', readout.limits_text, bar)


@register.filter
def dial(scale: Scale) -> str:
    """The arcs, the needle and the numbers of a gauge, around the point 0,0."""
    arcs = format_html_join(
        "",
        '<path class="zone {}" d="M{},{}A80,80 0 {} 1 {},{}"/>',
        (
            (tone(level), *_around(start, 80), int(width > 81.8), *_around(start + width, 80))
            for start, width, level in scale.zones
        ),
    )
    marks, last = [], -100.0
    for number, place in scale.bounds or [(scale.low, 0), (scale.high, 100)]:
        if place - last > 8:  # or two numbers would overlap
            marks.append(
                (*_around(place, 101), f"{number:.6g}" if scale.bounds else f"{number:.4g}")
            )
            last = place
    numbers = format_html_join("", '<text x="{}" y="{}">{}</text>', marks)
    if scale.place is None:
        return arcs + numbers
    ends = *_around(scale.place, 66), *_around(scale.place, 90)
    return arcs + numbers + format_html('<path class="needle" d="M{},{}L{},{}"/>', *ends)


def _around(place: float, radius: float) -> tuple[float, float]:
    """A dial spans 220 degrees."""
    angle = (place - 50) / 100 * 220 * pi / 180
    return round(radius * sin(angle), 1), round(-radius * cos(angle), 1)
