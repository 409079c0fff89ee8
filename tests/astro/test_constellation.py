"""BeiDou-3's satellites are picked out of a list of made-up sets."""

import pytest

from groundsys.astro import constellation
from groundsys.astro.orbits import Elements
from groundsys.common.errors import ProtocolError

NOMINAL = constellation.nominal()
MEO, IGSO = NOMINAL.meo[0], NOMINAL.igso[0]


def like(elements, norad, **fields):
    return Elements(elements.fields | {"NORAD_CAT_ID": norad} | fields)


def test_each_kind_is_known_by_its_orbit_and_the_newest_set_counts():
    newer = like(MEO, 1, EPOCH="2026-02-01T00:00:00")
    geostationary = like(IGSO, 3, INCLINATION=1)
    second_generation = like(MEO, 4, OBJECT_NAME="BEIDOU-2 M3")
    sets = [newer, like(MEO, 1), like(IGSO, 2), geostationary, second_generation]
    found = constellation.from_sets(sets)
    assert [(one.norad, one.epoch) for one in found.meo] == [(1, newer.epoch)]
    assert [one.norad for one in found.igso] == [2]


@pytest.mark.parametrize(
    ("sets", "cause"), [([like(MEO, 0)], "lacks its NORAD number"), ([IGSO], "It has 0 satellites")]
)
def test_a_list_that_cannot_be_the_constellation_is_refused(sets, cause):
    with pytest.raises(ProtocolError, match=cause):
        constellation.from_sets(sets)
