"""A burst that comes as several kinds of packet, and what people add to it."""

import itertools
import struct

import gcn
import pytest
from lxml import etree

from groundsys.astro import notices
from groundsys.simulator.demo import DICTIONARY
from tests.mission import T0

KINDS = {
    "Trigger": (401, "Observed_Target Trigger_Time Burst_RA Burst_Dec Burst_Error"),
    "Slewing": (402, "Observed_Target Heater"),
    "Counts": (403, "Observed_Target Bins"),
    "X_Ray": (404, "Observed_Target Burst_RA Burst_Dec Burst_Error"),
}
PACKETS = [
    (401, struct.pack(">QIHIiH", 7, T0, 0, 100_000, 200_000, 300)),
    (402, struct.pack(">QB", 7, 1)),
    (403, struct.pack(">Q3H", 7, 10, 20, 80)),
    (404, struct.pack(">QIiH", 7, 110_000, 210_000, 1)),
]


@pytest.fixture
def svom(site):
    containers = "".join(
        f'<SequenceContainer name="{name}"><EntryList>'
        + "".join(f'<ParameterRefEntry parameterRef="{one}"/>' for one in entries.split())
        + '</EntryList><BaseContainer containerRef="Packet"><RestrictionCriteria>'
        f'<Comparison parameterRef="APID" value="{apid}"/>'
        "</RestrictionCriteria></BaseContainer></SequenceContainer>"
        for name, (apid, entries) in KINDS.items()
    )
    bins = (
        '<IntegerParameterType name="N"><IntegerDataEncoding sizeInBits="16"/>'
        '</IntegerParameterType><ArrayParameterType name="Three" arrayTypeRef="N"><DimensionList>'
        "<Dimension><StartingIndex><FixedValue>0</FixedValue></StartingIndex><EndingIndex>"
        "<FixedValue>2</FixedValue></EndingIndex></Dimension></DimensionList></ArrayParameterType>"
    )
    text = DICTIONARY.read_text()
    for end, more in [
        ("</ContainerSet>", containers),
        ("</ParameterTypeSet>", bins),
        ("</ParameterSet>", '<Parameter name="Bins" parameterTypeRef="Three"/>'),
    ]:
        text = text.replace(end, more + end, 1)
    site.assign(text)
    site.change(
        "satellites/1/science/",
        alert_container=", ".join(KINDS),
        alert_id="Observed_Target",
        alert_slew="Heater",
        alert_light_curve="Light_Curve, Bins",
        light_curve_widths_s=[0.5, 1, 4],
        alert_spectrum="Bins",
        spectrum_edges_kev=[8, 50, 300, 1000],
    )
    return site


def tell(site, *packets):
    for apid, data in packets:
        site.packet(0x0800 | apid, data)
        site.settle()
    return site.get("alerts/")


@pytest.mark.parametrize("order", list(itertools.permutations(range(4)))[::5])
def test_packets_with_one_id_make_one_alert_in_any_order(svom, order):
    [alert] = tell(svom, *(PACKETS[n] for n in order), PACKETS[0])
    assert (alert["ra"], alert["dec"], alert["error_radius_deg"]) == (11, 21, 0.01)
    assert (alert["burst_id"], alert["slew"], alert["containment"]) == ("7", "true", 0.68)
    assert alert["light_curve"] == [[-8, 10], [-7.5, 20], [-6.5, 80]]
    assert alert["bin_widths_s"] == [0.5, 1, 4] and alert["revision"] == 4
    assert alert["spectrum"] == [[8, 50, 10], [50, 300, 20], [300, 1000, 80]]


def test_an_id_that_comes_round_again_is_another_burst(svom):
    later = 401, struct.pack(">QIHIiH", 7, T0 + 3600, 0, 300_000, 200_000, 300)
    assert [alert["ra"] for alert in tell(svom, PACKETS[0], later)] == [30, 10]


def test_counts_that_do_not_fit_their_edges_are_left_out_and_noted(svom, pages_as):
    svom.change("satellites/1/science/", spectrum_edges_kev=[8, 50])
    [alert] = tell(svom, *PACKETS)
    assert alert["spectrum"] is None and len(alert["light_curve"]) == 3
    assert "unlike spectrum_edges_kev" in pages_as("admin").get("/system/").text
    for bad in [5, 5], [1], ["a", 2], "abc", {"a": 1}:
        answer = svom.api.patch("/api/v1/satellites/1/science/", {"spectrum_edges_kev": bad})
        assert list(answer.json()) == ["spectrum_edges_kev"]


def test_a_refinement_needs_the_right_and_no_packet_undoes_it(svom, pages_as):
    id = tell(svom, PACKETS[0])[0]["id"]
    path, better = f"alerts/{id}/refine/", {"ra": "00:48:00", "dec": 22, "error_radius_deg": 0.1}
    assert svom.post(path, svom.scientist, classification="GRB").status_code == 403
    svom.change("allowances/scientist/", refines=True)
    assert list(svom.post(path, svom.scientist, **better).json()) == ["containment"]
    for _ in range(2):
        assert svom.post(path, svom.scientist, **better, containment=0.9).json()["revision"] == 2
    page = pages_as("scientist")
    assert "A position needs" in page.post(f"/alerts/{id}/refine/", {"ra": "1"}).text
    page.post(f"/alerts/{id}/refine/", {"classification": "long GRB"})
    [alert] = tell(svom, *PACKETS[1:])
    assert (alert["ra"], alert["containment"], alert["classification"]) == (12, 0.9, "long GRB")
    assert [step["author"] for step in alert["history"]] == [None, *["scientist"] * 2, None, None]
    shown = page.get(f"/alerts/{id}/").text
    assert "Counts a second" in shown and "8–1000 keV" in shown


def test_others_can_read_what_we_publish(svom):
    id = tell(svom, *PACKETS)[0]["id"]
    xml, json = (svom.api.get(f"/api/v1/alerts/{id}/{form}/") for form in ("voevent", "gcn"))
    assert gcn.get_notice_type(etree.fromstring(xml.content)) > max(gcn.NoticeType)
    assert json.json()["$schema"].endswith("/core/Alert.schema.json")
    for report in map(notices.examine, (xml.content, json.content)):
        assert (report.notice.name, report.containment) == (f"Alert {id} of GECAM", 0.68)
