"""Imports by page, command and folder, in a whole running system."""

import gzip
import json
import re
import subprocess

import pytest
from playwright.sync_api import expect

from groundsys.bench import race_mission
from tests.system.harness import GROUNDSYS, Peer
from tests.waiting import wait_until
from tests.wire import packet


@pytest.fixture
def peer(system):
    files = {"file": race_mission.dictionary()}
    id = system.http.post(f"{system.url}/api/v1/dictionaries/", files=files).json()["id"]
    with Peer(system, dictionary=id, downlink_framing="ccsds", silence_s=0) as peer:
        yield peer


def test_an_operator_uploads_a_pass_which_closes_a_gap_and_undoes_it(system, peer, log_in):
    packets = race_mission.split(race_mission.packets(300))
    for batch, count in enumerate([100, 110]):
        peer.deliver(packet(batch, 1, 1, packets[count], kind=3))
    wait_until(lambda: system.list(f"gaps/?satellite={peer.number}"))
    packets[200] = packets[200][:14] + (20_000).to_bytes(2) + packets[200][16:]
    packets[250:250] = [b"\xff" * 30]

    page = log_in("operator", f"/satellites/{peer.number}/values/")
    page.get_by_role("link", name="Imports").click()
    content = gzip.compress(b"".join(packets))
    file = {"name": "第7圈.bin.gz", "mimeType": "application/gzip", "buffer": content}
    page.get_by_label("File of space packets").set_input_files(file)
    page.get_by_role("button", name="Import").click()
    expect(page.get_by_role("heading", level=1)).to_contain_text(re.compile(r"第7圈.bin.gz\s+done"))
    facts = r"Added\s*298\s*Repeats\s*2\s*Gaps closed\s*1\s*Missing space packets found\s*9"
    expect(page.locator(".facts")).to_contain_text(re.compile(facts))
    expect(page.get_by_role("row", name="byte 11,500")).to_contain_text(
        "No space packet begins here"
    )
    assert system.list(f"gaps/?satellite={peer.number}") == []
    assert system.list(f"alarms/?satellite={peer.number}&kind=limit") == []

    report = page.url
    page.get_by_role("link", name="Battery_Voltage", exact=True).click()
    expect(page.locator("[data-samples]").first).to_have_attribute("data-samples", "300")
    page.goto(report)
    page.on("dialog", lambda dialog: dialog.accept())
    page.get_by_role("button", name="Undo the import").click()
    expect(page.get_by_role("heading", level=1)).to_contain_text("undone")
    assert len(system.list(f"satellites/{peer.number}/history/?parameter=Charge")) == 2
    assert [gap["missing"] for gap in system.list(f"gaps/?satellite={peer.number}")] == [9]


def test_a_command_that_is_killed_and_run_again_adds_nothing_twice(system, peer, tmp_path):
    (path := tmp_path / "pass.bin").write_bytes(race_mission.packets(100_000))
    arguments = ["import", f"--satellite={peer.number}", "--json", str(path)]
    peer.deliver(packet(0, 1, 1, race_mission.packets(1, 90_000), kind=3))
    peer.deliver(packet(1, 1, 1, race_mission.packets(1, 90_002), kind=3))
    wait_until(lambda: system.list(f"gaps/?satellite={peer.number}"))
    with system.connect() as holder, holder.transaction():
        # Its second window closes a gap, and so waits here with its blocks written.
        ours = "(SELECT id FROM fleet_satellite WHERE number = %s)"
        holder.execute(
            f"SELECT FROM telemetry_gap WHERE satellite_id = {ours} FOR UPDATE", [peer.number]
        )
        with subprocess.Popen([*GROUNDSYS, *arguments], env=system.environment) as command:
            blocked = "SELECT 1 FROM pg_stat_activity WHERE %s = ANY(pg_blocking_pids(pid))"
            wait_until(lambda: system.sql(blocked, holder.info.backend_pid))
            command.kill()
    imports = f"satellites/{peer.number}/imports/"
    wait_until(lambda: system.list(imports)[0]["state"] == "stopped")
    assert 0 < system.list(imports)[0]["report"]["added"] < 90_000

    report = json.loads(system.run(*arguments).stdout)
    assert (report["added"], report["repeats"], report["gaps_closed"]) == (99_998, 2, 1)
    stored = f"SELECT sum(count) FROM telemetry_block WHERE satellite_id = {ours}"
    assert system.sql(stored, peer.number) == [(99_998,)]
    assert "nothing was added" in system.run(*arguments[:2], str(path)).stdout
