"""Hand-composed pointing, time-tag and cancel commands, with the demo's dictionary."""

import struct
from datetime import timedelta

import pytest
from astropy.coordinates import get_sun
from astropy.time import Time
from django.utils import timezone

from apps.accounts.models import AuditEntry
from apps.commanding import on_board
from apps.commanding.models import Command
from apps.fleet.models import Orbit
from apps.fleet.services import save_satellite
from groundsys.protocol.blocks import BlockFormat
from groundsys.simulator.demo import SCIENCE

TIME_TAG = "Store_Command Time={time} Command={command}"
POLE = {"Target": 7, "RA": 269.64, "Dec": 66.63, "Exposure": 10}
DAY_S = 86_400


def get_sun_arguments(offset_s=0):
    sun = get_sun(Time(timezone.now() + timedelta(seconds=offset_s)))
    return POLE | {"RA": round(float(sun.ra.deg), 2), "Dec": round(float(sun.dec.deg), 2)}


def encode_observe(arguments):
    """Build the space packet without the encoder, with sequence count 5."""
    angles = (round(arguments[name] * 10**4) for name in ("RA", "Dec"))
    data = struct.pack(">BQIiH", 4, arguments["Target"], *angles, arguments["Exposure"])
    return struct.pack(">HHH", 0x1032, 0xC005, len(data) - 1) + data


def get_rejection(response):
    assert response.status_code == 400, response.json()
    return response.json()["override_reason"][0]


def test_every_submission_path_rejects_the_sun(site):
    site.set(time_tag_command=TIME_TAG, approval="none")
    arguments = get_sun_arguments()
    packet = encode_observe(arguments)
    time_tag = {"Time": site.iso(2000), "Command": packet.hex()}
    for body in (
        {"name": "Observe", "arguments": arguments},
        {"name": "Observe", "arguments": arguments, "execute_at": site.iso(2000)},
        {"name": "Store_Command", "arguments": time_tag},
        {"payload": packet.hex()},
        {"payload": (encode_observe(POLE) + packet).hex()},
        {"payload": BlockFormat().frame([(0, packet)]).hex()},
    ):
        assert "too near the Sun" in get_rejection(site.post("commands/", satellite=1, **body))
    line = " ".join(f"{name}={value}" for name, value in arguments.items())
    stack = site.post("stacks/", name="Sun", steps=f"Ping\nObserve {line}").json()
    assert "Step 2" in get_rejection(site.post(f"stacks/{stack['id']}/run/", satellite=1))
    group = site.post("groups/", name="All", satellites=[1]).json()
    response = site.post(f"groups/{group['id']}/commands/", name="Observe", arguments=arguments)
    assert "too near the Sun" in get_rejection(response)
    assert not Command.objects.exists()
    site.submit("", payload=encode_observe(POLE).hex())
    assert site.receive() == encode_observe(POLE)


def test_fleet_command_uses_the_limits_of_each_satellite(site, link):
    values = {"number": 2, "name": "B", "link": link, "dictionary_id": site.dictionary}
    save_satellite(None, None, values)
    site.change("satellites/2/science/", too_command=SCIENCE["too_command"], sun_limit_deg=120)
    group = site.post("groups/", name="Both", satellites=[1, 2]).json()
    response = site.post(f"groups/{group['id']}/commands/", name="Observe", arguments=POLE)
    assert get_rejection(response).startswith("#2 B: ")


def test_pointing_is_checked_for_its_execution_time(site):
    site.set(time_tag_command=TIME_TAG)
    Orbit.objects.all().delete()
    site.change("satellites/1/science/", moon_limit_deg=0)
    body = {"satellite": 1, "name": "Observe", "arguments": get_sun_arguments(100 * DAY_S)}
    preview = site.post("commands/preview/", **body).json()
    assert "only the Sun and the Moon were checked" in preview["warnings"][0]
    for option in "execute_at", "not_before":
        response = site.post("commands/", **body, **{option: site.iso(100 * DAY_S)})
        assert "too near the Sun" in get_rejection(response)


def test_override_needs_a_second_person_and_is_not_copied_by_send_again(site, pages_as):
    site.set(approval="none")
    arguments = get_sun_arguments()
    command_id = site.submit("Observe", arguments=arguments, override_reason="Solar calibration")
    command = site.read(command_id)
    assert (command["state"], site.air()) == ("pending_approval", [])
    assert "too near the Sun" in command["overridden_limits"][0]
    assert AuditEntry.objects.get(action="command.send").after["override_reason"]
    assert site.post(f"commands/{command_id}/approve/").status_code == 403
    pages = pages_as("operator")
    page = pages.get(f"/commands/{command_id}/").text
    assert "Solar calibration" in page and "It overrides a limit" in page
    site.post(f"commands/{command_id}/approve/", site.operator)
    assert site.receive()[6:] == encode_observe(arguments)[6:]
    composer_url = pages.get(f"/commands/{command_id}/again/").url
    assert "Solar calibration" not in pages.get(composer_url).text
    form_data = {f"argument.{name}": value for name, value in arguments.items()} | {"key": "a"}
    assert "too near the Sun" in pages.post(composer_url, form_data).text


@pytest.mark.parametrize("stage", ["not_before", "handshake", "unmapped"])
def test_pointing_is_checked_again_before_it_is_sent(site, stage):
    options = {"not_before": site.iso(30)}
    if stage == "handshake":
        site.set(handshake_valid_s=1)
        site.loop.wait(5)
        options = {"blind": False}
    elif stage == "unmapped":
        site.set(approval="all")
        site.change("satellites/1/science/", too_command="")
    command_id = site.submit("Observe", arguments=POLE, override_reason="Unused", **options)
    site.change("satellites/1/science/", too_command=SCIENCE["too_command"], sun_limit_deg=120)
    site.post(f"commands/{command_id}/approve/", site.operator)
    site.loop.wait(31)
    command = site.read(command_id)
    assert (command["state"], command["may_have_run"]) == ("failed", False)
    assert "too near the Sun" in command["reason"]


def test_on_board_list_has_manual_time_tags_and_follows_manual_cancellations(site):
    def get_stored_commands():
        site.settle()
        listed_ids = {command["id"] for command in site.get("commands/", on_board="true")}
        rows = [(row.command.id, row.doubt) for row in on_board.waiting()]
        assert listed_ids == dict(rows).keys()
        return rows

    site.set(time_tag_command=TIME_TAG, approval="none")
    site.change("satellites/1/science/", cancel_command=SCIENCE["cancel_command"])
    tagged_id = site.submit("Observe", arguments=POLE | {"Target": 8}, execute_at=site.iso(9000))
    site.receive()
    arguments = {"Time": site.iso(5000), "Command": encode_observe(POLE).hex()}
    manual_id = site.submit("Store_Command", arguments=arguments)
    site.receive()
    assert get_stored_commands() == [(manual_id, ""), (tagged_id, "")]
    Command.objects.update(embedded_execute_at=None)
    on_board.backfill_embedded_times()
    assert on_board.waiting()[0].execute_at.isoformat() == arguments["Time"]
    site.submit("Cancel_Observation", arguments={"Target": 7})
    site.receive()
    assert get_stored_commands() == [(tagged_id, "")]
    site.submit("Cancel_Observation", arguments={"Target": 8})
    site.lose()
    assert get_stored_commands() == [(tagged_id, "A later command may have cancelled it.")]
