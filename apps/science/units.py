"""The units that a dictionary may give an angle or a duration."""

import math

from groundsys.xtce.commands import MetaCommand
from groundsys.xtce.datatypes import Aggregate, DataType, Kind, Scalar


def _table(sizes: dict[str, float]) -> dict[str, float]:
    return {"": 1} | {name: size for names, size in sizes.items() for name in names.split()}


_RADIAN = 180 / math.pi
# In degrees.
ANGLES = _table(
    {
        "deg degs degree degrees ° 度": 1,
        "mdeg millidegree millidegrees": 1e-3,
        "arcmin arcminute arcminutes 角分": 1 / 60,
        "arcsec arcsecond arcseconds 角秒": 1 / 3600,
        "mas": 1 / 3_600_000,
        "rad rads radian radians 弧度": _RADIAN,
        "mrad": _RADIAN / 10**3,
        "urad µrad μrad": _RADIAN / 10**6,
        "hourangle": 15,
    }
)
# In seconds.
DURATIONS = _table(
    {
        "s sec secs second seconds 秒": 1,
        "ms msec millisecond milliseconds 毫秒": 1e-3,
        "us µs μs microsecond microseconds": 1e-6,
        "min mins minute minutes 分钟": 60,
        "h hr hour hours 小时": 3600,
        "ks": 1000,
    }
)
_BY_PLACE = dict.fromkeys(("ra", "dec", "error_radius_deg"), ANGLES) | {"exposure_s": DURATIONS}


def unit_of(definition: MetaCommand, argument: str) -> str:
    """The unit of an argument, or of a member of an aggregate argument such as `Target.ra`."""
    name, *path = [argument] if argument in definition.arguments else argument.split(".")
    datatype: DataType | None = definition.arguments[name].type
    for step in path:
        datatype = datatype.members.get(step) if isinstance(datatype, Aggregate) else None
    # A relative time is given in seconds, whatever it counts.
    is_number = isinstance(datatype, Scalar) and datatype.kind is not Kind.RELATIVE_TIME
    return datatype.unit.strip() if is_number and isinstance(datatype, Scalar) else ""


def size_of(unit: str, place: str) -> float | None:
    """The size of this unit in degrees or seconds. None if the unit does not suit that place."""
    if place not in _BY_PLACE:
        return 1
    is_mega = unit in ("Ms", "Mrad", "Mdeg")
    return None if is_mega else _BY_PLACE[place].get(unit.lower())
