"""Dictionaries, values and alarms in a whole running system."""

import json
import re

from playwright.sync_api import expect

from groundsys.protocol.framing import space_packets
from tests.dictionaries import cadu
from tests.mission import T0, xtce
from tests.system.harness import Peer
from tests.waiting import wait_until
from tests.wire import packet


def test_jpss_packets_over_udp_come_out_of_the_api(system, outside):
    folder = outside / "xtce" / "jpss"
    expected = json.loads((folder / "expected.json").read_text())
    files = {"file": (folder / expected["xtce"]).read_bytes()}
    id = system.http.post(f"{system.url}/api/v1/dictionaries/", files=files).json()["id"]
    frames = list(space_packets((folder / "packets.bin").read_bytes()))[:20]
    with Peer(system, dictionary=id, downlink_framing="ccsds") as peer:
        for batch, frame in enumerate(frames):
            peer.deliver(packet(batch, 2, 1, frame.raw[:67], kind=3))
            peer.deliver(packet(batch, 2, 2, frame.raw[67:], kind=3))
    path = f"satellites/{peer.number}"
    wait_until(lambda: len(system.list(f"{path}/history/?parameter=DOY")) == 20)
    latest = {
        row["name"]: {"raw": row["raw"], "eng": row["value"]}
        for row in system.list(f"{path}/parameters/")
    }
    assert latest == expected["packets"][-1]["values"]
    for name in latest:
        found = [row["value"] for row in reversed(system.list(f"{path}/history/?parameter={name}"))]
        assert found == [one["values"][name]["eng"] for one in expected["packets"]]
    assert system.list(f"gaps/?satellite={peer.number}") == []


def test_from_an_upload_to_live_values_and_a_plot(system, log_in):
    with Peer(system) as peer:

        def send(batch, at, volts):
            peer.deliver(packet(batch, 1, 1, cadu(1, batch, at, bytes([2 * volts, 0])), kind=3))

        for batch, minute in enumerate([0, 1, 2, 3, 60, 61]):
            send(batch, T0 + 60 * minute, 27)
        page = log_in("admin", "/account/")
        page.get_by_text("More", exact=True).click()
        page.get_by_role("link", name="Dictionaries").click()
        page.get_by_role("link", name="Upload a dictionary").click()
        file = {"name": "卫星.xml", "mimeType": "text/xml", "buffer": xtce().encode("utf-16")}
        page.get_by_label("XTCE files").set_input_files(file)
        page.get_by_role("button", name="Upload").click()
        page.get_by_label("Satellites").select_option(str(peer.number))
        page.get_by_label("Downlink framing").select_option("cadu")
        page.get_by_role("button", name="Assign").click()
        page.get_by_role("link", name=f"{peer.number} test").click()
        page.get_by_role("link", name="Records", exact=True).click()
        page.get_by_role("button", name="Decode again").click()
        expect(page.locator(".job")).to_contain_text(re.compile(r"6/6 batches\s+done"))

        page.get_by_role("link", name="Values").click()
        row = page.locator(".values tr", has_text="Volts")
        expect(row).to_contain_text(re.compile(r"27\s*V.*stale", re.S))
        send(6, T0 + 60 * 62, 25)
        expect(row).to_contain_text(re.compile(r"25\s*V.*warning", re.S))

        row.get_by_role("link").click()
        plots = page.locator("#plots")
        expect(plots).to_have_attribute("data-samples", "7")
        expect(plots).to_have_attribute("data-gaps", "1")
        send(7, T0 + 60 * 63, 27)
        expect(plots).to_have_attribute("data-samples", "8")
    with page.expect_download() as download:
        page.get_by_role("link", name="Export CSV").click()
    assert len(download.value.path().read_text().splitlines()) == 9
    box = page.locator(".u-over").bounding_box()
    page.mouse.move(box["x"] + box["width"] * 0.7, box["y"] + 50)
    page.mouse.down()
    page.mouse.move(box["x"] + box["width"] * 0.9, box["y"] + 50, steps=5)
    page.mouse.up()
    expect(plots).to_have_attribute("data-samples", "0")
    page.locator(".u-over").dblclick()
    expect(plots).to_have_attribute("data-samples", "8")
