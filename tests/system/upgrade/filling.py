"""Has a release write every kind of row, and leave every kind of work open."""

import json
import struct
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path

from tests import wire
from tests.waiting import wait_until

from . import satellites as on_board
from .satellites import BEHIND, KITE, LOADING, MAIN, SEALED, clock
from .shifted_clock import format_time
from .users import Script, Visitor, first_admin, new_user

REPOSITORY = Path(__file__).resolve().parents[3]
MISSION = Path(__file__).with_name("mission.xml")
MISREAD = REPOSITORY / "tests/xtce/cases/base-header-dropped.xml"
# No timer of this length runs out during a test, so open work stays exactly as it was left.
LONG_S = 7200
EPOCH = datetime(2026, 1, 1, tzinfo=UTC).isoformat()
ORBIT = {"OBJECT_NAME": "Made up", "NORAD_CAT_ID": 0, "EPOCH": EPOCH, "MEAN_MOTION": 14.89}
ORBIT |= {"ECCENTRICITY": 0.001, "INCLINATION": 29, "RA_OF_ASC_NODE": 0}
ORBIT |= {"ARG_OF_PERICENTER": 0, "MEAN_ANOMALY": 0}
SCIENCE = {
    "too_command": "Observe Target={id} RA={ra} Dec={dec}",
    "observed_container": "Report",
    "observed_id": "Target",
    "alert_container": "Burst",
    "alert_time": "Trigger_Time",
    "alert_ra": "RA",
    "alert_dec": "Dec",
    "alert_light_curve": "Light_Curve",
    "preliminary": False,
}
# At the ecliptic's pole, so far from the Sun and the Moon on any day.
TARGET = {"satellite": MAIN, "target_name": "猫眼星云", "ra": 269.64, "dec": 66.63}
LONG_TEXT = "".join(f"{n:03}." for n in range(40))  # It takes three packets.

_UNFINISHED = """
    SELECT 'event' FROM traffic_event
        WHERE NOT handled AND kind IN ('batch_state', 'uplink_state', 'link_state')
    UNION ALL SELECT 'message' FROM traffic_message WHERE retry_at IS NOT NULL
    UNION ALL SELECT 'arrival' FROM telemetry_arrival
    UNION ALL SELECT 'weakening' FROM fleet_weakening
    UNION ALL SELECT 'command' FROM commanding_command
        LEFT JOIN telemetry_health USING (satellite_id)
        WHERE check_at <= now() OR (check_at IS NOT NULL AND records_seen < records)
    UNION ALL SELECT 'delivery' FROM telemetry_delivery JOIN telemetry_destination AS d
        ON d.id = destination_id WHERE enabled AND due_at IS NOT NULL
"""


def settle(system):
    """Waits until the workers have done all that they can do."""
    try:
        wait_until(lambda: not system.sql(_UNFINISHED))
    except AssertionError:
        raise AssertionError(f"this work is never done: {system.sql(_UNFINISHED)}") from None


def bring_up(air, script, link):
    """A heartbeat is not acknowledged, so it is repeated until it shows."""
    before = script.get(f"links/{link}/")["last_heard_at"]

    def is_heard():
        air.send(wire.HEARTBEAT)
        now = script.get(f"links/{link}/")
        return now["state"] == "up" and now["last_heard_at"] != before

    wait_until(is_heard)


class Mission:
    """What was done under the release. Its attributes are what today's code must go on with."""

    # API addresses to compare, besides those that the OpenAPI description gives.
    extra_addresses = ()

    def __init__(self, system, air, webhook):
        self._system, self.air, self.webhook = system, air, webhook
        self.fleet = on_board.fleet(air)
        self.repeatable = []  # Each is a user, a path, the request's options and the answer's id.

    def fill(self):
        self._add_users()
        self._add_fleet()
        self._add_webhooks()
        self._plan_and_rescue()
        self._send_telemetry()
        self._send_what_is_unusable()
        self._finish_commands()
        self._do_science()
        self._leave_telemetry_open()
        self._leave_commands_open()
        self._leave_sealed_traffic_open()
        self._sweep()
        settle(self._system)

    @contextmanager
    def backlog(self):
        """Stalls the task worker, so that the rows which it takes at once are there too."""
        satellite, system = self.fleet[BEHIND], self._system
        blocker = system.connect()
        try:
            blocker.execute("BEGIN; LOCK science_revision IN EXCLUSIVE MODE")
            satellite.report(on_board.BURST, on_board.burst(clock()))
            waiting = "SELECT 1 FROM pg_locks WHERE relation = 'science_revision'::regclass"
            wait_until(lambda: system.sql(f"{waiting} AND NOT granted"))
            satellite.report(on_board.POWER, bytes([57]))
            self._admin.patch(f"satellites/{BEHIND}/", approval="none")
            yield
        finally:
            blocker.close()

    def export_state(self):
        """Return the public attributes, with plain values in place of the live objects."""
        state = {name: value for name, value in vars(self).items() if not name.startswith("_")}
        del state["air"]
        state["webhook_url"] = state.pop("webhook").url
        state["counts"] = {number: peer.counts for number, peer in state.pop("fleet").items()}
        return state | {"next_message_number": self.air.next_number}

    def _once(self, role, path, **options):
        """A POST with an idempotency key, which is kept for a retry."""
        options["headers"] = {"Idempotency-Key": f"key {len(self.repeatable)}"}
        made = Script(self._system, self.logins[role]).call("POST", path, **options)
        self.repeatable.append((role, path, options, made["id"]))
        return made

    def _add_users(self):
        system, admin = self._system, first_admin(self._system)
        visitor = Visitor(system).log_in(admin.name, admin.password)
        others = {role: new_user(system, visitor, role) for role in ("operator", "scientist")}
        self.logins = {"admin": admin} | others
        self._admin, self._operator, self._scientist = (
            Script(system, login) for login in self.logins.values()
        )
        Visitor(system).log_in("nobody", "a wrong password")

    def _add_fleet(self):
        admin = self._admin
        ports = {"bind_port": self.air.their_port, "peer_port": self.air.port}
        timing = {"heartbeat_s": LONG_S, "ack_wait_s": 0.5, "ack_retries": 1000}
        self.link = admin.post("links/", name="北斗", **ports, **timing)["id"]
        self.dictionary, self.misread = (
            admin.call("POST", "dictionaries/", files={"file": (path.name, path.read_bytes())})[
                "id"
            ]
            for path in (MISSION, MISREAD)
        )
        waits = "receive_wait_s receipt_wait_s batch_hold_s onboard_hold_s handshake_valid_s"
        common = dict.fromkeys(waits.split(), LONG_S) | {"interval_s": 0.01, "silence_s": 0}
        common |= {"link": self.link, "dictionary": self.dictionary, "downlink_framing": "cadu"}
        for number, settings in {
            SEALED: {"name": "Sealed", "interval_s": LONG_S},
            MAIN: {"name": "Main", "fill_ccsds": True},
            LOADING: {"name": "Loading"},
            BEHIND: {"name": "Behind", "receive_wait_s": 0.1},
            KITE: {"name": "Kite", "dictionary": self.misread},
        }.items():
            admin.post("satellites/", number=number, **common | settings)
        self.group = admin.post("groups/", name="Relay", satellites=[MAIN])["id"]
        self.public_key = admin.post(f"groups/{self.group}/signing-key/", number=9)["public_key"]
        admin.post("keys/", satellite=SEALED, key_id=on_board.KEY_ID, secret=on_board.SECRET.hex())
        admin.patch(f"satellites/{SEALED}/", protection="sm4-gcm", mask=True)
        spare = admin.post("keys/", satellite=MAIN)["id"]
        admin.post(f"keys/{spare}/revoke/")
        bring_up(self.air, admin, self.link)

    def _add_webhooks(self):
        admin, address = self._admin, self.webhook.url
        admin.post("destinations/", kind="webhook", address=address, min_level="critical")
        self.paused = admin.post("destinations/", kind="webhook", address=address, enabled=False)
        admin.post(f"destinations/{self.paused['id']}/test/")
        self.subscriber = self._scientist.post("webhooks/", address=address)
        admin.post(f"webhooks/{self.subscriber['id']}/approve/")

    def _plan_and_rescue(self):
        admin = self._admin
        admin.call("PUT", f"satellites/{MAIN}/orbit/", json={"elements": json.dumps(ORBIT)})
        admin.patch(f"satellites/{MAIN}/terminal/", mask_deg=12, planned_down=100)
        admin.patch("constellation/", frequency_mhz=1620)
        admin.post("stations/", name="三亚", latitude=18.3, longitude=109.3)
        admin.post("sar/alerts/", hex="96ED09900149D4D467EE0851A3B2E8")
        admin.post("sar/messages/", beacon_id="2DDA132002BFDFF", text="救援已出发")
        admin.post("sar/exports/", prn=21, sow=0)
        admin.post("sar/messages/", beacon_id="2DDA132002BFDFF", test=True)

    def _send_telemetry(self):
        main, admin = self.fleet[MAIN], self._admin
        # Only an hour that is over gets its summary.
        for volts in 28, 27:
            main.report(on_board.POWER, bytes([2 * volts]), at=clock(hours_ago=3))
        main.report(on_board.STATUS, bytes([0, 1]), count=0)
        main.report(on_board.STATUS, bytes([9, 1]), count=2)  # An unlisted mode, after a gap.
        self.fleet[LOADING].report(on_board.STATUS, bytes([0, 1]))
        limit = {"parameter": "Table", "warning_high": 200, "reason": "Only 200 tables exist."}
        admin.post("limits/", satellite=MAIN, **limit)
        settle(self._system)
        job = admin.post("redecodings/", satellite=LOADING)["id"]
        admin.wait_for(f"redecodings/{job}/", "done")

    def _send_what_is_unusable(self):
        main, behind = self.fleet[MAIN], self.fleet[BEHIND]
        self.air.deliver(99, wire.packet(0, 1, 1, b"from an unknown satellite"))
        main.report(0x123, b"of an unknown APID")
        main.send(*main.split(b"this is no CADU at all"))
        first, self.late_packet = behind.split(behind.frame(on_board.TEXT, b"late " * 15 + b"\0"))
        behind.send(first)
        [self.incomplete_alarm] = wait_until(lambda: self._admin.list("alarms/?kind=incomplete"))

    def _finish_commands(self):
        main, admin, operator = self.fleet[MAIN], self._admin, self._operator
        for number in MAIN, LOADING, KITE:
            handshake = self._once("operator", "handshakes/", json={"satellite": number})
            self.fleet[number].receive(0)
            admin.wait_for(f"handshakes/{handshake['id']}/", "received")
        # Each option has a value of its own, so that the digest cannot mistake one for another.
        options = {"urgent": False, "blind": True, "repeats": 1, "verify_timeout_s": 77.5}
        options |= {"not_before": format_time(-60), "expires_at": format_time(LONG_S)}
        ping = {"name": "Ping", "arguments": {"Echo": 1}}
        body = {"satellite": MAIN, "dictionary": self.dictionary, **ping, **options}
        single = self._once("operator", "commands/", json=body)
        [for_all] = self._once("operator", f"groups/{self.group}/commands/", json=ping)["commands"]
        for command in single, for_all:
            main.receive(command["id"])
            admin.wait_for(f"commands/{command['id']}/", "received")
        raw = self._once("operator", "commands/", json={"satellite": MAIN, "payload": "c0ffee"})
        admin.post(f"commands/{raw['id']}/reject/", comment="Not today.")
        form = {"data": {"satellite": MAIN, "block_bytes": 64}, "files": {"file": bytes(100)}}
        operator.post(f"orders/{self._once('operator', 'uploads/', **form)['id']}/cancel/")

    def _do_science(self):
        main, admin = self.fleet[MAIN], self._admin
        for number in MAIN, BEHIND:
            admin.patch(f"satellites/{number}/science/", **SCIENCE)
        admin.patch("allowances/scientist/", skips_review=False, calls_a_minute=1000)
        main.report(on_board.BURST, on_board.burst(2**63))  # With no valid time, it is set aside.
        main.report(on_board.BURST, on_board.burst(clock()))
        [alert] = wait_until(lambda: admin.list("alerts/"))
        admin.post(f"alerts/{alert['id']}/retract/", comment="It was a particle.")

        observed = self._once("scientist", "too/", json=TARGET | {"urgency": "urgent"})["id"]
        main.receive(self._operator.post(f"too/{observed}/approve/", comment="Go.")["command"])
        admin.wait_for(f"too/{observed}/", "on_board")
        main.report(on_board.REPORT, struct.pack(">I", observed))
        admin.wait_for(f"too/{observed}/", "observed")

        more = {"window_start": format_time(-60), "window_end": format_time(86_400)}
        more |= {"error_radius_deg": 0.25, "exposure_s": 600, "justification": "It flares."}
        more |= {"parameters": {"mode": "deep", "bins": 4}, "test": True}
        more |= {"notice": {"id": ["GRB 1"], "ra": 272.1, "dec": 65, "ra_dec_error": 0.05}}
        self.request = self._once("scientist", "too/", json=TARGET | more)

    def _leave_telemetry_open(self):
        main = self.fleet[MAIN]
        # Two samples raise this alarm and four end it. It is left two short of its end.
        for volts in 20, 21, 22, 28, 28:
            main.report(on_board.POWER, bytes([2 * volts]))
        # Three samples raise this one. It is left one short of its beginning.
        for degrees in 70, 71:
            main.report(on_board.HEAT, bytes([degrees]))
        main.report(on_board.TEXT, b"Begun before, ", flags=on_board.FIRST_SEGMENT)
        self.half_payload = self.fleet[LOADING].frame(on_board.TEXT, LONG_TEXT.encode() + b"\0")
        first, self.missing_packet, last = self.fleet[LOADING].split(self.half_payload, wanted=True)
        self.fleet[LOADING].send(first, last)
        [self.half_batch] = self._admin.list(f"batches/?satellite={LOADING}&state=receiving")
        [self.open_alarm] = wait_until(lambda: self._admin.list("alarms/?kind=limit"))
        self._operator.post(f"alarms/{self.incomplete_alarm['id']}/acknowledge/", comment="Seen.")

    def _leave_commands_open(self):
        admin, operator = self._admin, self._operator
        self.pending = self._once("operator", "commands/", json={"satellite": MAIN, "name": "Safe"})

        steps = f"Load Number=7 Content={LONG_TEXT} -> executed\nPing Echo=2"
        stack = operator.post("stacks/", name="Load a table", steps=steps)["id"]
        self.order = self._once("operator", f"stacks/{stack}/run/", json={"satellite": LOADING})
        in_flight = self.order["commands"][0]["id"]
        self.in_flight_packets = self.fleet[LOADING].wait_for(in_flight, 3)
        admin.wait_for(f"commands/{in_flight}/", "sent")

        operator.post(f"satellites/{KITE}/hold/", reason="For the upgrade.")
        self.queued = operator.post("commands/", satellite=KITE, name="Go", arguments={"Level": 5})

    def _leave_sealed_traffic_open(self):
        sealed = self.fleet[SEALED]
        self.accepted = sealed.sealed(100, on_board.POWER, bytes([56]))
        sealed.send(*sealed.split(self.accepted))
        # The satellite's interval lets only the first packet go.
        content = {"name": "Load", "arguments": {"Number": 1, "Content": LONG_TEXT}}
        self.half_sent = self._operator.post("commands/", satellite=SEALED, blind=True, **content)
        [self.first_sealed_packet] = sealed.wait_for(self.half_sent["id"], 1)

    def _sweep(self):
        system = self._system
        system.enqueue_task("apps.system.tasks.prune_traffic")
        system.enqueue_task("apps.telemetry.tasks.summarise")
        wait_until(lambda: system.sql("SELECT 1 FROM system_pruning"))
        wait_until(lambda: system.sql("SELECT 1 FROM telemetry_summary WHERE NOT stale"))
