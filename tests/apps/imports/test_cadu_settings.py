"""A CADU's time scale and spacecraft ID, by short message and by import."""

from datetime import UTC, datetime

import pytest
from astropy.time import Time

from apps.fleet.models import Satellite
from apps.telemetry.services import leading_values
from groundsys.protocol.framing import make_cadu
from groundsys.protocol.time_codes import unix_seconds
from tests.mission import T0
from tests.passes import import_file, power

# Around the leap second at the end of 2016, and long after it.
TIMES = ["2016-12-31T23:59:59.500000", "2017-01-01T00:00:00", "2024-05-06T07:08:09.250000"]


@pytest.mark.parametrize(
    "scale, epoch, zero",
    [
        ("tai", "1958-01-01T00:00:00", "tai"),
        ("elapsed", "2006-01-01T00:00:00", "utc"),
    ],
)
@pytest.mark.parametrize("way", ["live", "import"])
def test_a_clock_that_counts_leap_seconds_gives_utc(mission, api, way, scale, epoch, zero):
    mission.set(epoch=f"{epoch}Z", time_scale=scale)
    counted = Time(TIMES, scale="utc") - Time(epoch, scale=zero)
    packets = [power(n, round(seconds, 3)) for n, seconds in enumerate(counted.sec)]
    if way == "import":
        import_file(api, b"".join(packets))
    else:
        for packet in packets:
            mission.send(make_cadu(packet, 1))
    samples = mission.get("satellites/1/history/", parameter="Volts")
    assert [sample["time"] for sample in reversed(samples)] == [f"{time}Z" for time in TIMES]


def test_by_default_no_leap_second_is_counted(api, satellite):
    epoch = datetime(1958, 1, 1, tzinfo=UTC)
    plain, tai = (unix_seconds(2.1e9, epoch, scale) for scale in (satellite.time_scale, "tai"))
    assert (plain, plain - tai) == (epoch.timestamp() + 2.1e9, 37)


def test_another_spacecraft_is_flagged_where_an_id_is_set(mission, api):
    def frame(n, spacecraft):
        return make_cadu(power(n, T0 + n, volts=28 + n), spacecraft, channel=63)

    mission.send(frame(0, 200))
    mission.set(spacecraft_id=0)
    mission.send(frame(1, 200)), mission.send(frame(2, 0))
    [flagged] = [record for record in mission.get("records/") if record["problem"]]
    assert flagged["problem"] == "spacecraft" and "ID is 200" in flagged["reason"]
    early = [leading_values(Satellite.objects.get(), frame(3, id)) for id in (200, 0)]
    assert list(map(len, early)) == [0, 1]
    job = import_file(api, b"".join(frame(n, 200 * (n == 5)) for n in range(3, 9)))
    assert "another spacecraft" in str(job)
    assert sorted(mission.history()) == [28, 30, 31, 32, 34, 35, 36]
