"""Derived parameters, exports and live values in the demo. They change only satellite 3."""

import os
import re
import subprocess
import sys
from contextlib import closing
from itertools import islice

import pytest
from playwright.sync_api import expect

from tests.clients.package import SOURCE, Client, Refused
from tests.manual import code_blocks
from tests.waiting import TIMEOUT_S, wait_until

PANDAS, LISTENING = code_blocks("docs/analysis.md", "python")


@pytest.fixture(autouse=True)
def _no_proxy(monkeypatch):
    monkeypatch.setenv("no_proxy", "*")


def printed_by(demo, example):
    command = [sys.executable, "-c", example.replace(":8000", f":{demo.port}")]
    environment = os.environ | {"TOKEN": demo.logins["viewer"][1], "PYTHONPATH": str(SOURCE)}
    done = subprocess.run(
        command, env=environment, capture_output=True, text=True, timeout=TIMEOUT_S
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_the_manuals_listener_and_its_pandas(demo):
    time, name, value = printed_by(demo, LISTENING).splitlines()[-1].split()
    [stored] = demo.list(f"satellites/1/history/?parameter={name}&start={time}&end={time}")
    assert (name, float(value)) == ("Load_Power", stored["value"])
    means, greatest = printed_by(demo, PANDAS).strip().rsplit("\n", 1)
    assert 20 < float(re.search(r"Battery_Voltage +(\S+)", means)[1]) < 30
    assert float(value) <= float(greatest) < 120


def test_a_stream_resumes_and_names_the_cause_of_a_refusal(demo):
    def first(count, *names, role="viewer", **options):
        with Client(demo.url, demo.logins[role][1], timeout_s=TIMEOUT_S) as client:
            stream = client.values(3, *names, timeout_s=TIMEOUT_S, **options)
            with closing(stream):
                return list(islice(stream, count))

    x, y, z = first(3, "Position", after=0)
    assert [one["name"] for one in (x, y, z)] == ["Position.x", "Position.y", "Position.z"]
    assert first(1, "Position.y", after=y["record"] - 1) == [y]
    with pytest.raises(Refused, match=r"parameter: .* has no parameter Watts"):
        first(1, "Watts")
    with pytest.raises(Refused, match="one of these roles"):
        first(1, "Position", role="scientist")


def test_an_operator_tries_defines_and_exports_a_parameter_and_sees_the_orbit(demo, log_in):
    wait_until(lambda: demo.api("GET", "satellites/3/orbit/check/")["verdict"]["distance"])
    page = log_in("operator", "/satellites/3/analysis/")
    expect(page.locator("#distance")).to_have_text(re.compile(r"3\.\d km"))
    page.get_by_role("link", name="Define a parameter").click()
    page.get_by_label("Name", exact=True).fill("Millivolts")
    page.get_by_label("Expression").fill("1000 * Battery_Volts")
    page.get_by_role("button", name="Try it").click()
    expect(page.get_by_text("Do you mean Battery_Voltage?")).to_be_visible()
    page.get_by_label("Expression").fill("1000 * Battery_Voltage")
    page.get_by_role("button", name="Try it").click()
    expect(page.locator("#tried td.number").first).to_have_text(re.compile(r"^2\d{4}$"))
    page.get_by_role("button", name="Save").click()
    expect(page.locator("canvas").first).to_be_visible()
    page.goto("/satellites/3/analysis/export/")
    page.get_by_label("Millivolts").check()
    page.get_by_label("Step (s)").fill("86400")
    with page.expect_download() as download:
        page.get_by_role("button", name="Download").click()
    head, *rows = download.value.path().read_text("utf-8-sig").split()
    assert head == "time,Millivolts" and 27_000 < float(rows[-1].split(",")[1]) < 30_000
