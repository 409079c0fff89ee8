"""The real positions of JPSS-1, read without the code under test."""

import struct

import numpy as np
from skyfield.api import EarthSatellite, load
from skyfield.elementslib import osculating_elements_of
from skyfield.framelib import itrs
from skyfield.positionlib import Geocentric
from skyfield.sgp4lib import TEME
from skyfield.units import Distance, Velocity

from groundsys.common.times import iso, moment

SIZE = 71
DAYS_FROM_1958_TO_1970 = 4383


def packets(outside):
    content = (outside / "xtce/jpss/packets.bin").read_bytes()
    return [content[at : at + SIZE] for at in range(0, len(content), SIZE)]


def states(outside):
    """Unix times, and Earth-fixed places in km and velocities in km/s."""
    rows = np.array([struct.unpack_from(">HIH6f", packet, 15) for packet in packets(outside)])
    seconds = (rows[:, 0] - DAYS_FROM_1958_TO_1970) * 86_400 + rows[:, 1] / 1e3 + rows[:, 2] / 1e6
    return seconds, rows[:, 3:6] / 1000, rows[:, 6:] / 1000


def elements(outside):
    """An OMM with which skyfield gives the first packet's state. No published one is at hand."""
    seconds, places, velocities = states(outside)
    scale = load.timescale(builtin=True)
    time = scale.from_datetime(moment(seconds[0]))
    state = Distance(km=places[0]), Velocity(km_per_s=velocities[0])

    def numbers_of(position):
        found = osculating_elements_of(position, TEME.rotation_at(time))
        perigee = found.eccentricity * np.exp(1j * found.argument_of_periapsis.radians)
        latitude = found.argument_of_periapsis.degrees + found.mean_anomaly.degrees
        angles = (
            found.inclination.degrees,
            found.longitude_of_ascending_node.degrees,
            latitude % 360,
        )
        return np.array([1 / found.period_in_days, perigee.real, perigee.imag, *angles])

    # SGP4's mean elements differ a little from the osculating ones, so correct them in turns.
    guess = wanted = numbers_of(Geocentric.from_time_and_frame_vectors(time, itrs, *state))
    for _ in range(8):
        perigee = complex(*guess[1:3])
        fields = {
            "EPOCH": iso(moment(seconds[0])).removesuffix("Z"),
            "MEAN_MOTION": guess[0],
            "ECCENTRICITY": abs(perigee),
            "INCLINATION": guess[3],
            "RA_OF_ASC_NODE": guess[4],
            "ARG_OF_PERICENTER": np.angle(perigee, deg=True),
            "MEAN_ANOMALY": (guess[5] - np.angle(perigee, deg=True)) % 360,
            **dict.fromkeys(["BSTAR", "MEAN_MOTION_DOT", "MEAN_MOTION_DDOT", "EPHEMERIS_TYPE"], 0),
            **dict.fromkeys(["NORAD_CAT_ID", "ELEMENT_SET_NO", "REV_AT_EPOCH"], 0),
            **{"OBJECT_NAME": "JPSS-1", "OBJECT_ID": "2017-073A", "CLASSIFICATION_TYPE": "U"},
        }
        guess = guess + wanted - numbers_of(EarthSatellite.from_omm(scale, fields).at(time))
    return fields
