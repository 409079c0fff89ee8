"""A replay as a task: it shows its progress, and can stop or fail without harm."""

import pytest

from apps.fleet.services import save_link, save_satellite
from apps.traffic import replay, replay_jobs
from apps.traffic.models import Batch, Reject, SetAside
from tests import wire
from tests.wire import packet

PAYLOADS = [bytes([n]) for n in range(6)]


@pytest.fixture(autouse=True)
def _small_steps(monkeypatch):
    monkeypatch.setattr(replay_jobs, "SMALL", 1)
    monkeypatch.setattr(replay, "STEP", 2)
    monkeypatch.setattr(replay, "SAMPLES_A_STEP", 4)


@pytest.fixture
def reject(loop, link):
    """The last of six messages from a satellite that was added too late."""
    loop.down(*(packet(n, 1, 1, data) for n, data in enumerate(PAYLOADS)), satellite=9)
    save_satellite(None, None, {"number": 9, "name": "late", "link": link})
    return Reject.objects.latest("id")


def start(api, reject):
    return api.post("/api/v1/replays/", {"reject": reject.id})


def progress(api):
    job = api.get("/api/v1/replays/").json()["results"][0]
    return job["state"], job["done"], job["total"], job["batches"]


def progress_to_the_end(api):
    seen = [progress(api)]
    while replay_jobs.turn():
        seen.append(progress(api))
    return seen


def payloads():
    return [batch.payload for batch in Batch.objects.order_by("began_at")]


def test_it_goes_step_by_step_and_is_started_once(api, reject):
    job = start(api, reject)
    assert (job.status_code, payloads()) == (201, [])
    assert start(api, reject).json()["id"] == job.json()["id"]
    steps = [("running", n, 6, n) for n in (0, 2, 4, 6)]
    assert progress_to_the_end(api) == [*steps, ("done", 6, 6, 6)]
    assert payloads() == PAYLOADS
    assert start(api, reject).json() == {"reject": ["It has been replayed already."]}


def test_refused_datagrams_become_messages_first(api, loop, link):
    for n, data in enumerate(PAYLOADS):
        loop.turn(wire.datagram(wire.downlink(n, 1, packet(n, 1, 1, data)), count_bytes=2))
    assert "still cannot be used" in start(api, Reject.objects.first()).json()["reason"][0]
    save_link(None, link.id, {"count_bytes": 2})
    start(api, Reject.objects.first())
    seen = progress_to_the_end(api)
    assert [step[1:3] for step in seen[:3]] == [(0, 6), (4, 6), (6, 12)]
    assert (seen[-1], payloads()) == (("done", 12, 12, 6), PAYLOADS)


def test_the_page_shows_it_and_stops_it_and_another_does_the_rest(api, reject, pages_as):
    operator, address = pages_as("operator"), reject.get_absolute_url()
    operator.post(f"{address}replay/")
    replay_jobs.turn()
    for page in address, "/rejects/":
        assert '<progress value="2" max="6"' in operator.get(page).text
    operator.post(f"/replays/{reject.replays.get().id}/cancel/")
    assert progress_to_the_end(api) == [("cancelled", 2, 6, 2)]
    operator.post(f"{address}replay/")
    assert (progress_to_the_end(api)[-1], payloads()) == (("done", 4, 4, 4), PAYLOADS)


def test_a_step_that_fails_says_so_and_keeps_the_steps_before(api, reject, monkeypatch):
    start(api, reject)
    replay_jobs.turn()
    monkeypatch.setattr(replay, "rebuild", lambda *_: 1 / 0)
    assert progress_to_the_end(api)[-1] == ("failed", 2, 6, 2)
    assert (payloads(), SetAside.objects.get().model) == (PAYLOADS[:2], "replay")
