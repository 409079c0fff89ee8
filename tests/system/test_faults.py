"""Traffic, notices and imports, while processes are killed, a link is cut and the disk fills.

`make faults` runs it long.
"""

import itertools
import os
import select
import socket
import struct
import sys
import threading
import time
from collections import Counter, defaultdict
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime
from math import inf
from pathlib import Path
from random import Random

import pytest

from groundsys.protocol import datagram
from groundsys.protocol.segments import Acknowledgement, DownlinkMessage, UplinkMessage
from groundsys.protocol.short_message import Kind
from groundsys.protocol.timing import LinkTiming, SatelliteTiming
from groundsys.runtime.ports import free_udp_ports
from groundsys.simulator import demo
from groundsys.simulator.channel import ChannelSettings, Delay, Delays
from groundsys.simulator.interaction import InteractionSystem
from groundsys.simulator.satellite import Schedule
from groundsys.simulator.space import Scenario
from groundsys.simulator.spacecraft import EPOCH_S, Apid
from tests.system import clock_steps
from tests.system.disk_faults import MOUNT_POINT_VARIABLE, DiskFaults, run_with_small_disk
from tests.system.harness import System, in_seconds
from tests.system.workloads import Notices, Passes
from tests.waiting import wait_until

SEED = int(os.environ.get("GROUNDSYS_FAULT_SEED", "1"))
ROUNDS = int(os.environ.get("GROUNDSYS_FAULT_ROUNDS", "1"))
FAULTS = ["link", "tasks", "deliveries", "web", "postgres", "valkey", "cut", "link", "importer"]
DISK_FAULTS = ["low space", "full disk"]
SATELLITES = 1, 2, 3, 4
# One that only follows up notices, and one whose telemetry only comes in files.
FOLLOWING, IMPORTING = 5, 6
BULK_IMPORTING = 7
LINK = {"heartbeat_s": 0.5, "ack_wait_s": 0.5, "ack_retries": 1000, "max_messages_per_s": 1000}
TIMING = {"interval_s": 0.02, "receive_wait_s": 0.5, "receipt_wait_s": 2, "max_rounds": 1000}
TIMING |= {"onboard_hold_s": 1800}
SO_TIMESTAMP = 29


class Sky(threading.Thread):
    """The simulator on a socket for each of two links, with a record of all that passes."""

    def __init__(self, ground_ports):
        super().__init__(daemon=True)
        delay = Delay(0.02, 0.05, 0.1)
        scenario = Scenario(
            (*SATELLITES, FOLLOWING),
            SEED,
            link=LinkTiming(**LINK),
            timing=SatelliteTiming(**TIMING),
            channel=ChannelSettings(Delays(delay, delay), duplication=0.02),
            schedule=Schedule(0, 0),
            keeps_truth=True,
            has_second_link=True,
        )
        self.system = InteractionSystem(scenario, time.time())
        self.sockets = [socket.socket(type=socket.SOCK_DGRAM) for _ in ground_ports]
        for one in self.sockets:
            one.setsockopt(socket.SOL_SOCKET, SO_TIMESTAMP, 1)
            one.bind(("127.0.0.1", 0))
        self.grounds = [("127.0.0.1", port) for port in ground_ports]
        self.busy, self.running = True, True
        self.made, self.offered, self.acknowledged = [], {}, set()
        self.uplinked = defaultdict(list)  # by command: batch number and time of arrival
        self.bursts, self.faults = 0, Counter()

    def run(self):
        random, layout = Random(SEED), self.system.scenario.layout
        relays = self.system.first, self.system.second
        with self.sockets[0], self.sockets[1]:
            while self.running:
                outbound = [], []
                while ready := select.select(self.sockets, [], [], 0.002)[0]:
                    raw, [(_, _, stamp)], _, _ = ready[0].recvmsg(200, 100)
                    way, (seconds, micro) = self.sockets.index(ready[0]), struct.unpack("ll", stamp)
                    self.note(way, datagram.decode(raw, layout), seconds + micro / 1e6)
                    outbound[way].extend(relays[way].on_datagram(raw, time.time()))
                if self.busy and random.random() < 0.03:
                    self.observe(random, time.time())
                for way, side in enumerate([self.system, self.system.second]):
                    for raw in outbound[way] + side.step(time.time()):
                        self.note(way, datagram.decode(raw, layout), time.time())
                        self.sockets[way].sendto(raw, self.grounds[way])

    def note(self, way, parsed, at):
        [(_, raw, segment)] = parsed.groups
        if type(segment) is DownlinkMessage:
            self.offered[way, segment.number] = raw
        elif isinstance(segment, Acknowledgement) and segment.acknowledged_type == 1:
            self.acknowledged.add((way, segment.number))
        elif isinstance(segment, UplinkMessage):
            self.uplinked[segment.task].append((segment.batch, at))

    def observe(self, random, now):
        satellite = self.system.satellites[random.choice(SATELLITES)]
        craft, draw = satellite.spacecraft, random.random()
        if len(satellite.station.sender.open) > 2:
            return
        if draw < 0.08:
            payload, self.bursts = craft.burst(now), self.bursts + 1
        elif draw < 0.2:  # each with a code of its own, and so an alarm
            self.faults[satellite.number] += 1
            unit, code = divmod(self.faults[satellite.number], 256)
            report = struct.pack(">IBBB", int(now - EPOCH_S), unit, 2, code)
            payload = craft.frame(Apid.FAULT_REPORT, report, now)
        else:
            payload = craft.science(now) if draw < 0.4 else craft.housekeeping(now)
        self.made.append(payload)
        satellite.downlink(Kind.DOWNLINK, payload, now)

    @property
    def is_idle(self):
        return not any(one.station.sender.open for one in self.system.satellites.values())


def set_up(system, sky):
    """Returns the ids of the two links."""
    files = {"file": demo.DICTIONARY.read_bytes()}
    dictionary = system.http.post(f"{system.url}/api/v1/dictionaries/", files=files).json()["id"]
    ports = [
        (ours, one.getsockname()[1])
        for (_, ours), one in zip(sky.grounds, sky.sockets, strict=True)
    ]
    links = [
        system.api("POST", "links/", name=str(a), bind_port=a, peer_port=b, **LINK)["id"]
        for a, b in ports
    ]
    settings = {"link": links[0], "backup_link": links[1], "dictionary": dictionary, **TIMING}
    settings |= {"name": "a", "approval": "none", "downlink_framing": "cadu"}
    for number in *SATELLITES, FOLLOWING:
        own = {"fill_ccsds": True, "delay_s": 0.2, "max_rounds": 10} if number == FOLLOWING else {}
        system.api("POST", "satellites/", number=number, **settings | own)
        system.api("PATCH", f"satellites/{number}/science/", **demo.SCIENCE)
    return links


def command(system, sky):
    """As a careful script does it: with a key, again and again until it has an answer."""
    random = Random(SEED)
    for n in itertools.takewhile(lambda _: sky.busy, itertools.count()):
        body = {"satellite": random.choice(SATELLITES), "blind": True}
        body["payload"] = (n.to_bytes(4) + random.randbytes(random.randint(1, 300))).hex()
        body["expires_at"] = in_seconds(random.choice([0.5, 1, 2, 3600, 3600]))
        request = {"json": body, "headers": {"Idempotency-Key": str(n)}}
        url = f"{system.url}/api/v1/commands/"
        wait_until(lambda r=request, url=url: system.http.post(url, **r).status_code < 500)
        time.sleep(0.2)


def test_nothing_is_lost_or_done_twice(tmp_path):
    run_faults(System(tmp_path / "data"), FAULTS)


@pytest.mark.long
def test_nothing_is_lost_or_done_twice_when_the_disk_fills(tmp_path, request):
    """The test starts itself again in a mount namespace that has the small disk."""
    if mount_point := os.environ.get(MOUNT_POINT_VARIABLE):
        system = System(Path(mount_point, "data"), TMPDIR=mount_point)
        system.log = tmp_path / "system.log"
        run_faults(system, DISK_FAULTS)
    else:
        command = [sys.executable, "-m", "pytest", "-qs", f"{__file__}::{request.node.name}"]
        assert run_with_small_disk(command, tmp_path / "disk") == 0


def run_faults(system, faults):
    random = Random(SEED)
    with system, ThreadPoolExecutor() as pool:
        sky = Sky(free_udp_ports(2))
        links = set_up(system.start().log_in_as_new_admin(), sky)
        notices, passes = (
            Notices(system, FOLLOWING, SEED),
            Passes(system, IMPORTING, links[0], SEED),
        )
        if faults is DISK_FAULTS:
            dictionary_id = system.api("GET", f"satellites/{IMPORTING}/")["dictionary"]
            disk = DiskFaults(
                system, BULK_IMPORTING, links[0], dictionary_id, lambda: wait_for_traffic(sky)
            )
        sky.start()
        users = [pool.submit(one.run, lambda: sky.busy) for one in (notices, passes)]
        users.append(pool.submit(command, system, sky))
        try:
            for fault in [f for _ in range(ROUNDS) for f in random.sample(faults, len(faults))]:
                wait_for_traffic(sky)
                time.sleep(random.uniform(0, 3))
                if fault == "cut":
                    sky.system.first.fall_silent(inf)
                    wait_until(lambda: system.api("GET", "satellites/1/")["on_backup"])
                    wait_for_traffic(sky)
                    sky.system.first.fall_silent(0)
                elif fault == "low space":
                    disk.inject_low_space()
                elif fault == "full disk":
                    disk.inject_full_disk()
                elif fault == "importer":
                    passes.kill_the_importer()
                else:
                    system.kill(fault)
            sky.busy = False
            for user in users:
                user.result()
            wait_until(lambda: notices.is_over and passes.is_over)
            wait_until(lambda: sky.is_idle and not system.sql(UNFINISHED))
        finally:
            sky.busy = sky.running = False
            sky.join()
        check_downlink(system, sky, links)
        check_uplink(system, sky)
        notices.check(sky.system.satellites[FOLLOWING].truth)
        passes.check()


@pytest.mark.long
def test_traffic_continues_across_clock_steps(tmp_path):
    clock_steps.check_traffic_across_clock_steps(tmp_path)


def wait_for_traffic(sky):
    heard = len(sky.acknowledged)
    wait_until(lambda: len(sky.acknowledged) > heard + 50)


UNFINISHED = """
    SELECT 1 FROM traffic_event WHERE NOT handled UNION SELECT 1 FROM telemetry_arrival
    UNION SELECT 1 FROM commanding_command WHERE closed_at IS NULL AND name = ''
"""


def check_downlink(system, sky, links):
    def column(statement):
        return [value for (value,) in system.sql(statement)]

    stored = Counter(system.sql("SELECT link_id, segment FROM traffic_message WHERE type = 1"))
    assert {stored[links[way], sky.offered[way, n]] for way, n in sky.acknowledged} == {1}
    whole = column(
        "SELECT payload FROM traffic_batch WHERE state = 'complete' AND kind = 'downlink'"
    )
    assert sorted(whole) == sorted(sky.made)
    decoded = column(
        "SELECT batch_id FROM telemetry_archivedrecord WHERE problem = '' AND apid <> 500"
    )
    assert len(decoded) == len(set(decoded)) == len(whole)
    alerts = column("SELECT alert_id FROM science_revision WHERE state = 'complete'")
    assert len(alerts) == len(set(alerts)) == sky.bursts > 0
    assert len(column("SELECT id FROM science_alert")) == sky.bursts
    assert len(column("SELECT id FROM telemetry_alarm WHERE kind = 'fault'")) == sky.faults.total()
    assert column("SELECT error FROM traffic_setaside") == []
    print(f"{len(stored)} messages, {len(whole)} batches, {sky.bursts} alerts, {sky.faults} alarms")


def check_uplink(system, sky):
    on_board = Counter(p for one in sky.system.satellites.values() for p in one.uplinks)
    commands, page = [], {"next": f"{system.url}/api/v1/commands/"}
    while page["next"]:
        commands += (page := system.http.get(page["next"]).json())["results"]
    commands = [command for command in commands if command["satellite"] in SATELLITES]
    assert len({command["payload"] for command in commands}) == len(commands)
    for command in commands:
        left = sky.uplinked[command["id"]]
        expiry = datetime.fromisoformat(command["expires_at"]).timestamp()
        assert len({batch for batch, _ in left}) <= 1, command
        # The check of the clock and the system call are two steps.
        assert all(at < expiry + 0.1 for _, at in left), command
        allowed = {"received": [1], "expired": [0], "unconfirmed": [0, 1]}[command["state"]]
        assert on_board[bytes.fromhex(command["payload"])] in allowed, command
    states = Counter(command["state"] for command in commands)
    assert states["received"] and states["expired"]
    print(f"commands: {states}")
