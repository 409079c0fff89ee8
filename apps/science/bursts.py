"""What one record says of a burst, read through a programme's mappings."""

from datetime import datetime
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

from apps.telemetry import services as telemetry
from groundsys.web.text import printable

from . import units
from .models import Programme
from .programmes import names_in


class Burst(NamedTuple):
    """What is known of a burst. A record may tell only a part of it."""

    ra: float | None
    dec: float | None
    error_radius_deg: float | None
    significance: float | None
    light_curve: list[list[float | None]]
    containment: float | None = None
    bin_widths_s: list[float] | None = None  # only where they are unequal
    spectrum: list[list[float | None]] | None = None
    slew: str = ""
    classification: str = ""


NOTHING = Burst(None, None, None, None, [])
# The groups of fields that are always replaced together. A burst has such a part if the part's
# first field has a value.
PARTS = {
    "position": ("ra", "dec", "error_radius_deg", "containment"),
    "significance": ("significance",),
    "light_curve": ("light_curve", "bin_widths_s"),
    "spectrum": ("spectrum",),
    "slew": ("slew",),
    "classification": ("classification",),
}


def part_of(burst: Burst, name: str) -> dict[str, Any]:
    """The fields of one part of a burst. Empty if the burst lacks that part."""
    values = {field: getattr(burst, field) for field in PARTS[name]}
    return {} if values[PARTS[name][0]] in (None, "", []) else values


class Telling(NamedTuple):
    """What one record says of a burst. A container that is named later has a higher rank."""

    trigger_time: datetime | None
    burst_id: str
    burst: Burst
    rank: int
    misfit: str  # what was left out of it, and why


def read(programme: Programme, packet: telemetry.PacketValues) -> Telling | None:
    """Returns None if the record belongs to none of the programme's alert containers."""
    containers = names_in(programme.alert_container)
    if not (ranks := [rank for rank, name in enumerate(containers) if packet.is_of(name)]):
        return None
    values, burst, misfit = _Values(packet), NOTHING, ""
    ra, dec = (
        values.degrees(programme.alert_ra, 0, 360),
        values.degrees(programme.alert_dec, -90, 90),
    )
    if ra is not None and dec is not None and (ra, dec) != (0, 0):
        error = values.degrees(programme.alert_error_radius, 0, 180)
        share = None if error is None else programme.alert_containment
        burst = burst._replace(ra=ra % 360, dec=dec, error_radius_deg=error, containment=share)
    if counts := values.counts(programme.alert_light_curve):
        widths = programme.light_curve_widths_s or [programme.light_curve_bin_s] * len(counts)
        starts = accumulate(widths, initial=programme.light_curve_start_s)
        if len(counts) > len(widths):
            misfit = f"its light curve has {len(counts)} bins, more than light_curve_widths_s"
        else:
            curve = [[round(at, 6), count] for at, count in zip(starts, counts, strict=False)]
            unequal = widths[: len(counts)] if len(set(widths)) > 1 else None
            burst = burst._replace(light_curve=curve, bin_widths_s=unequal)
    if counts := values.counts(programme.alert_spectrum):
        channels = list(pairwise(programme.spectrum_edges_kev or [None] * (len(counts) + 1)))
        if len(counts) != len(channels):
            misfit = f"its spectrum has {len(counts)} channels, unlike spectrum_edges_kev"
        else:
            spectrum = [[*edges, count] for edges, count in zip(channels, counts, strict=True)]
            burst = burst._replace(spectrum=spectrum)
    burst = burst._replace(
        significance=values.number(programme.alert_significance),
        slew=values.text(programme.alert_slew),
    )
    time = values.first(programme.alert_time)[1]
    id = values.text(programme.alert_id)
    return Telling(time if isinstance(time, datetime) else None, id, burst, ranks[-1], misfit)


class _Values:
    """A record's values. A setting may name several parameters; the first with a value is used."""

    def __init__(self, packet: telemetry.PacketValues) -> None:
        self._packet = packet

    def first(self, names: str) -> tuple[str, Any]:
        found = ((name, self._packet.get(name)) for name in names_in(names))
        return next(((name, value) for name, value in found if value is not None), ("", None))

    def text(self, names: str) -> str:
        value = self.first(names)[1]
        value = str(value).lower() if isinstance(value, bool) else value
        return "" if value is None else printable(str(value))[:200]

    def number(self, names: str) -> float | None:
        value = self.first(names)[1]
        # Twelve digits drop the floating-point noise that a calibration adds.
        return float(f"{value:.12g}") if isinstance(value, int | float) else None

    def counts(self, names: str) -> list[float | None]:
        listed = value if isinstance(value := self.first(names)[1], list) else []
        return [count if isinstance(count, int | float) else None for count in listed]

    def degrees(self, names: str, least: float, most: float) -> float | None:
        number = self.number(name := self.first(names)[0])
        leaf = telemetry.leaf_in(self._packet.dictionary, name)
        if number is None or leaf is None or leaf.unit.lower() not in units.ANGLES:
            return None
        degrees = number * units.ANGLES[leaf.unit.lower()]
        return degrees if least <= degrees <= most else None
