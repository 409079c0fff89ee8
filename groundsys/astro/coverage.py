"""Which BeiDou satellites a low satellite sees, and through which one it should send."""

import csv
import io
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from groundsys.common.errors import ProtocolError
from groundsys.common.times import iso, moment
from groundsys.common.wording import gettext_noop

from . import earth
from .constellation import Constellation
from .crossings import find_positive_intervals
from .orbits import OLD, Elements
from .sampling import Array, Interval

LIGHT_KM_S = 299_792.458
LIMIT_HZ = 1000
CEILING_KM = 1000
# A medium orbit hardly feels the air, so its elements last longer.
OLD_CONSTELLATION = timedelta(days=60)
# No range from a low orbit to a MEO changes faster.
FASTEST_KM_S = 10
MAX_STEPS = 20_000
# A relay that has set stays out of view for longer than this.
MAX_UNCHECKED_S = 600
# Applied to the greatest sampled angular rate, to bound the rate between the samples too.
RATE_SAFETY_FACTOR = 1.5


@dataclass(frozen=True)
class Assumptions:
    """What a coverage calculation assumes of the terminal on board, and of who listens."""

    mask_deg: float = 10
    listeners: Sequence[int] = ()  # by NORAD number
    frequency_mhz: float = 1620
    orbit_error_km: float = 1
    oscillator_ppm: float = 0.1


class Step(NamedTuple):
    """One row of the table that tells a satellite which BeiDou satellite to send through.

    It has only its time if no listener stays in view until the next row.
    """

    time: datetime
    norad: int | None = None
    elevation_deg: float | None = None
    correction_hz: float | None = None  # to add to the transmit frequency
    rate_hz_s: float | None = None
    error_hz: float | None = None


@dataclass(frozen=True)
class Coverage:
    """What a low satellite sees of BeiDou over a period, with its gaps and its sending table."""

    seconds: Array
    places: Array
    in_view: dict[int, Array]  # by NORAD number, whether it is at each step
    visible_meo: NDArray[np.int64]
    visible_listeners: NDArray[np.int64]
    gaps: dict[str, list[Interval]]  # for "sending" and for "receiving"
    steps: list[Step]
    assumed: dict[str, Any]
    warnings: list[ProtocolError]

    @property
    def table_error(self) -> ProtocolError | None:
        """Why `table` is refused: it would name relays that are only assumed."""
        if self.assumed["constellation"] == "nominal":
            reason = gettext_noop(
                "The table needs BeiDou's real element sets. The nominal satellites do not exist."
            )
            return ProtocolError("table", reason)
        if self.assumed["listeners_are_a_guess"]:
            reason = gettext_noop(
                "The table needs the listeners: the NORAD numbers of the MEO satellites that "
                "receive short messages."
            )
            return ProtocolError("table", reason)
        return None

    def table(self) -> str:
        """As CSV, for the satellite. Raises `table_error` if there is one."""
        if error := self.table_error:
            raise error
        rows = [(iso(step.time), *step[1:], self.assumed["frequency_mhz"]) for step in self.steps]
        csv.writer(text := io.StringIO()).writerows([(*Step._fields, "frequency_mhz"), *rows])
        return text.getvalue()

    def summary(self) -> dict[str, Any]:
        used = [step for step in self.steps if step.norad]
        errors = [step.error_hz or 0 for step in used]
        return {
            "visible_meo": _spread(self.visible_meo),
            "visible_listeners": _spread(self.visible_listeners),
            "gaps": {
                way: [{"start": start, "end": end} for start, end in gaps]
                for way, gaps in self.gaps.items()
            },
            "doppler": {
                "max_correction_hz": max((abs(s.correction_hz or 0) for s in used), default=None),
                "max_error_hz": max(errors, default=None),
                "limit_hz": LIMIT_HZ,
                "steps_over_limit": sum(error > LIMIT_HZ for error in errors),
            },
            "assumed": self.assumed,
        }


def coverage(
    elements: Elements,
    beidou: Constellation,
    start: datetime,
    hours: float,
    assumptions: Assumptions,
    step_s: int = 60,
) -> Coverage:
    if not 2 <= (count := int(hours * 3600 // step_s) + 1) <= MAX_STEPS:
        cause = gettext_noop("%(hours)g h in steps of %(step)d s must make 2 to 20,000 rows.")
        raise ProtocolError("period", cause, hours=hours, step=step_s)
    seconds = start.timestamp() + step_s * np.arange(count, dtype=float)
    relays, listeners = beidou.meo + beidou.igso, beidou.listeners(assumptions.listeners)
    norads = np.array([relay.norad for relay in relays])
    if elements.norad in norads:
        raise ProtocolError("orbit", "This is one of BeiDou's own satellites.")
    place, velocity = elements.follow(seconds)
    places, velocities = np.swapaxes([relay.follow(seconds) for relay in relays], 0, 1)
    sight = places - place  # by relay, step and axis
    distance = np.linalg.norm(sight, axis=2)
    elevation_deg = _to_elevation(place, sight)
    # The antenna points at the zenith, so this is the cosine off its axis.
    gain = np.sin(np.radians(elevation_deg))
    margin = elevation_deg - assumptions.mask_deg
    listens = np.isin(norads, listeners)
    range_rate = np.sum(sight * (velocities - velocity), axis=2) / distance
    merit = gain * (1 - np.abs(range_rate) / FASTEST_KM_S)
    usable = listens[:, None] & (margin > 0)
    listening_relays = [relay for relay in relays if relay.norad in listeners]
    stays_in_view = usable.copy()
    for offset_s in [*range(MAX_UNCHECKED_S, step_s, MAX_UNCHECKED_S), step_s]:
        elevations = _compute_elevations(elements, listening_relays, seconds + offset_s)
        stays_in_view[listens] &= elevations > assumptions.mask_deg
    best = np.where(stays_in_view, merit, -np.inf).argmax(axis=0), np.arange(count)
    columns = _doppler(assumptions, place, velocity, places[best], velocities[best])
    rows = np.column_stack([margin[best] + assumptions.mask_deg, *columns]).round(1).tolist()
    steps = [
        Step(moment(at), int(norad), *row) if works else Step(moment(at))
        for at, norad, works, row in zip(
            seconds, norads[best[0]], stays_in_view[best], rows, strict=True
        )
    ]
    # An elevation changes no faster than the zenith and the line of sight turn together.
    zenith_rate = np.linalg.norm(velocity, axis=1) / np.linalg.norm(place, axis=1)
    sight_rate = np.linalg.norm(velocities - velocity, axis=2) / distance
    max_rate_deg_s = RATE_SAFETY_FACTOR * np.degrees(zenith_rate.max() + sight_rate.max())

    def find_gaps(candidates: list[Elements], margins: Array) -> list[Interval]:
        def compute_deficit(times: Array) -> Array:
            return assumptions.mask_deg - _compute_elevations(elements, candidates, times).max(0)

        deficits = -margins.max(axis=0)
        return find_positive_intervals(compute_deficit, seconds, deficits, max_rate_deg_s)

    assumed = vars(assumptions) | {
        "listeners": listeners,
        "listeners_are_a_guess": not assumptions.listeners,
        "constellation": "nominal" if beidou.is_nominal else "element sets",
        "meo": len(beidou.meo),
        "igso": len(beidou.igso),
    }
    return Coverage(
        seconds,
        place,
        dict(zip(norads.tolist(), margin > 0, strict=True)),
        np.sum(margin[: len(beidou.meo)] > 0, axis=0),
        np.sum(usable, axis=0),
        {
            "sending": find_gaps(listening_relays, margin[listens]),
            "receiving": find_gaps(relays, margin),
        },
        steps,
        assumed,
        _warnings(elements, beidou, steps, float(earth.below(place, seconds)[2].max())),
    )


def too_old(sets: list[Elements], period: Interval, limit: timedelta = OLD) -> list[ProtocolError]:
    """A warning about the oldest element set, if that is further than `limit` from the period."""
    ages = [(abs(end - one.epoch), one.name) for one in sets for end in period]
    age, name = max(ages, default=(limit, ""))
    text = gettext_noop("The elements of %(name)s are old: %(days)d days from this period.")
    return [ProtocolError("old", text, name=name, days=age.days)] if age > limit else []


def _compute_elevations(elements: Elements, relays: list[Elements], seconds: Array) -> Array:
    """Return the elevation in degrees, indexed by relay and time."""
    position = elements.follow(seconds)[0]
    relay_positions = np.array([relay.follow(seconds)[0] for relay in relays])
    return _to_elevation(position, relay_positions - position)


def _to_elevation(position: Array, lines_of_sight: Array) -> Array:
    lengths = np.linalg.norm(lines_of_sight, axis=2) * np.linalg.norm(position, axis=1)
    sines = np.sum(lines_of_sight * position, axis=2) / lengths
    return np.asarray(np.degrees(np.arcsin(np.clip(sines, -1, 1))))


def _doppler(
    assumptions: Assumptions, place: Array, velocity: Array, relay: Array, relay_velocity: Array
) -> tuple[Array, Array, Array]:
    """Correction, its rate, and the worst error that the uncertainties leave."""
    hz = assumptions.frequency_mhz * 1e6
    sight, relative = relay - place, relay_velocity - velocity
    distance = np.linalg.norm(sight, axis=1)
    along = np.sum(sight * relative, axis=1) / distance
    across = np.sqrt(np.maximum(0, np.sum(relative**2, axis=1) - along**2))
    pull = np.sum(sight * (earth.gravity(relay) - earth.gravity(place)), axis=1) / distance
    # Being off along the orbit turns the velocity, and being off at all turns the line of sight.
    turning = np.linalg.norm(velocity, axis=1) / np.linalg.norm(place, axis=1) + across / distance
    per_km_s = hz / LIGHT_KM_S
    error = assumptions.orbit_error_km * turning * per_km_s + assumptions.oscillator_ppm * hz / 1e6
    return along * per_km_s, (pull + across**2 / distance) * per_km_s, error


def _warnings(
    elements: Elements, beidou: Constellation, steps: list[Step], height_km: float
) -> list[ProtocolError]:
    warnings = []
    if height_km > CEILING_KM:
        text = gettext_noop("It climbs to %(km)d km, and the service reaches only to 1,000 km.")
        warnings.append(ProtocolError("height", text, km=height_km))
    period = steps[0].time, steps[-1].time
    warnings += too_old([elements], period)
    warnings += too_old(
        [] if beidou.is_nominal else beidou.meo + beidou.igso, period, OLD_CONSTELLATION
    )
    if any((step.error_hz or 0) > LIMIT_HZ for step in steps):
        text = gettext_noop("The frequency can be off by more than the 1 kHz that BeiDou allows.")
        warnings.append(ProtocolError("doppler", text))
    return warnings


def _spread(counts: NDArray[np.int64]) -> dict[str, float]:
    return {
        "min": int(counts.min()),
        "mean": round(float(counts.mean()), 2),
        "max": int(counts.max()),
    }
