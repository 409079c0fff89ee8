"""The client's HTTP calls: retries, errors, waiting, and where the token goes."""

import json
import time
from datetime import UTC, datetime
from urllib.parse import parse_qs, urlsplit

import pytest

from tests.clients.package import Client, Refused, TimedOut, Unavailable
from tests.clients.servers import CUT, DROP, HANG, TOKEN, Answer, api, client_of

MADE = Answer(201, {"id": 7})
NO_DATABASE = Answer(503, {"detail": "The database is not available."})


def keys(server):
    return [call.headers["Idempotency-Key"] for call in server.calls]


def having_been(*states):
    return Answer(body={"state": states[-1], "history": [{"state": state} for state in states]})


def test_each_attempt_of_a_submission_has_the_same_key_and_body():
    with api(DROP, CUT, NO_DATABASE, Answer(502, b"<html>"), MADE) as server:
        client = client_of(server)
        assert client.submit(satellite=2) == {"id": 7}
        assert len(server.calls) == 5
        assert len(set(keys(server))) == len({call.body for call in server.calls}) == 1
        client.submit(satellite=2)
    assert keys(server)[0] and keys(server)[-1] != keys(server)[0]


def test_a_submission_that_gave_up_can_be_repeated_with_its_key():
    with api(DROP, NO_DATABASE, MADE) as server:
        client = client_of(server, retries=1)
        with pytest.raises(Unavailable, match="The database is not available") as caught:
            client.submit(satellite=2)
        client.submit(satellite=2, idempotency_key=caught.value.idempotency_key)
    assert keys(server) == [caught.value.idempotency_key] * 3


def test_a_silent_server_is_given_up():
    with api(HANG) as server, pytest.raises(Unavailable, match="timed out"):
        client_of(server, timeout_s=0.05, retries=1).get(7)


def test_unknown_fields_and_times_are_passed_on():
    with api(MADE) as server:
        client_of(server).submit(novelty={"a": 1}, window_end=datetime(2030, 1, 2, tzinfo=UTC))
    sent = json.loads(server.calls[0].body)
    assert sent == {"novelty": {"a": 1}, "window_end": "2030-01-02T00:00:00+00:00"}


def test_a_notice_may_be_a_path_or_bytes(tmp_path):
    text = '{"id": "暴发"}'
    (path := tmp_path / "alert.json").write_text(text, "utf-8-sig")
    with api(MADE) as server:
        client_of(server).submit(notice=path)
        client_of(server).validate(notice=text.encode())
        with pytest.raises(ValueError, match="not UTF-8"):
            client_of(server).submit(notice=text.encode("gbk"))
    assert [json.loads(call.body) for call in server.calls] == [{"notice": text}] * 2


def test_a_rate_limit_is_waited_out():
    with api(Answer(429, {"detail": "Too often."}, {"Retry-After": 1}), MADE) as server:
        began = time.monotonic()
        assert client_of(server).submit(satellite=2) == {"id": 7}
    assert time.monotonic() - began >= 1


@pytest.mark.parametrize(
    "answer, text",
    [
        (Answer(400, {"ra": ["Too large."], "dec": ["Missing."]}), "ra: Too large. dec: Missing."),
        (Answer(400, {"ra": ["No position."], "dec": ["No position."]}), "ra, dec: No position."),
        (Answer(429, {"urgency": ["Your quota is used up."]}), "urgency: Your quota is used up."),
        (Answer(401, {"detail": "Unknown token."}), "Unknown token."),
        (Answer(404, b"<html>"), "Not Found"),
        (Answer(200, b"<html>"), "is not the JSON of groundsys."),
    ],
)
def test_a_refusal_names_its_cause_and_is_not_retried(answer, text):
    with api(answer) as server, pytest.raises(Refused) as caught:
        client_of(server).submit(satellite=2)
    assert str(caught.value).endswith(f"{text} (HTTP {answer.status})")
    assert (caught.value.status, len(server.calls)) == (answer.status, 1)


@pytest.mark.parametrize("status", [301, 302, 307, 308])
def test_no_redirect_is_followed(status):
    with (
        api(MADE) as other,
        api(Answer(status, headers={"Location": other.url})) as server,
        pytest.raises(Refused, match=f"redirects to {other.url}"),
    ):
        client_of(server).submit(satellite=2)
    assert other.calls == []


def test_pages_are_read_from_the_given_address_whatever_their_links_name():
    with api(MADE) as other:
        first = Answer(body={"results": [1, 2], "next": f"{other.url}/else/?cursor=2&limit=2"})
        with api(first, Answer(body={"results": [3], "next": None})) as server:
            start = datetime(2030, 1, 2, tzinfo=UTC)
            assert client_of(server).plan(2, start, page_size=2) == [1, 2, 3]
    asked = parse_qs(urlsplit(server.calls[0].path).query)
    assert asked == {"start": [start.isoformat()], "limit": ["2"]}
    assert server.calls[1].path == "/api/v1/satellites/2/plan/?cursor=2&limit=2"
    assert other.calls == []


def test_a_netrc_does_not_replace_the_token(tmp_path, monkeypatch):
    (tmp_path / "netrc").write_text("machine 127.0.0.1 login name password word")
    monkeypatch.setenv("NETRC", str(tmp_path / "netrc"))
    with api(MADE) as server:
        client_of(server).get(7)
    assert server.calls[0].headers["Authorization"] == f"Bearer {TOKEN}"


def test_waiting_outlasts_an_outage_and_stops_at_any_end():
    script = having_been("submitted"), DROP, NO_DATABASE, having_been("submitted", "rejected")
    with api(*script) as server:
        request = client_of(server, retries=0).wait(7, "on_board", poll_s=0.001, timeout_s=60)
    assert request["state"] == "rejected"


def test_waiting_notices_a_state_that_passed_between_two_looks():
    with api(having_been("approved"), having_been("approved", "uplinked", "on_board")) as server:
        request = client_of(server).wait(7, "uplinked", poll_s=0.001, timeout_s=60)
    assert request["state"] == "on_board"


def test_a_wait_that_times_out_names_the_last_state():
    with api(having_been("submitted")) as server, pytest.raises(TimedOut, match="as submitted"):
        client_of(server).wait(7, timeout_s=2, poll_s=600)


@pytest.mark.parametrize("step", [HANG, NO_DATABASE])
def test_neither_a_call_nor_a_pause_outlasts_the_wait(step):
    began = time.monotonic()
    with api(step) as server, pytest.raises(TimedOut, match="is not available"):
        client_of(server, timeout_s=120, pause_s=120).wait(7, timeout_s=0.2)
    assert time.monotonic() - began < 60


@pytest.mark.parametrize(
    "misuse, cause",
    [
        (lambda url: Client(url.removeprefix("http://"), TOKEN), "address"),
        (lambda url: Client(f"{url}/?a=1", TOKEN), "address"),
        (lambda url: Client(url, ""), "token"),
        (lambda url: Client(url, f"{TOKEN}\nmore"), "token"),
        (lambda url: Client(url, TOKEN, retries=-1), "retries"),
        (lambda url: Client(url, TOKEN).wait(7, "onboard"), "on_board"),
        (lambda url: Client(url, TOKEN).submit(idempotency_key="a\nb"), "key"),
        (lambda url: Client(url, TOKEN).alerts(-1), "sequence"),
    ],
)
def test_a_mistake_is_named_before_anything_is_sent(misuse, cause):
    with api(MADE) as server, pytest.raises(ValueError, match=cause) as caught:
        misuse(server.url)
    assert TOKEN not in str(caught.value)
    assert server.calls == []
