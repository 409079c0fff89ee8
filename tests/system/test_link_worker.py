"""The link in its Celery worker, on real PostgreSQL, Valkey and UDP, under faults."""

import asyncio
import resource
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import psutil
import psycopg
import pytest
from channels_redis.core import RedisChannelLayer

from apps.traffic.tasks import HINT_GROUP
from groundsys.runtime import valkey
from groundsys.runtime.ports import free_udp_ports
from tests import wire
from tests.system.harness import GROUNDSYS, Peer
from tests.waiting import TIMEOUT_S, wait_until
from tests.wire import packet


@pytest.fixture
def peer(system):
    with Peer(system) as peer:
        yield peer


def receipt_for(bits):
    return lambda sent: sent.type == 4 and sent.bitmap == bits


def test_kill_9_in_the_middle_of_a_downlink(system, peer):
    for sequence in 1, 3:
        peer.deliver(packet(5, 4, sequence, bytes([sequence])))
    system.kill("link")
    assert peer.batches()[0]["bitmap"] == "1010"
    peer.deliver(packet(5, 4, 4, b"\4"))
    peer.expect(receipt_for("1011"))
    peer.deliver(packet(5, 4, 2, b"\2"))
    peer.expect(receipt_for("1111"))
    [batch] = peer.batches()
    assert (batch["state"], batch["payload"]) == ("complete", "01020304")


def test_kill_9_in_the_middle_of_an_uplink(system):
    payload = bytes(range(250)) * 2
    with Peer(system, interval_s=0.3) as peer:
        command = peer.command(payload)
        peer.expect(lambda sent: sent.type == 2 and sent.sequence == 3)
        system.kill("link")
        wait_until(lambda: peer.read() is None and peer.state_of(command) == "sent")
        # Each packet under one message number, one batch number and the same bytes.
        packets = {(sent.number, sent.short_message) for sent in peer.seen if sent.type == 2}
        assert [raw for _, raw in sorted(packets)] == [
            packet(0, 8, n + 1, payload[67 * n : 67 * n + 67], kind=2) for n in range(8)
        ]
        peer.deliver(wire.receipt(0, "1" * 8))
        assert peer.state_of(command) == "received"


def test_every_acknowledged_message_of_a_burst_survives_kill_9(system, peer):
    link_worker = system.child("link")
    for number in range(3000):
        peer.send(
            wire.downlink(
                number, peer.number, packet(number % 64, 1, 1, number.to_bytes(2), 3, False)
            )
        )
        if number == 1500:
            peer.expect(lambda sent: sent.type == 3)
    link_worker.kill()
    while peer.read():
        pass
    acknowledged = {sent.number for sent in peer.seen if sent.type == 3}
    stored = system.sql("SELECT number FROM traffic_message WHERE link_id = %s", peer.link)
    assert acknowledged and acknowledged <= {number for (number,) in stored}


def test_nothing_is_acknowledged_before_its_commit(system, peer):
    where = {"host": str(system.directory.sockets), "user": "groundsys", "dbname": "groundsys"}
    with psycopg.connect(**where) as blocker:
        blocker.execute("LOCK traffic_separatepacket IN EXCLUSIVE MODE")
        peer.send(wire.downlink(1, peer.number, packet(5, 2, 1, b"a")))
        wait_until(lambda: system.sql("SELECT 1 FROM pg_locks WHERE NOT granted"))
        assert peer.read() is None
    assert peer.expect(lambda sent: sent.type == 3).number == 1


def test_a_message_that_breaks_the_commit_is_set_aside_and_can_be_replayed(system, peer):
    system.sql("ALTER TABLE traffic_batch ADD CONSTRAINT poison CHECK (payload <> 'poison')")
    groups = [
        wire.downlink(n, peer.number, packet(n, 1, 1, data))
        for n, data in enumerate([b"a", b"poison", b"c"])
    ]
    peer.send(*groups)
    wait_until(lambda: peer.read() and sum(sent.type == 3 for sent in peer.seen) == 3)
    assert {batch["number"] for batch in peer.batches()} == {0, 2}
    [reject] = system.list(f"rejects/?link={peer.link}")
    assert reject["code"] == "internal"
    system.sql("ALTER TABLE traffic_batch DROP CONSTRAINT poison")
    system.api("POST", f"rejects/{reject['id']}/replay/")
    assert b"poison".hex() in {batch["payload"] for batch in peer.batches()}


def test_links_run_side_by_side_and_keep_to_their_own_satellites(system, peer):
    with Peer(system) as other:
        for each in peer, other:
            each.deliver(packet(1, 1, 1, b"x"))
            each.expect(receipt_for("1"))
        other.send(wire.downlink(9, peer.number, packet(2, 1, 1, b"stray")))
        [reject] = wait_until(lambda: system.list(f"rejects/?link={other.link}"))
        assert (reject["satellite"], len(peer.batches())) == (peer.number, 1)


def test_a_taken_port_is_shown_and_new_settings_need_no_restart(system, peer):
    url = f"links/{peer.link}/"
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as squatter:
        squatter.bind(("127.0.0.1", 0))
        peer.port = squatter.getsockname()[1]
        system.api("PATCH", url, bind_port=peer.port, heartbeat_s=3600)
        wait_until(lambda: "already in use" in system.api("GET", url)["problem"])
    peer.expect(lambda sent: sent.type == 5)
    peer.deliver(packet(1, 1, 1, b"x"))
    assert system.api("GET", url)["state"] == "up"


def test_requests_that_race_with_one_key_send_once(system, peer):
    def post(_):
        body = {"satellite": peer.number, "payload": "01"}
        url = f"{system.url}/api/v1/commands/"
        return system.http.post(url, json=body, headers={"Idempotency-Key": "race"}).json()["id"]

    with ThreadPoolExecutor(8) as pool:
        assert len(set(pool.map(post, range(8)))) == 1


def test_the_link_works_while_redis_is_frozen(system, peer):
    valkey = system.child("valkey")
    valkey.suspend()
    try:
        peer.deliver(packet(1, 1, 1, b"x"))
        peer.expect(receipt_for("1"))
        peer.command(b"go")
        assert peer.expect(lambda sent: sent.type == 2).data == b"go"
    finally:
        valkey.resume()


def test_nothing_is_acknowledged_while_postgresql_cannot_write(system, peer):
    """A limit on the size of files stands in for a full disk."""

    def limit(size):
        for process in psutil.Process(system.process.pid), *system.descendants():
            with suppress(psutil.NoSuchProcess):
                process.rlimit(psutil.RLIMIT_FSIZE, (size, resource.RLIM_INFINITY))

    worker = system.child("link")
    peer.deliver(packet(5, 2, 1, b"a"))
    before, peer.seen = worker.memory_info().rss, []
    try:
        limit(0)
        for number in range(1000, 101_000):
            peer.send(wire.downlink(number, peer.number, packet(6, 2, 1, bytes(67))))
        for _ in range(10):
            peer.read()
        assert [sent for sent in peer.seen if sent.type == 3] == []
        assert worker.memory_info().rss - before < 20 * 2**20
    finally:
        for _ in range(2):  # the second time, for a process that began during the first
            limit(resource.RLIM_INFINITY)
    peer.deliver(packet(5, 2, 2, b"b"))
    assert wait_until(peer.batches)[0]["payload"] == b"ab".hex()


def test_work_resumes_after_postgresql_is_killed(system, peer):
    peer.deliver(packet(5, 2, 1, b"a"))
    system.kill("postgres")
    peer.deliver(packet(5, 2, 2, b"b"))
    assert wait_until(peer.batches)[0]["payload"] == b"ab".hex()


OWNER = """
    SELECT wait_event_type, query FROM pg_locks JOIN pg_stat_activity USING (pid)
    WHERE classid = x'67730002'::int AND objid = %s
"""


@pytest.mark.parametrize(
    ("table", "statement"),
    [("fleet_link", "SELECT revision"), ("traffic_separatepacket", "COPY traffic_separatepacket")],
    ids=["between statements", "in a COPY"],
)
def test_a_frozen_owner_loses_its_lock_and_starts_afresh(system, peer, table, statement):
    """There is no standby. A table's lock keeps the owner at one statement until it freezes."""

    def is_kept_there():
        [(wait, query)] = system.sql(OWNER, peer.link)
        return wait == "Lock" and query.lstrip().startswith(statement)

    peer.deliver(packet(5, 2, 1, b"a"))
    worker = system.child("link")
    try:
        with system.connect() as blocker:
            blocker.execute(f"BEGIN; LOCK {table} IN EXCLUSIVE MODE")
            peer.send(wire.downlink(999, peer.number, packet(5, 2, 2, b"b")))
            wait_until(is_kept_there)
            worker.suspend()
            wait_until(lambda: worker.status() == psutil.STATUS_STOPPED)
        wait_until(lambda: not system.sql(OWNER, peer.link))
        wait_until(lambda: system.http.get(f"{system.url}/healthz").status_code == 503)
        peer.command(b"go")  # which needs the link's row
        assert peer.batches()[0]["bitmap"] == "10"
    finally:
        worker.resume()
    peer.deliver(packet(5, 2, 2, b"b"))
    assert peer.batches()[0]["payload"] == b"ab".hex()


def test_a_process_that_freezes_while_it_holds_the_link_is_cut_off(system, peer):
    script = (
        "import django; django.setup(); from apps.fleet.services import wake; "
        f"django.db.transaction.set_autocommit(False); wake({peer.link}); "
        "print(flush=True); input()"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(
        [sys.executable, "-c", script], env=system.environment, **pipes
    ) as frozen:
        try:
            assert frozen.stdout.readline()
            peer.deliver(packet(1, 1, 1, b"x"))
            assert frozen.poll() is None
        finally:
            frozen.kill()


def test_the_simulator_with_another_layout_and_first_sequence(system):
    ours, theirs = free_udp_ports(2)
    layout = {"count_bytes": 2, "length_bytes": 4, "time_encoding": "bcd", "time_zone": "UTC"}
    link = system.api("POST", "links/", name="sim", bind_port=ours, peer_port=theirs, **layout)
    timing = {"first_sequence": 0, "interval_s": 0.05, "receive_wait_s": 1, "receipt_wait_s": 3}
    settings = {"link": link["id"], "max_rounds": 20, "approval": "none", "onboard_hold_s": 1800}
    system.api("POST", "satellites/", number=2, name="sim", **settings, **timing)
    options = [f"--{name.replace('_', '-')}={value}" for name, value in (layout | timing).items()]
    options += [f"--bind=127.0.0.1:{theirs}", f"--ground=127.0.0.1:{ours}", "--delay=fast"]
    options += ["--loss=0.1", "--telemetry-s=2", "--satellites=2", "--seconds=120"]
    with subprocess.Popen([*GROUNDSYS, "simulate", *options], stderr=subprocess.PIPE) as simulator:
        try:
            command = system.api("POST", "commands/", satellite=2, payload="ab" * 2000)["id"]
            wait_until(lambda: system.api("GET", f"commands/{command}/")["state"] == "received")
            wait_until(lambda: system.list("batches/?satellite=2&kind=telemetry&state=complete"))
        finally:
            simulator.terminate()
        assert simulator.stderr.read().count(b"satellite 2 received an uplink of 2000 bytes") == 1


def test_the_dashboards_hint_does_not_wait_for_the_task_worker(system, peer):
    async def hint_after_a_message():
        layer = RedisChannelLayer([{"address": valkey.url(system.directory), "socket_timeout": 15}])
        await layer.group_add(HINT_GROUP, channel := await layer.new_channel())
        peer.deliver(packet(5, 1, 1, b"a"))
        try:
            return await asyncio.wait_for(layer.receive(channel), TIMEOUT_S)
        finally:
            await layer.close_pools()

    worker = system.child("tasks")
    worker.suspend()
    try:
        with ThreadPoolExecutor(1) as pool:  # a browser's event loop may be running in this thread
            assert pool.submit(asyncio.run, hint_after_a_message()).result() == {"type": "changed"}
    finally:
        worker.resume()
