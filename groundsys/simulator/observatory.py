"""A made-up gravitational-wave observatory, whose alerts have the form of IGWN's.

They are not marked as tests, since no rule acts on a test. So send them only to a demo.
"""

import base64
import io
import json
import logging
import sys
import time
from datetime import UTC, datetime, timedelta
from pathlib import Path
from random import Random

import urllib3

from groundsys.common.times import iso

logger = logging.getLogger(__name__)

# Near the ecliptic's pole, which the demo's satellites can always see.
CENTRE = 270.0, 66.0
RETRACTED_AFTER_S, PERIOD_S = 60, 900
_ORDER = 8


def sky_map(ra: float, dec: float, length_deg: float = 7, width_deg: float = 1.5) -> bytes:
    """A bent stripe as multi-order FITS. The length and the width are its standard deviations."""
    import numpy as np
    from astropy import units
    from astropy.coordinates import SkyCoord
    from astropy.table import Table
    from astropy_healpix import HEALPix

    grid, centre = HEALPix(2**_ORDER, "nested", "icrs"), SkyCoord(ra, dec, unit="deg")
    cells = grid.cone_search_skycoord(centre, 4 * length_deg * units.deg)
    along, across = (
        one.deg for one in centre.spherical_offsets_to(grid.healpix_to_skycoord(cells))
    )
    bent = across - 0.2 * along - 0.02 * along**2
    weights = np.exp(-((along / length_deg) ** 2 + (bent / width_deg) ** 2) / 2)
    densities = weights / weights.sum() / grid.pixel_area.value
    table = Table({"UNIQ": cells + 4 * 4**_ORDER, "PROBDENSITY": densities})
    table.meta |= {"PIXTYPE": "HEALPIX", "ORDERING": "NUNIQ", "COORDSYS": "C"}
    table.write(file := io.BytesIO(), format="fits")
    return file.getvalue()


def alert(name: str, now: datetime, fits: bytes, kind: str = "PRELIMINARY") -> bytes:
    event = {
        "time": iso(now - timedelta(seconds=30)),
        "far": 3e-10,
        "classification": {"BNS": 0.93, "NSBH": 0.05, "BBH": 0.0, "Terrestrial": 0.02},
        "skymap": base64.b64encode(fits).decode(),
    }
    return _message(name, now, kind, event)


def retraction(name: str, now: datetime) -> bytes:
    return _message(name, now, "RETRACTION", None)


def _message(name: str, now: datetime, kind: str, event: object) -> bytes:
    fields = {"alert_type": kind, "time_created": iso(now), "superevent_id": name, "event": event}
    return json.dumps(fields).encode()


def play(url: str, token_file: Path, first_after_s: float) -> None:
    """An alert and then its retraction, again and again."""

    def post(content: bytes) -> None:
        headers = {"Authorization": f"Bearer {token_file.read_text()}"}
        try:
            answer = urllib3.request("POST", url, body=content, headers=headers, timeout=60)
            logger.warning("the demo's notice was answered with %d", answer.status)
        except urllib3.exceptions.HTTPError as error:
            logger.warning("the demo's notice did not arrive: %s", error)

    time.sleep(first_after_s)
    random = Random()
    while True:
        fits = sky_map(CENTRE[0] + random.uniform(-8, 8), CENTRE[1] + random.uniform(0, 3))
        name = f"S{datetime.now(UTC):%y%m%d-%H%M%S}-demo"
        post(alert(name, datetime.now(UTC), fits))
        time.sleep(RETRACTED_AFTER_S)
        post(retraction(name, datetime.now(UTC)))
        time.sleep(PERIOD_S - RETRACTED_AFTER_S)


if __name__ == "__main__":
    play(sys.argv[1], Path(sys.argv[2]), float(sys.argv[3]))
