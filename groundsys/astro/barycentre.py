"""Times at the solar system's barycentre."""

from datetime import datetime

import erfa
import numpy as np

from .coordinates import unit_vector

_UNIX_EPOCH_JD = 2440587.5


def lead_s(ra: float, dec: float, at_barycentre: datetime) -> float:
    """How many seconds earlier light from this direction reaches the Earth than the barycentre."""
    lead = 0.0
    for _ in range(2):  # the second time, with the Earth where it was when the light passed
        days = (at_barycentre.timestamp() - lead) / 86_400
        # The bare function, since the wrapper warns of years outside 1900 to 2100.
        earth = erfa.ufunc.epv00(_UNIX_EPOCH_JD, days)[1]["p"]
        lead = float(np.dot(earth, unit_vector(ra, dec)) * erfa.AULT)
    return lead
