"""What rules need of a notice, in each format."""

import json
from datetime import UTC, datetime
from pathlib import Path

import pytest
from astropy.coordinates import EarthLocation, SkyCoord
from astropy.time import Time

from groundsys.astro import frames, notices  # noqa: F401, since that keeps astropy off the network
from groundsys.common.errors import ProtocolError

CASES = Path(__file__).with_name("cases")
CLASSIC = (CASES / "classic.txt").read_text()


def examine(given):
    return notices.examine((given if isinstance(given, str) else json.dumps(given)).encode())


@pytest.mark.parametrize(
    ("name", "mission", "position", "time"),
    [
        ("classic.txt", "Swift", (120.5, -0.25, 0.05), "2026-12-19 10:15:20.5Z"),
        ("tns.json", "TNS", (150, -0.5, None), "2026-12-18 04:05:06Z"),
        ("nested.json", "Boom", (141.25, 33.5, None), None),
        ("geodetic.xml", "example.org/alerts", (None, None, None), "2026-12-18 12:00:00Z"),
    ],
)
@pytest.mark.parametrize(
    ("encoding", "line_end"), [("utf-8", "\n"), ("utf-16", "\r\n"), ("utf-8-sig", "\r")]
)
def test_the_cases_however_they_were_saved(name, mission, position, time, encoding, line_end):
    report = notices.examine((CASES / name).read_text().replace("\n", line_end).encode(encoding))
    assert (report.mission, report.notice[2:5]) == (mission, position)
    assert report.notice.event_time == (time and datetime.fromisoformat(time))
    assert not report.notice.test and not report.notice.retraction


@pytest.mark.parametrize("ra", [86, 200, 266])
def test_a_barycentric_time_is_brought_to_the_earth_as_astropy_does(ra):
    text = (CASES / "bary.xml").read_text().replace("86.0", str(ra))
    here = Time(examine(text).notice.event_time, location=EarthLocation(0, 0, 0, unit="m"))
    there = here.tdb + here.light_travel_time(SkyCoord(ra, 22, unit="deg"))
    assert abs((there - Time("2026-12-18T12:00:00", scale="tdb")).sec) < 0.005


def test_a_barycentric_time_with_no_position_is_not_known():
    text = (CASES / "bary.xml").read_text().replace("Position2D", "Other")
    assert examine(text).notice.event_time is None


def test_classic_text_tells_its_trigger_and_its_marks():
    report = examine(CLASSIC + "IMAGE_SIGNIF:    9.5 [sigma]\n")
    assert (report.trigger, report.significance) == ("7000001", 9.5)
    assert report.issued_at == datetime(2026, 12, 19, 10, 15, 42, tzinfo=UTC)
    assert examine(CLASSIC.lower()).notice[2:5] == (120.5, -0.25, 0.05)
    assert examine(CLASSIC.replace("GRB Position", "GRB Test Position")).notice.test
    assert examine(CLASSIC + "COMMENTS:  This is definitely NOT a GRB.").notice.retraction
    assert not examine(CLASSIC + "COMMENTS:  It may yet be retracted.").notice.retraction
    assert examine(CLASSIC.replace("arcmin radius", "arcmin diameter")).notice[4] == 0.025


def test_classic_text_never_gives_another_equinox_or_a_pointing():
    with pytest.raises(ProtocolError, match="not RA and Dec of J2000"):
        examine(CLASSIC.replace("(J2000)", "(current)"))
    assert examine(CLASSIC.replace("GRB_", "POINT_")).notice.ra is None


def test_a_tns_object_as_its_api_wraps_it():
    found = json.loads((CASES / "tns.json").read_text()) | {"object_type": {"name": "SN Ia"}}
    for wrapped in {"data": found}, {"data": {"reply": found}}:
        report = examine(wrapped)
        assert (report.notice.name, report.classes) == ("SN 2026zzz", {"SN Ia": 1})


def test_a_nested_position_is_taken_only_if_it_is_surely_the_events():
    here, there = {"ra": 1, "dec": 2}, {"ra": 3, "dec": 4}
    base = {"alert_type": "initial", "pointing": there}
    assert examine(base).notice.ra is None
    assert examine(base | {"a": {"b": [here, here]}}).notice[2:4] == (1, 2)
    several = examine(base | {"targets": [here, there]})
    assert several.notice.ra is None and "several positions" in several.remark


@pytest.mark.parametrize(
    ("name", "facts"),
    [
        ("fermi_gbm_flt_pos.xml", ("Fermi", "792135758", 6.4, None, 0.68)),
        ("swift_bat_pos.xml", ("Swift", "532871", 11.33, None, None)),
        ("svom_retraction.xml", ("SVOM", "sb26030408", 8.68, None, None)),
        ("ep_wxt_alert_247.json", ("Einstein Probe", "01709259773", 7, None, None)),
        ("lvc_GW190425_initial.xml", ("LVK", "S190425z", None, 4.53764787126e-13, None)),
        ("igwn_S230518h_preliminary.json", ("LVK", "S230518h", None, 3.218261352069347e-10, None)),
        ("igwn_mock_retraction.json", ("LVK", "MS260605l", None, None, None)),
    ],
)
def test_real_notices(outside, name, facts):
    got = notices.examine((outside / "notices" / name).read_bytes())
    assert (got.mission, got.trigger, got.significance, got.far_hz, got.containment) == facts
    assert got.notice.test == ("mock" in name)
    assert ("BNS" in got.classes) == (got.far_hz is not None)


@pytest.mark.parametrize(
    "given",
    [
        '<VOEvent><What><Param name="skymap_fits" value="map.fits"/></What></VOEvent>',
        "TITLE: GCN/LVC NOTICE\nTRIGGER_NUM: S190425z\nSKYMAP_FITS_URL: map.fits",
        {"alert_type": "initial", "healpix_url": "map.fits"},
    ],
)
def test_a_notice_that_only_links_to_its_map_says_so(given):
    assert "only links to its sky map" in examine(given).remark


def test_a_link_to_a_map_is_no_problem_beside_a_position_or_in_a_retraction():
    assert not examine({"ra": 1, "dec": 2, "healpix_url": "map.fits"}).remark
    assert not examine({"alert_type": "retraction", "healpix_url": "map.fits"}).remark
