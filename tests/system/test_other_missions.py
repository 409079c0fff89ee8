"""An admin brings another mission's dictionary, and an operator sends one of its commands."""

import json
from pathlib import Path

import pytest
from playwright.sync_api import expect

from tests.system.harness import Peer
from tests.system.pages import faults_of

CASES = Path(__file__).parents[1] / "xtce" / "cases"


def own_sample(request):
    return [CASES / "cmd-calibrator.xml"], {"command": "Go", "args": {"Volts": "20"}, "hex": "00c8"}


def cfs(request):
    folder = request.getfixturevalue("outside") / "xtce" / "cfs"
    expected = json.loads((folder / "expected.json").read_text())
    # The schema's reading would reverse the bits of its arguments.
    case = next(one for one in expected["commands"] if one["command"] == "/cfs/cf/EnableDequeue")
    return [folder / name for name in expected["xtce"]], case


@pytest.mark.parametrize("mission", [own_sample, cfs])
def test_the_peer_gets_the_bytes_that_yamcs_gives(system, log_in, mission, request):
    files, case = mission(request)
    with Peer(system) as peer:
        admin = log_in("admin", "/dictionaries/new/")
        admin.get_by_label("XTCE files").set_input_files(files)
        admin.get_by_role("button", name="Upload").click()
        expect(admin.locator("#ambiguities")).to_contain_text("Yamcs")
        assert faults_of(admin) == []
        admin.get_by_label("yamcs: for Yamcs").check()
        admin.get_by_role("button", name="Use this dialect").click()
        expect(admin.locator("#dialect")).to_have_text("yamcs")
        admin.locator("#assign [name=satellites]").select_option(str(peer.number))
        admin.get_by_role("button", name="Assign").click()
        expect(admin.get_by_text("Assigned.")).to_be_visible()
        admin.close()

        composer = f"/commands/new/?satellite={peer.number}&name={case['command']}"
        operator = log_in("operator", composer)
        operator.on("dialog", lambda question: question.accept())
        for name, value in case["args"].items():
            operator.locator(f'[name="argument.{name}"]').fill(value)
        operator.get_by_text("More options").click()
        operator.locator("[name=blind]").check()
        expect(operator.locator(".payload")).to_have_text(
            bytes.fromhex(case["hex"]).hex(" "), ignore_case=True
        )
        operator.get_by_role("button", name="Submit").click()
        assert peer.expect(lambda sent: sent.type == 2).data.hex() == case["hex"]
