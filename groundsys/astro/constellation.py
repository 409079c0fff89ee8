"""BeiDou-3's satellites, known by NORAD number since their PRNs change."""

import math
import re
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime
from typing import NamedTuple

from groundsys.common.errors import ProtocolError
from groundsys.common.times import iso
from groundsys.common.wording import gettext_noop

from .earth import MU, RADIUS_KM, rotation
from .orbits import Elements

LISTENERS = 14
MAX_SATELLITES = 100
_NOMINAL_EPOCH = datetime(2026, 1, 1, tzinfo=UTC)


class Constellation(NamedTuple):
    """The orbits of BeiDou-3's MEO and IGSO satellites, either real or nominal."""

    meo: list[Elements]
    igso: list[Elements]
    is_nominal: bool = False

    def listeners(self, chosen: Sequence[int]) -> list[int]:
        """The NORAD numbers of the MEO that listen. The default is a guess: 14, evenly spread."""
        known = [one.norad for one in self.meo]
        if unknown := sorted(set(chosen) - set(known)):
            cause = gettext_noop("The constellation has no MEO with the NORAD number %(n)d.")
            raise ProtocolError("orbit", cause, n=unknown[0])
        return sorted(set(chosen) or {known[n * len(known) // LISTENERS] for n in range(LISTENERS)})


def from_sets(sets: Iterable[Elements]) -> Constellation:
    """Pick out MEO and IGSO by their orbits. GEO satellites are not part of the global service."""
    newest = {one.norad: one for one in sorted(sets, key=lambda one: one.epoch)}
    if 0 in newest:
        raise ProtocolError("orbit", "A set of BeiDou's lacks its NORAD number.")
    ours = [newest[n] for n in sorted(newest) if not re.search(r"(?i)dou-2\b", newest[n].name)]

    def near(revolutions: float) -> list[Elements]:
        inclined = (one for one in ours if 45 < one.fields["INCLINATION"] < 65)
        return [one for one in inclined if abs(one.fields["MEAN_MOTION"] - revolutions) < 0.01]

    found = Constellation(near(13 / 7 * 1.00274), near(1.00274))
    if not found.meo or len(found.meo) + len(found.igso) > MAX_SATELLITES:
        cause = gettext_noop("It has %(n)d satellites in BeiDou-3's medium orbits; give 1 to 100.")
        raise ProtocolError("orbit", cause, n=len(found.meo))
    return found


def nominal() -> Constellation:
    """From the published parameters. Its phases and numbers are made up.

    24 MEO as Walker 24/3/1 at 21,528 km, and 3 IGSO at 35,786 km that cross the equator at 118° E;
    all inclined by 55°.
    """
    crossing = 118 + math.degrees(rotation(_NOMINAL_EPOCH.timestamp()))
    meo = [
        _circular("MEO", 1 + n, 21_528, 120 * (n // 8), 45 * n + 15 * (n // 8)) for n in range(24)
    ]
    igso = [_circular("IGSO", 25 + n, 35_786, crossing + 120 * n, -120 * n) for n in range(3)]
    return Constellation(meo, igso, is_nominal=True)


def _circular(kind: str, number: int, height_km: float, node: float, anomaly: float) -> Elements:
    fields = {
        "OBJECT_NAME": f"Nominal {kind} {number}",
        "NORAD_CAT_ID": 900_000 + number,
        "EPOCH": iso(_NOMINAL_EPOCH),
        "MEAN_MOTION": 86_400 / math.tau * math.sqrt(MU / (RADIUS_KM + height_km) ** 3),
        "INCLINATION": 55,
        "RA_OF_ASC_NODE": node % 360,
        "MEAN_ANOMALY": anomaly % 360,
    }
    return Elements(fields | dict.fromkeys(["ECCENTRICITY", "ARG_OF_PERICENTER", "BSTAR"], 0))
