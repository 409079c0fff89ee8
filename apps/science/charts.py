"""The numbers for the pages' drawings, in the units of their SVG."""

import math
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime
from functools import cache
from typing import Any

from groundsys.astro.coordinates import unit_vector

from .models import Revision, TooRequest

# The sky is an ellipse of these half-axes, around the origin.
SKY_X, SKY_Y = 400, 200
GALACTIC_POLE = 192.85948, 27.12825
CURVE_X, CURVE_Y = 1000, 100
Point = tuple[float, float]


def timeline(request: TooRequest) -> dict[str, Any] | None:
    """A request's visibility, as one SVG path for each lane. The window is 1000 units wide."""
    if not request.visibility:
        return None
    times = [
        datetime.fromisoformat(t)
        for pairs in request.visibility.values()
        for pair in pairs
        for t in pair
    ]
    start, end = min(times), max(request.window_end, *times)

    def x(text: str) -> float:
        return round(1000 * ((datetime.fromisoformat(text) - start) / (end - start)), 2)

    lanes = {
        name: "".join(f"M{x(a)} 0H{x(b)}V1H{x(a)}Z" for a, b in request.visibility[name])
        for name in ("visible", "limb", "sun", "moon")
    }
    visible = [tuple(map(datetime.fromisoformat, pair)) for pair in request.visibility["visible"]]
    return {
        "lanes": lanes,
        "ticks": [(start + (end - start) * n / 2).astimezone(UTC) for n in range(3)],
        "intervals": visible,
        "seconds": sum((b - a).total_seconds() for a, b in visible),
    }


def sky(revisions: Iterable[Revision]) -> dict[str, Any]:
    marks = []
    for revision in revisions:
        if revision.ra is not None and revision.dec is not None:
            x, y = project(revision.ra, revision.dec)
            ring = _path(_circle(revision.ra, revision.dec, revision.error_radius_deg or 0))
            marks.append({"x": f"{x:.1f}", "y": f"{y:.1f}", "ring": ring, "revision": revision})
    return background() | {"marks": marks}


def light_curve(curve: Sequence[Sequence[float | None]]) -> dict[str, Any] | None:
    known = [(at, count) for at, count in curve if at is not None and count is not None]
    if len(known) < 2 or not 1e-9 < abs(known[-1][0] - known[0][0]) < math.inf:
        return None
    first, last = known[0][0], known[-1][0]
    low, high = min(0, *(count for _, count in known)), max(count for _, count in known)

    def x(at: float) -> str:
        return f"{CURVE_X * (at - first) / (last - first):.1f}"

    steps = (f"H{x(at)}V{CURVE_Y * (high - count) / (high - low or 1):.1f}" for at, count in known)
    return {
        "path": f"M0 {CURVE_Y}" + "".join(steps),
        "trigger": x(0) if first <= 0 <= last else "",
        "ticks": [
            (f"{at:g}", f"{(at - first) / (last - first):.1%}") for at in _ticks(first, last)
        ],
        "levels": [f"{level:.4g}" for level in (high, (high + low) / 2, low)],
    }


def rates(
    curve: Sequence[Sequence[float | None]], widths: Sequence[float] | None
) -> Sequence[Sequence[float | None]]:
    """Divide counts by their bins' widths, or a wide bin would look like a peak."""
    if not widths:
        return curve
    return [(at, n and n / width) for (at, n), width in zip(curve, widths, strict=True)]


def spectrum(channels: Sequence[Sequence[float | None]]) -> dict[str, Any] | None:
    """Plot counts against the channel's number, since energies are seldom evenly spaced."""
    steps = [(number, channel[2]) for number, channel in enumerate(channels)]
    drawn = light_curve([*steps, (len(steps), steps[-1][1])])
    return drawn and drawn | {"trigger": "", "low": channels[0][0], "high": channels[-1][1]}


def _ticks(first: float, last: float) -> list[float]:
    """At most seven round numbers."""
    decade = 10 ** math.floor(math.log10(span := abs(last - first)) - 1)
    step = next(n * decade for n in (2, 5, 10, 20) if span / (n * decade) < 7)
    low, high = sorted((first / step, last / step))
    return [n * step for n in range(math.ceil(low), math.floor(high) + 1)]


@cache
def background() -> dict[str, Any]:
    meridians = [[(ra, dec) for dec in range(-90, 91, 5)] for ra in range(30, 360, 30)]
    parallels = [
        [(ra + 0.001, dec) for ra in (*range(0, 360, 5), 359.99)] for dec in range(-60, 61, 30)
    ]
    labels = [(f"{ra // 15}h", ra, 2) for ra in range(60, 360, 60)]
    labels += [(f"{dec:+}°", 359, dec) for dec in (-60, -30, 30, 60)]
    return {
        "grid": "".join(map(_path, meridians + parallels)),
        "galaxy": _path(_circle(*GALACTIC_POLE, 90)),
        "labels": [(text, *(f"{n:.0f}" for n in project(ra, dec))) for text, ra, dec in labels],
    }


def project(ra: float, dec: float) -> Point:
    """Hammer's equal-area projection, with 12h in the middle and east to the left."""
    half, latitude = math.radians(180 - ra) / 2, math.radians(dec)
    scale = math.sqrt(1 + math.cos(latitude) * math.cos(half))
    return SKY_X * math.cos(latitude) * math.sin(half) / scale, -SKY_Y * math.sin(latitude) / scale


def _circle(ra: float, dec: float, radius: float) -> list[Point]:
    axes = unit_vector(ra, dec), unit_vector(ra, dec + 90), unit_vector(ra + 90, 0)
    near, far, points = math.cos(math.radians(radius)), math.sin(math.radians(radius)), []
    for turn in (math.radians(degrees) for degrees in range(0, 361, 2)):
        shares = near, far * math.cos(turn), far * math.sin(turn)
        x, y, z = (
            math.fsum(s * axis[n] for s, axis in zip(shares, axes, strict=True)) for n in range(3)
        )
        points.append(
            (math.degrees(math.atan2(y, x)) % 360, math.degrees(math.atan2(z, math.hypot(x, y))))
        )
    return points


def _path(points: Sequence[Point]) -> str:
    """An SVG path, with a break wherever the line crosses the map's edge."""
    text, before = "", math.inf
    for ra, dec in points:
        x, y = project(ra, dec)
        text += f"{'M' if abs(ra - before) > 180 else 'L'}{x:.1f} {y:.1f}"
        before = ra
    return text
