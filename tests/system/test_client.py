"""The Python client and its manual's examples, in the demo. They use only satellite 2."""

import os
import subprocess
import sys
from contextlib import closing, contextmanager
from datetime import UTC, datetime, timedelta
from itertools import islice

import pytest

from tests.clients.package import SOURCE, Client, Refused
from tests.manual import code_blocks
from tests.waiting import TIMEOUT_S, wait_until

REQUESTING, _TILING, LISTENING, _TOM = code_blocks("docs/client.md", "python")
TARGET = {"satellite": 2, "target_name": "Client's field", "ra": 271, "dec": 67, "exposure_s": 30}


@pytest.fixture
def client(demo, monkeypatch):
    monkeypatch.setenv("no_proxy", "*")
    with Client(demo.url, demo.logins["scientist"][1], timeout_s=TIMEOUT_S) as client:
        yield client


@contextmanager
def running(demo, example):
    command = [sys.executable, "-c", example.replace(":8000", f":{demo.port}")]
    environment = os.environ | {"TOKEN": demo.logins["scientist"][1], "PYTHONPATH": str(SOURCE)}
    with subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield process
        finally:
            process.kill()


def lines(process):
    text = process.communicate(timeout=2 * TIMEOUT_S)[0]
    assert process.returncode == 0, text
    return text.splitlines()


def test_the_manuals_request_is_observed_and_then_too_late_to_cancel(demo, client):
    with running(demo, REQUESTING) as process:
        [request] = wait_until(lambda: demo.list("too/?satellite=2&target=Ecliptic"))
        demo.api("POST", f"too/{request['id']}/approve/")
        client.wait(request["id"], "uplinked", timeout_s=TIMEOUT_S, poll_s=0.2)
        # The link may lose the command or its report, so an operator says so. That is refused
        # only if the report has come first.
        demo.http.post(f"{demo.url}/api/v1/too/{request['id']}/observed/")
        printed = lines(process)
    request = client.get(request["id"])
    assert request["state"] == printed[-1].split()[0] == "observed"
    assert client.cancel(request["id"])["too_late"] is True


def test_a_request_is_made_once_planned_and_cancelled_in_time(demo, client):
    # So far ahead that its commands stay on the ground.
    start = datetime.now(UTC) + timedelta(hours=5)
    fields = TARGET | {"window_start": start, "visits": 3, "cadence_s": 600}
    assert len(client.validate(**fields)["slots"]) == 3
    id = client.submit(idempotency_key="client-test", **fields)["id"]
    assert client.submit(idempotency_key="client-test", **fields)["id"] == id
    assert [request["id"] for request in demo.list("too/?target=Client's")] == [id]

    demo.api("POST", f"too/{id}/approve/")
    slots = client.wait(id, "approved", timeout_s=TIMEOUT_S)["slots"]
    assert [slot["visit"] for slot in slots] == [1, 2, 3]
    assert client.plan(2, start, page_size=1) == slots

    cancelled = client.cancel(id)
    assert (cancelled["state"], cancelled["too_late"]) == ("cancelled", False)
    assert client.plan(2, start) == []


def test_errors_have_the_servers_causes(demo, client):
    with pytest.raises(Refused) as caught:
        client.submit(**TARGET | {"dec": 91})
    assert (caught.value.status, list(caught.value.causes)) == (400, ["dec"])
    with pytest.raises(Refused, match="colour"):
        client.validate(**TARGET, colour="red")
    with Client(demo.url, "gs_wrong") as stranger, pytest.raises(Refused, match="token") as caught:
        next(stranger.alerts(timeout_s=TIMEOUT_S))
    assert caught.value.status == 401


def test_alerts_resume_from_a_sequence_and_the_manuals_listener_gets_them(demo, client):
    with closing(client.alerts(timeout_s=TIMEOUT_S)) as alerts:
        first, second = islice(alerts, 2)
    with closing(client.alerts(first["sequence"], timeout_s=TIMEOUT_S)) as alerts:
        assert next(alerts) == second
    with running(demo, LISTENING) as process:
        printed = lines(process)
    assert printed[0].split()[:2] == [str(first["sequence"]), first["state"]]
    assert printed[-1].split()[1] == "complete"
