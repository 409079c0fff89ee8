import lxml.html
import pytest

from apps.fleet.services import save_link, save_satellite
from apps.telemetry.archiving import intake, redecoding
from tests import wire
from tests.dictionaries import cadu
from tests.mission import T0, Mission

CADU = cadu(1, 0, T0, bytes([56, 0]))
PACKET = CADU[6:-2]
FRAMING = "/api/v1/satellites/1/framing/"


@pytest.fixture
def steps(pages_as):
    def as_role(role="admin"):
        page = lxml.html.fromstring(pages_as(role).get("/").text)
        return " ".join(page.get_element_by_id("first-steps").text_content().split())

    return as_role


def test_an_empty_installation_offers_the_first_step_to_an_admin_alone(steps):
    assert "Add a link" in steps() and "Add a satellite" not in steps()
    assert "Only an admin can do" in steps("viewer") and "Add a link" not in steps("viewer")


def test_the_steps_follow_the_traffic_and_then_go(loop, api, steps):
    assert f"UDP port {loop.link.bind_port}" in steps()
    loop.turn(b"noise")
    assert "is rejected" in steps()
    loop.down(wire.packet(0, 1, 1, b"x"))
    assert "It has arrived" in steps() and "Upload a dictionary" in steps()
    assert steps("operator") == ""
    mission = Mission(loop, api)
    assert "Nothing is decoded yet" in steps()
    mission.volts(28)
    assert steps() == ""


def test_the_rehearsal_speaks_the_links_layout(link, satellite, steps):
    save_link(None, link.id, {"count_bytes": 2, "type_per_group": False, "peer_id": 7})
    assert "--count-bytes=2 --no-type-per-group --local-id=7 --satellites=1" in steps()
    save_link(None, link.id, {"peer_host": "127.0.0.2"})
    assert "groundsys simulate" not in steps()


def undecoded(loop, api, framing, payload):
    mission = Mission(loop, api)
    mission.set(downlink_framing=framing)
    mission.send(payload)
    return mission


@pytest.mark.parametrize(
    ("present", "payload", "fits"),
    [("raw", CADU, "cadu"), ("ccsds", CADU, "cadu"), ("cadu", PACKET, "ccsds")],
    ids=["raw", "ccsds", "cadu"],
)
def test_one_click_takes_the_framing_that_fits_and_ends_at_a_value(
    loop, api, steps, pages_as, present, payload, fits
):
    mission = undecoded(loop, api, present, payload)
    page = lxml.html.fromstring(pages_as("admin").get("/").text)
    assert page.xpath("//ol[@class='steps']/li/@class") == ["good"] * 4 + ["busy"]
    [button] = page.xpath("//button[@form='take-framing']")
    assert button.text == f"Use {fits} and decode"
    assert pages_as("admin").post(button.get("formaction")).url == "/satellites/1/values/"
    assert "is being decoded" in steps()
    redecoding.turn()
    assert (mission.latest("Volts")["value"], steps()) == (28, "")


def test_traffic_from_before_the_dictionary_is_decoded_in_one_click(loop, api, steps):
    loop.down(wire.packet(9, 1, 1, CADU))
    intake.turn()
    mission = Mission(loop, api)
    assert "fits the present settings. Decode it" in steps()
    assert api.post(FRAMING).json() == {"present": "cadu", "fits": "cadu"}
    redecoding.turn()
    assert mission.latest("Volts")["value"] == 28


def test_no_framing_is_offered_for_bytes_that_fit_none(loop, api, steps):
    undecoded(loop, api, "raw", CADU[:-1] + bytes([CADU[-1] ^ 1]))
    assert "in any framing" in steps() and "and decode" not in steps()
    assert api.get(FRAMING).json() == {"present": "raw", "fits": None}
    assert "in any framing" in api.post(FRAMING).json()["satellite"][0]


def test_the_steps_speak_of_the_satellite_that_has_been_heard(loop, api, steps):
    Mission(loop, api)
    save_satellite(None, None, {"number": 2, "name": "Second", "link": loop.link})
    loop.down(wire.packet(0, 1, 1, CADU), satellite=2)
    assert "#2 Second" in steps() and "Assign" in steps()


@pytest.mark.parametrize("hold_s", [0, 600])
def test_the_steps_ask_for_the_onboard_hold_until_it_is_set(loop, api, steps, hold_s):
    satellite = save_satellite(None, None, {"number": 2, "name": "Second", "link": loop.link})
    assert (satellite.onboard_hold_s, satellite.timing.onboard_hold_s) == (None, 0)
    assert "Set the on-board hold of #2 Second" in steps()
    Mission(loop, api).volts(28)
    assert "Set the on-board hold of #2 Second" in steps() and "First value" not in steps()
    assert steps("operator") == ""
    api.patch("/api/v1/satellites/2/", {"onboard_hold_s": hold_s})
    assert steps() == ""
