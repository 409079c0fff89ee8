"""A simulated GNSS receiver.

It has its own formula for the Earth's rotation, so it checks the ground's code independently.
"""

import cmath
import math
import struct
from collections.abc import Mapping
from typing import Any

import numpy as np

from groundsys.astro.orbits import Elements

# No satellite flies just as its elements say. Ours are ahead of theirs by about 4 km.
LEAD_S = 0.5
_J2000 = 946_728_000
_DEGREES_A_DAY = 360.98564736629


def fix(orbit: Mapping[str, Any], now: float) -> bytes:
    """Its Earth-fixed position in km and velocity in km/s, as six floats."""
    _errors, [(x, y, z)], [(vx, vy, vz)] = Elements(orbit).propagate(np.array([now + LEAD_S]))
    sidereal = math.radians(280.46061837 + _DEGREES_A_DAY * (now - _J2000) / 86_400)
    # As complex numbers, the equator's plane turns by one multiplication.
    turn = cmath.exp(-1j * sidereal)
    place = complex(x, y) * turn
    velocity = complex(vx, vy) * turn - 1j * math.radians(_DEGREES_A_DAY) / 86_400 * place
    return struct.pack(">6f", place.real, place.imag, z, velocity.real, velocity.imag, vz)
