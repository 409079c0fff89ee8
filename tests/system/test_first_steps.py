"""An integrator with no manual, whose interaction system has another header.

It needs an empty installation, so it is the first module of its group.
"""

import socket

from playwright.sync_api import expect

from groundsys.runtime.ports import free_udp_ports
from tests import wire
from tests.dictionaries import cadu
from tests.mission import T0, xtce
from tests.system.pages import faults_of
from tests.waiting import wait_until


def test_the_pages_lead_from_nothing_to_a_value(system, log_in):
    page, (ours, theirs) = log_in("admin"), free_udp_ports(2)
    page.on("dialog", lambda question: question.accept())

    def follow(step):
        link = page.locator("#first-steps").get_by_role("link", name=step)
        expect(link).to_be_visible()
        assert faults_of(page) == []
        link.click()

    def save(**fields):
        for name, value in fields.items():
            page.locator(f"[name={name}]").fill(str(value))
        page.get_by_role("button", name="Save").click()

    follow("Add a link")
    save(name="Huairou", bind_port=ours, peer_port=theirs)
    follow("Add a satellite")
    save(number=4711, name="Ours")
    follow("Upload a dictionary")
    file = {"name": "ours.xml", "mimeType": "text/xml", "buffer": xtce().encode()}
    page.get_by_label("XTCE files").set_input_files(file)
    page.get_by_role("button", name="Upload").click()
    page.get_by_role("button", name="Assign").click()
    wait_until(lambda: system.sql("SELECT id FROM fleet_satellite WHERE dictionary_id = 1"))

    message = wire.downlink(1, 4711, wire.packet(0, 1, 1, cadu(1, 0, T0, bytes([56, 0]))))
    sent = wire.datagram(message, source=0x0B01, destination=0x0C02, count_bytes=2)
    with socket.socket(type=socket.SOCK_DGRAM) as peer:
        wait_until(
            lambda: peer.sendto(sent, ("127.0.0.1", ours)) and system.sql("TABLE traffic_reject")
        )
    page.goto("/")
    follow("Traffic arrives, but is rejected")
    page.locator("tbody a").first.click()
    expect(page.get_by_text("count_bytes=2 peer_id=0x0B01 local_id=0x0C02")).to_be_visible()
    assert faults_of(page) == []
    page.get_by_role("button", name="Change the link and replay").click()
    expect(page.get_by_text("Batches rebuilt: 1.")).to_be_visible()

    page.goto("/")
    page.get_by_role("button", name="Use cadu and decode").click()
    expect(page.locator(".values tr", has_text="Volts")).to_contain_text("28")
    page.goto("/")
    follow("Set the on-board hold")
    save(onboard_hold_s=1800)
    wait_until(lambda: system.sql("SELECT id FROM fleet_satellite WHERE onboard_hold_s = 1800"))
    page.goto("/")
    expect(page.locator("#first-steps")).to_be_empty()
