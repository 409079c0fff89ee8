import json
from datetime import UTC, datetime

import jsonschema
import pytest
from lxml import etree

from groundsys.astro import notices, publishing
from groundsys.cli import main
from groundsys.common.errors import ProtocolError

TIME = datetime(2026, 3, 1, 2, 3, 4, 500_000, tzinfo=UTC)
OLD = """<voe:VOEvent xmlns:voe="http://www.ivoa.net/xml/VOEvent/v1.1" version="1.1"
 role="observation" ivorn="ivo://example.org/a#7"><WhereWhen>
<ObsDataLocation xmlns="http://www.ivoa.net/xml/STC/stc-v1.30.xsd"><ObservationLocation>
<AstroCoords coord_system_id="UTC-FK5-GEO">
<Time><TimeInstant><ISOTime>2026-03-01T02:03:04.50</ISOTime></TimeInstant></Time>
<Position2D unit="deg"><Name1>RA</Name1><Name2>Dec</Name2>
<Value2><C1>10.5</C1><C2>-20.25</C2></Value2><Error2Radius>0.5</Error2Radius></Position2D>
</AstroCoords></ObservationLocation></ObsDataLocation></WhereWhen>
<Why><Name>伽马暴 1</Name></Why></voe:VOEvent>"""
OURS = publishing.Publication(
    *("ivo://example.org/sat", "Sat <1>", 7, 1, "preliminary", True, TIME, TIME),
    *(10.5, -20.25, 0.5, 12.0, [(0.0, 5), (0.5, None)], "a < b"),
)
PUBLISHED = [
    OURS,
    OURS._replace(revision=2, state="complete", test=False, error_radius_deg=None, comment=""),
    OURS._replace(revision=3, state="retracted", light_curve=[], significance=None),
    OURS._replace(ra=None, dec=None, error_radius_deg=None),
]

MORE = publishing.Details("A 7", 0.68, [0.5, 2], [[8, 50, 3], [None, None, 4]], "yes", "GRB")


def read(given):
    return notices.read((given if isinstance(given, str) else json.dumps(given)).encode())


@pytest.mark.parametrize(
    ("name", "position", "time"),
    [
        ("fermi_gbm_alert.xml", (None, None, None), "2026-02-07 05:42:33.65"),
        ("fermi_gbm_flt_pos.xml", (163.8167, -35.4, 13.2667), "2026-02-07 05:42:33.65"),
        ("lvc_GW190425_initial.xml", (None, None, None), "2019-04-25 08:18:05.017147"),
        ("svom_eclairs_wakeup.xml", (86.9755, -0.4379, 0.1057), "2026-02-11 19:24:23.604"),
        ("svom_retraction.xml", (47.0752, 40.9505, 0.1515), "2026-03-04 09:39:26.573"),
        ("swift_bat_pos.xml", (74.7412, -9.3137, 0.05), "2012-09-07 00:24:23.08"),
        ("ep_wxt_alert_247.json", (184.664, -6.146, 0.05174976), "2026-04-09 11:45:11.949"),
    ],
)
def test_real_notices(outside, name, position, time):
    notice = notices.read((outside / "notices" / name).read_bytes())
    assert notice[2:] == (*position, datetime.fromisoformat(time + "Z"), False, "retr" in name)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "gb18030"])
def test_version_1_1_however_it_was_saved(encoding):
    notice = notices.read(("\n" + OLD).replace("\n", "\r\n").encode(encoding))
    assert notice == ("ivo://example.org/a#7", "伽马暴 1", 10.5, -20.25, 0.5, TIME, False, False)
    assert ("Check its name" in notices.examine(OLD.encode(encoding)).remark) == ("gb" in encoding)


@pytest.mark.parametrize(
    "given",
    [
        OLD.replace("10.5", "0.0").replace("-20.25", "0"),
        OLD.replace("10.5", "NaN"),
        OLD.replace("Position2D", "Other"),
        {"ra": 0, "dec": 0, "ra_dec_error": 0},
        {"ra": None, "dec": 5},
        {"alert_type": "initial", "healpix_url": "map.fits"},
    ],
)
def test_no_position_is_never_zero_zero(given):
    assert read(given)[2:5] == (None, None, None)


def test_a_position_on_the_equator_or_at_zero_hours_is_one():
    assert read({"ra": 0, "dec": 5})[2:4] == (0, 5)
    assert read({"ra": 5, "dec": 0, "ra_dec_error": [0.1, 0.3, 45]})[2:5] == (5, 0, 0.3)


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        (OLD + " " * 2**22, "over 4 MiB"),
        (OLD[:-5], "line 9"),
        (OLD.replace("UTC-FK5", "UTC-GALACTIC"), "not RA and Dec"),
        (OLD.replace("-20.25", "-120"), "not on the sky"),
        (OLD.replace("10.5", "ten"), "'ten'"),
        (OLD.replace("2026-03-01T", "March "), "not ISO 8601"),
        ("<html/>", "not VOEvent"),
        ({"name": 1}, "none of the fields"),
        ("", "neither"),
    ],
    ids=lambda value: str(value)[-20:],
)
def test_a_bad_notice_is_refused_with_its_cause(given, cause):
    with pytest.raises(ProtocolError, match=cause):
        read(given)


def test_an_entity_is_never_resolved(tmp_path):
    (file := tmp_path / "name").write_text("private")
    text = f'<!DOCTYPE a [<!ENTITY x SYSTEM "{file.as_uri()}">]>' + OLD.replace("伽马暴 1", "&x;")
    with pytest.raises(ProtocolError, match=r"(?i)entit"):
        read(text)


@pytest.mark.parametrize("alert", PUBLISHED)
def test_what_we_publish_reads_back(alert):
    expected = alert.ra, alert.dec, TIME, alert.test, alert.state == "retracted"
    for notice in notices.read(publishing.voevent(alert)), read(publishing.gcn(alert)):
        assert (*notice[2:4], *notice[5:]) == expected


@pytest.mark.parametrize("alert", PUBLISHED)
@pytest.mark.parametrize("more", [publishing.Details(), MORE])
def test_what_we_publish_is_valid_by_the_schemas(outside, alert, more):
    schema = etree.XMLSchema(file=outside / "notices" / "VOEvent-v2.0.xsd")
    schema.assertValid(etree.fromstring(publishing.voevent(alert, more)))
    cores = [json.loads(path.read_text()) for path in (outside / "notices" / "gcn-core").iterdir()]
    for core in cores:
        jsonschema.validate(publishing.gcn(alert, more), core)
    known = {name for core in cores for name in core["properties"]}
    assert set(publishing.gcn(alert, more)) - known == {"$schema"}
    assert publishing.gcn(alert, more)["$schema"] in [core["$id"] for core in cores]


def test_the_command_prints_json(tmp_path, capsys):
    (file := tmp_path / "notice.xml").write_text(OLD.replace('"observation"', '"test"'))
    main(["notice", str(file)])
    printed = json.loads(capsys.readouterr().out)
    assert (printed["ra"], printed["test"], printed["retraction"]) == (10.5, True, False)
    assert printed["event_time"] == "2026-03-01T02:03:04.500000Z"


@pytest.mark.parametrize(
    "given",
    [
        *(OLD.replace("observation", role) for role in ("utility", "prediction")),
        *({"alert_tense": tense} for tense in ("injection", "planned")),
    ],
)
def test_what_tells_of_no_real_detection_counts_as_a_test(given):
    assert read(given).test
