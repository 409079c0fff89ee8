"""Where a satellite, the Sun and the Moon are: in km from the Earth's centre, along ICRS axes."""

import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache

import numpy as np
from astropy import units
from astropy.coordinates import GCRS, TEME, CartesianRepresentation, get_body
from astropy.time import Time
from astropy.utils import data, iers

from .orbits import Elements
from .sampling import Array

# Between two such places of the Moon, a straight line is good to a thousandth of a degree.
BODY_STEP_S = 3 * 3600
# Their places are worked out and kept for this long at a time, since astropy is slow to ask.
BLOCK_S = 8 * 86_400

data.conf.allow_internet = False
iers.conf.auto_download = False
iers.conf.auto_max_age = None
iers.conf.iers_degraded_accuracy = "ignore"
# From TEME to GCRS the Earth's rotation cancels, so its 100 MB of tables would add nothing.
iers.earth_orientation_table.set(
    iers.IERS_B(
        {
            "MJD": [0, 10**6] * units.day,
            "UT1_UTC": [0, 0] * units.s,
            "PM_x": [0, 0] * units.arcsec,
            "PM_y": [0, 0] * units.arcsec,
        }
    )
)
_lock = threading.Lock()


def satellite(elements: Elements, seconds: Array) -> Array:
    """One position for each Unix time. The times must span only weeks, since TEME slowly turns."""
    teme = elements.follow(seconds)[0]
    return np.asarray(teme @ _turn(int(seconds[len(seconds) // 2] // 86_400)).T)


def teme_axes(at: float) -> Array:
    """The matrix that turns TEME to ICRS axes at a Unix time, good to 5 m in a low orbit."""
    return _turn(int(at // 86_400))


def body(name: str, seconds: Array) -> Array:
    """The "sun" or the "moon", at rising Unix times."""
    blocks = range(int(seconds[0] // BLOCK_S), int(seconds[-1] // BLOCK_S) + 1)
    coarse, *axes = np.hstack([_block(name, number) for number in blocks])
    return np.column_stack([np.interp(seconds, coarse, axis) for axis in axes])


def prepare(seconds: Array) -> None:
    """Work out ahead what those times will need."""
    for day in np.unique(seconds // 86_400):
        _turn(int(day))
    for name in "sun", "moon":
        body(name, seconds)


@lru_cache(maxsize=64)
def _turn(day: int) -> Array:
    with _astropy():
        time = Time((day + 0.5) * 86_400, format="unix")
        axes = TEME(CartesianRepresentation(np.eye(3) * units.km), obstime=time)
        return np.asarray(axes.transform_to(GCRS(obstime=time)).cartesian.xyz.to_value(units.km))


@lru_cache(maxsize=128)
def _block(name: str, number: int) -> Array:
    """Four rows: the times, and the body's three coordinates."""
    coarse = number * BLOCK_S + np.linspace(0, BLOCK_S, BLOCK_S // BODY_STEP_S + 1)
    with _astropy():
        places = get_body(name, Time(coarse, format="unix"), ephemeris="builtin")
        return np.vstack([coarse, places.cartesian.xyz.to_value(units.km)])


@contextmanager
def _astropy() -> Iterator[None]:
    # Its warnings are of leap seconds yet to be announced, which move nothing here visibly.
    with _lock, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield
