"""Clients that do not read, and clients that send too much, against a real web process."""

import http.client
import json
import re
import socket
from contextlib import ExitStack, closing

import pytest
import requests
from websockets.exceptions import ConnectionClosed
from websockets.sync.client import connect

from apps.accounts.models import Token
from groundsys.web.bodies import SMALL_BYTES
from tests.dictionaries import cadu
from tests.mission import T0, xtce
from tests.system.harness import Peer
from tests.waiting import TIMEOUT_S, wait_until
from tests.wire import packet

MORE_THAN_THE_POOL = 17
RECORDS = 2500
MIB = 2**20
PADDED = xtce() + f"<!--{' ' * 3 * MIB}-->"
COPIES = """
    INSERT INTO telemetry_archivedrecord SELECT copy.*
    FROM telemetry_archivedrecord AS first, generate_series(1, %s) AS n, jsonb_populate_record(
        first, jsonb_build_object('time', first.time + n * interval '1 s', 'id',
            nextval(pg_get_serial_sequence('telemetry_archivedrecord', 'id')))) AS copy
    WHERE first.id = %s
"""


@pytest.fixture(scope="module")
def token(system):
    return {"Authorization": system.http.headers["Authorization"]}


@pytest.fixture(scope="module")
def newcomer(system):
    """A second admin's password and token."""
    return system.add_user("large", "admin")


def narrow_socket(system):
    """With small segments and a small window, the kernel holds little of what is not read."""
    narrow = socket.socket()
    narrow.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1024)
    narrow.setsockopt(socket.IPPROTO_TCP, socket.TCP_MAXSEG, 256)
    narrow.settimeout(TIMEOUT_S)
    narrow.connect(("127.0.0.1", system.port))
    return narrow


def announce(system, path, size, headers=None, method="POST"):
    """The answer to a request whose body is never sent."""
    with closing(http.client.HTTPConnection("127.0.0.1", system.port, TIMEOUT_S)) as client:
        client.request(method, path, headers={"Content-Length": str(size)} | (headers or {}))
        answer = client.getresponse()
        return answer.status, answer.read().decode()


def test_clients_that_do_not_read_leave_the_database_to_the_others(system, token):
    files = {"file": xtce().encode()}
    id = system.http.post(f"{system.url}/api/v1/dictionaries/", files=files).json()["id"]
    with Peer(system, dictionary=id, downlink_framing="cadu") as peer, ExitStack() as stack:
        peer.deliver(packet(1, 1, 1, cadu(1, 0, T0, bytes([56, 0]))))
        [record] = wait_until(lambda: system.list(f"records/?satellite={peer.number}"))
        system.sql(COPIES, RECORDS - 1, record["id"])
        system.http.post(f"{system.url}/api/v1/notices/", data=b"?" * MIB)
        notice = system.list("notices/")[0]["id"]
        table = f"/api/v1/satellites/{peer.number}/history/?parameter=Volts&format=csv"
        values = f"/ws/values/?satellite={peer.number}&parameter=Volts&after=0"
        upgrade = {"Connection": "Upgrade", "Upgrade": "websocket", "Sec-WebSocket-Version": "13"}
        upgrade["Sec-WebSocket-Key"] = "A" * 22 + "=="
        kinds = (
            (values, upgrade, 101),
            (f"/api/v1/notices/{notice}/content/", {}, 200),
            (table, {}, 200),
        )
        for path, headers, status in kinds:
            for _ in range(MORE_THAN_THE_POOL):
                client = stack.enter_context(closing(http.client.HTTPConnection("127.0.0.1")))
                client.sock = narrow_socket(system)
                client.request("GET", path, headers=token | headers)
                assert (answer := stack.enter_context(client.getresponse())).status == status
            assert system.api("GET", f"satellites/{peer.number}/")["number"] == peer.number
        assert len(answer.read().splitlines()) == 1 + RECORDS


@pytest.mark.parametrize(
    "path, status",
    [
        ("/api/v1/dictionaries/", 401),
        ("/api/v1/satellites/1/imports/", 401),
        ("/satellites/1/imports/new/", 302),
        ("/login/", 413),
        ("/nowhere/", 404),
    ],
)
def test_a_stranger_is_refused_before_a_large_body_is_sent(system, path, status):
    assert announce(system, path, SMALL_BYTES + 1)[0] == status


def test_a_large_body_needs_the_right_to_use_it(system, newcomer):
    imports = "/api/v1/satellites/1/imports/"
    mine = "user_id = (SELECT id FROM accounts_user WHERE username = 'large')"
    system.sql(f"UPDATE {Token._meta.db_table} SET read_only = true WHERE {mine}")
    reader = {"Authorization": f"Bearer {newcomer[1]}"}
    status, text = announce(system, imports, 200 * MIB, reader)
    assert status == 403 and "read-only" in text
    assert announce(system, imports, 200 * MIB, reader, "GET")[0] == 400
    assert announce(system, imports, 200 * MIB, {"Authorization": "Bearer gs_wrong"})[0] == 401


@pytest.mark.parametrize(
    "route, field, limit",
    [
        ("commands/", "body", 5 * MIB // 2),
        ("notices/", "notice", 4 * MIB),
        ("too/notice/", "notice", 4 * MIB),
        ("dictionaries/", "file", 50 * 10**6),
        ("satellites/1/imports/", "file", 1024 * MIB),
    ],
)
def test_each_route_has_its_own_limit(system, token, route, field, limit):
    status, text = announce(system, f"/api/v1/{route}", limit + SMALL_BYTES + 1, token)
    assert status == 400 and f"over {limit} bytes" in json.loads(text)[field][0]
    with socket.create_connection(("127.0.0.1", system.port), TIMEOUT_S) as client:
        head = f"POST /api/v1/{route} HTTP/1.1\r\nHost: localhost\r\nExpect: 100-continue\r\n"
        head += f"Authorization: {token['Authorization']}\r\nContent-Length: {limit}\r\n\r\n"
        client.sendall(head.encode())
        assert client.recv(100).startswith(b"HTTP/1.1 100 ")


def test_a_client_that_sends_it_all_the_same_still_reads_why(system):
    answer = system.http.post(f"{system.url}/api/v1/commands/", data=bytes(20 * MIB))
    assert answer.status_code == 400 and "is over" in answer.json()["body"][0]


def test_a_chunked_body_is_read_if_it_fits_and_refused_as_soon_as_it_does_not(system, token):
    kind = {"Content-Type": "application/json"}
    pieces = iter([b'{"na', b'me": "in chunks"}'])
    with Peer(system) as peer:
        url = f"{system.url}/api/v1/satellites/{peer.number}/"
        assert system.http.patch(url, data=pieces, headers=kind).json()["name"] == "in chunks"
    for path, headers, size, status in [
        ("/api/v1/commands/", token, 3 * MIB, 400),
        ("/api/v1/commands/", {}, 1, 401),
        ("/login/", {}, SMALL_BYTES + 1, 413),
    ]:
        with closing(http.client.HTTPConnection("127.0.0.1", system.port, TIMEOUT_S)) as client:
            client.request("POST", path, headers=headers | {"Transfer-Encoding": "chunked"})
            client.send(b"%x\r\n%s\r\n" % (size, bytes(size)))  # and the body never ends
            assert client.getresponse().status == status


def test_a_page_takes_a_large_file_after_login_and_still_checks_its_form_token(system, newcomer):
    with requests.Session() as browser:
        browser.trust_env = False

        def post(path, files=None, **form):
            form["csrfmiddlewaretoken"] = browser.cookies["csrftoken"]
            return browser.post(system.url + path, form, files=files, allow_redirects=False)

        browser.get(f"{system.url}/login/")
        post("/login/", username="large", password=newcomer[0])
        files = {"file": PADDED.encode()}
        assert browser.post(f"{system.url}/dictionaries/new/", files=files).status_code == 403
        taken = post("/dictionaries/new/", files, name="Large")
        assert re.match(r"/dictionaries/\d+/", taken.headers["Location"])
        cookie = {"Cookie": f"sessionid={browser.cookies['sessionid']}", "Accept-Language": "en"}
    status, page = announce(system, "/satellites/1/imports/new/", 1025 * MIB, cookie)
    assert status == 413 and "the watched folder" in page


def test_a_cursor_that_was_never_given_out_is_answered(system, token):
    url = f"ws://127.0.0.1:{system.port}/ws/alerts/?after={10**15}"
    with (
        connect(url, additional_headers=token, proxy=None) as alerts,
        pytest.raises(ConnectionClosed) as closed,
    ):
        alerts.recv(TIMEOUT_S)
    assert closed.value.rcvd.code == 4409 and "after=0" in closed.value.rcvd.reason
