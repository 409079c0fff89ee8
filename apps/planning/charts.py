"""The paths of the coverage page's drawings. Time runs across 1000 units."""

from collections.abc import Iterable, Sequence
from typing import Any

from groundsys.astro import earth
from groundsys.astro.coverage import Coverage
from groundsys.astro.sampling import Interval

from .models import Station

# The Doppler plot reaches this far each way, or further if it must.
LEAST_RANGE_KHZ = 10


def drawings(found: Coverage, passes: Sequence[tuple[Station, earth.Pass]]) -> dict[str, Any]:
    steps = found.steps
    start, span = steps[0].time, steps[-1].time - steps[0].time
    xs = [1000 * n / (len(steps) - 1) for n in range(len(steps))]

    def lane(intervals: Iterable[Interval]) -> str:
        edges = ((1000 * ((a - start) / span), 1000 * ((b - start) / span)) for a, b in intervals)
        return "".join(f"M{a:.1f} 0H{max(b, a + 1):.1f}V1H{a:.1f}Z" for a, b in edges)

    def stairs(counts: Iterable[float]) -> str:
        return "M0 0" + "".join(f"H{x:.1f}V{-n}" for x, n in zip(xs, counts, strict=True)) + "V0Z"

    khz = max(LEAST_RANGE_KHZ, *(int(abs(s.correction_hz or 0) // 5000 + 1) * 5 for s in steps))
    doppler = "".join(
        f"{'L' if n and steps[n - 1].norad == s.norad else 'M'}{xs[n]:.1f} "
        f"{-s.correction_hz / 10 / khz:.1f}h0"
        for n, s in enumerate(steps)
        if s.correction_hz is not None
    )
    latitudes, longitudes, _ = earth.below(found.places, found.seconds)
    points = [f"{x:.1f} {-y:.1f}" for x, y in zip(longitudes, latitudes, strict=True)]
    legs = [n for n in range(1, len(steps)) if abs(longitudes[n] - longitudes[n - 1]) < 180]
    return {
        "lanes": {way: lane(gaps) for way, gaps in found.gaps.items()},
        "passes": lane(one[:2] for _, one in passes),
        "meo": stairs(found.visible_meo),
        "listeners": stairs(found.visible_listeners),
        "most": max(1, int(found.visible_meo.max())),
        "doppler": doppler,
        "khz": khz,
        "track": "".join(f"M{points[n - 1]}L{points[n]}" for n in legs if steps[n].norad),
        "track_gaps": "".join(f"M{points[n - 1]}L{points[n]}" for n in legs if not steps[n].norad),
        "first": points[0],
        "stations": [
            (station, f"{(station.longitude + 180) % 360 - 180:.1f} {-station.latitude:.1f}")
            for station in Station.objects.all()
        ],
        "ticks": [start, start + span / 2, start + span],
    }
