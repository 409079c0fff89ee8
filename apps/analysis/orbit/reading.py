"""Reads positions from telemetry, in km and at times in UTC. It refuses what it cannot know."""

from collections.abc import Sequence
from datetime import UTC, datetime
from math import hypot
from typing import NamedTuple

from django.core.exceptions import ValidationError

from apps.fleet.dictionary_settings import RECEPTION_TIME
from apps.fleet.models.dictionary import load
from apps.telemetry import services as telemetry
from groundsys.astro.fixes import FURTHEST_KM, NEAREST_KM
from groundsys.common.errors import ProtocolError
from groundsys.protocol.framing import DownlinkFraming
from groundsys.xtce.datatypes import Kind, Scalar, scalars

from ..models import OrbitCheck

_KM = {"km": 1.0, "kilometer": 1.0, "kilometre": 1.0, "千米": 1.0, "公里": 1.0}
_KM |= {"m": 1e-3, "meter": 1e-3, "metre": 1e-3, "米": 1e-3, "cm": 1e-5, "mm": 1e-6}
_PER_SECOND = "/s", "/sec", "/second", "/秒", " s^-1", " s-1", " per second"
# A position that is dated outside these years has a time in some other unit.
_EARLIEST, _LATEST = (datetime(year, 1, 1, tzinfo=UTC).timestamp() for year in (1990, 2200))


class Fix(NamedTuple):
    """One position that the satellite reported, in the frame of its telemetry."""

    at: float  # in Unix seconds
    place: list[float]  # km
    velocity: list[float] | None  # km/s
    way: str


def _undated() -> ProtocolError:
    return ProtocolError(
        "time_parameter",
        "These space packets are dated by their reception, which is not exact "
        "enough: a satellite moves 7 km in a second. Name the parameter that "
        "holds the time of the position.",
    )


class FixReader:
    """The reader of one satellite's fixes.

    Making it checks the settings. The code of its ProtocolError is the setting that is at fault.
    """

    def __init__(self, check: OrbitCheck) -> None:
        self._check, self._satellite = check, check.satellite
        self.skipped: ProtocolError | None = None  # why the first packet that was no fix was none
        for field, names in ("position", check.position), ("velocity", check.velocity):
            if (names or field == "position") and not len(names) == len(set(names)) == 3:
                raise ProtocolError(field, "Give three different parameters: x, y and z.")
            for name in names:
                self._scale(field, name, self._scalar(field, name).unit)
        if name := check.time_parameter:
            scalar = self._scalar("time_parameter", name)
            if scalar.kind is not Kind.ABSOLUTE_TIME and scalar.unit != "s":
                raise ProtocolError(
                    "time_parameter",
                    "%(name)s is not an absolute time, and its unit is not s.",
                    name=name,
                )
        self._is_dated = bool(name) or self._has_own_time()
        # An imported file may date its packets, even where short messages do not.
        if not (self._is_dated or check.satellite.blocks.filter(is_dated=True).exists()):
            raise _undated()

    def newest(self, count: int, end: datetime | None = None) -> list[Fix]:
        """The usable fixes among the last `count` space packets up to `end`, newest first."""
        check = self._check
        names = [*check.position, *check.velocity, *filter(None, [check.time_parameter])]
        columns = [
            {
                sample.record_id: sample
                for sample in telemetry.history_of(self._satellite, name, None, end).newest_first(
                    count
                )
            }
            for name in names
        ]
        doubted = telemetry.without_true_time(self._satellite, columns[0])
        fixes = []
        for id, sample in columns[0].items():
            is_live = sample.way == telemetry.MESSAGE
            try:
                if is_live and id in doubted:
                    raise ProtocolError("position", "The clock on board was wrong.")
                if not (self._is_dated if is_live else check.time_parameter or id not in doubted):
                    raise _undated()
                if not all(id in column for column in columns):
                    raise ProtocolError(
                        "position", "These parameters are not all in one space packet."
                    )
                fixes.append(self._fix([column[id] for column in columns]))
            except ProtocolError as cause:
                self.skipped = self.skipped or cause
        return fixes

    def _fix(self, samples: Sequence[telemetry.Sample]) -> Fix:
        check = self._check
        for sample in samples:
            if sample.note or not isinstance(sample.value, int | float | datetime):
                raise ProtocolError("position", "%(name)s is invalid.", name=sample.name)
        # By each sample's own unit, since an earlier dictionary may have had another.
        place = [one.value * self._scale("position", one.name, one.unit) for one in samples[:3]]
        speeds = samples[3 : 3 + len(check.velocity)]
        velocity = [one.value * self._scale("velocity", one.name, one.unit) for one in speeds]
        if not NEAREST_KM < (radius := hypot(*place)) < FURTHEST_KM:
            raise ProtocolError(
                "position",
                "The position is %(km).0f km from the Earth's centre. "
                "Either the receiver has no fix, or the unit is wrong.",
                km=radius,
            )
        time = samples[-1].value if check.time_parameter else samples[0].time
        at = (time.timestamp() if isinstance(time, datetime) else time) + check.time_offset_s
        if not _EARLIEST < at < _LATEST:
            raise ProtocolError(
                "position", "The time of the position is not between 1990 and 2200."
            )
        return Fix(at, place, velocity or None, samples[0].way)

    def _scalar(self, field: str, name: str) -> Scalar:
        try:
            leaf = telemetry.leaf_named(self._satellite, name)
        except ValidationError:
            raise ProtocolError(
                field, "There is no usable parameter %(name)s.", name=name
            ) from None
        if isinstance(scalar := leaf.type, Scalar):
            is_time = field == "time_parameter" and scalar.kind is Kind.ABSOLUTE_TIME
            if is_time or telemetry.is_numeric(leaf):
                return scalar
        raise ProtocolError(field, "%(name)s is not a single number.", name=name)

    def _scale(self, field: str, name: str, unit: str) -> float:
        """The factor that converts the unit to km, or to km/s."""
        length = unit.strip() if unit.strip() == "Mm" else unit.strip().lower()
        if field == "velocity":
            ending = next((one for one in _PER_SECOND if length.endswith(one)), None)
            length = length.removesuffix(ending).strip() if ending else ""
        if scale := _KM.get(length) or (len(length) > 5 and _KM.get(length.removesuffix("s"))):
            return scale
        raise ProtocolError(
            field,
            "The unit of %(name)s is %(unit)s, but one of %(units)s is needed. Fix "
            "the dictionary, or define a derived parameter with such a unit.",
            name=name,
            unit=repr(unit),
            units="m/s, km/s" if field == "velocity" else "m, km",
        )

    def _has_own_time(self) -> bool:
        """Whether the packets that hold the position are dated on board."""
        satellite = self._satellite
        if satellite.time_parameter == RECEPTION_TIME:
            return False
        if satellite.downlink_framing == DownlinkFraming.CADU:
            return True
        assert satellite.dictionary_id
        xtce = load(satellite.dictionary_id)
        clocks = {
            name
            for name, parameter in xtce.parameters.items()
            if parameter.type
            and any(part.kind is Kind.ABSOLUTE_TIME for part in scalars(parameter.type))
        }
        if named := telemetry.leaf_in(xtce, satellite.time_parameter):
            clocks = {named.parameter.name}
        inputs = telemetry.sources_of(satellite, self._check.position[0])
        layouts = telemetry.layouts_of(satellite.id)
        holding = [one for one in layouts if not inputs.isdisjoint(one.names)]
        return bool(clocks) and not any(clocks.isdisjoint(one.names) for one in holding[:1])
