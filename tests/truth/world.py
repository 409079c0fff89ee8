"""The whole ground against the simulator, on a simulated clock.

Two links' engines, the archive and the commands' driver run on the real database, turned by hand.
A savepoint stands for a backup.
"""

import struct
from collections import deque
from random import Random
from types import SimpleNamespace

from django.core.files.uploadedfile import SimpleUploadedFile
from django.db import transaction
from django.utils import timezone

from apps.commanding import drafts, driver, restored, services
from apps.commanding.models import Command
from apps.fleet.dictionaries import import_dictionary
from apps.fleet.models import Satellite, SatelliteStatus
from apps.fleet.services import lock_satellite, save_link, save_satellite
from apps.system import restoring
from apps.telemetry.archiving import intake
from apps.telemetry.models import Gap
from apps.telemetry.queries import values
from apps.traffic import services as traffic
from apps.traffic.link import failover
from apps.traffic.link.engine import Engine
from apps.traffic.link.transport import ReceivedDatagram
from apps.traffic.link.udp import UdpTransport
from apps.traffic.models import Batch, Packet, SetAside
from groundsys.common.times import moment
from groundsys.protocol.short_message import Kind
from groundsys.protocol.timing import LinkTiming
from groundsys.runtime.backup import JUST_RESTORED
from groundsys.runtime.ports import free_udp_ports
from groundsys.simulator.channel import ChannelSettings
from groundsys.simulator.demo import DICTIONARY
from groundsys.simulator.interaction import InteractionSystem
from groundsys.simulator.satellite import Schedule
from groundsys.simulator.space import Scenario
from tests.truth import oracle
from tests.truth.link_world import START

HEARTBEAT_S = 300
PING_CODE = b'argumentName="Code" argumentValue="0"'


class World:
    ground_offset_s = 0  # the ground clock minus the true time

    def __init__(self, seed, actor, monkeypatch, has_second_link):
        self.now, self.actor, self.random = START, actor, Random(seed)
        monkeypatch.setattr(timezone, "now", lambda: moment(self.get_ground_time()))
        monkeypatch.setattr(traffic, "time", SimpleNamespace(time=self.get_ground_time))
        self.simulator = InteractionSystem(
            Scenario(
                (1,),
                seed,
                link=LinkTiming(heartbeat_s=HEARTBEAT_S),
                channel=ChannelSettings(duplication=0.01),
                schedule=Schedule(telemetry_s=0, event_s=0),
                keeps_truth=True,
                has_second_link=has_second_link,
            ),
            START,
        )
        self.on_board = self.simulator.satellites[1]
        self.craft, self.truth = self.on_board.spacecraft, self.on_board.truth
        self.relays = [relay for relay in (self.simulator.first, self.simulator.second) if relay]
        self.links = [self._link(name) for name in ("first", "second")[: len(self.relays)]]
        self.transports = [UdpTransport() for _ in self.links]
        text = DICTIONARY.read_bytes()
        self.dictionaries = [
            import_dictionary(None, [SimpleUploadedFile("demo.xml", one)])
            for one in (text, text.replace(PING_CODE, PING_CODE.replace(b"0", b"9")))
        ]
        settings = {"number": 1, "name": "One", "approval": "none", "downlink_framing": "cadu"}
        settings |= {"fill_ccsds": True, "dictionary": self.dictionaries[0], "link": self.links[0]}
        settings |= {"onboard_hold_s": 1800}
        self.satellite_id = save_satellite(None, None, settings).id
        if has_second_link:
            self.set(backup_link=self.links[1])
        self.samples = {}  # by housekeeping packet: when it was taken, and its volts
        self.told_at, self.forgotten, self.noticed = {}, [], []
        self._checked = 0
        self._start_engines()

    @property
    def satellite(self):
        return Satellite.objects.get(id=self.satellite_id)

    def get_ground_time(self):
        return self.now + self.ground_offset_s

    def close(self):
        for transport in self.transports:
            transport.close()

    def set(self, **settings):
        save_satellite(None, self.satellite_id, settings)

    def command(self, name, arguments=None, **options):
        content = drafts.Content(name, arguments or {})
        draft = drafts.single(self.satellite, content, drafts.Options(**options))
        return services.submit(self.actor, draft).commands.get()

    def sample(self, volts=28):
        """The satellite sends its housekeeping, with this voltage."""
        self.craft.extra_sag_v = 28.4 - volts
        packet = self.craft.housekeeping(self.now)
        self.samples[packet] = self.now, struct.unpack_from(">H", packet, 27)[0] / 1000
        self.on_board.downlink(Kind.TELEMETRY, packet, self.now, urgent=True, unanswered=True)

    def reboot(self, declared):
        self.on_board.reboot(self.now)
        if declared:
            self.told_at[self.now] = self.now
            traffic.declare_counter_reset(self.actor, self.satellite)

    def time_in(self, seconds):
        return moment(self.get_ground_time() + seconds)

    def come_round_to(self, number):
        """As if we had sent so many batches."""
        lock_satellite(self.satellite_id)
        SatelliteStatus.objects.update(next_batch_number=number)

    def back_up(self):
        return transaction.savepoint_create(), self.now

    def restore(self, backup):
        """As the manual has it: restore, stop what was open, and release."""
        transaction.savepoint_rollback(backup[0])
        self.forgotten.append((backup[1], self.now))
        Satellite.objects.update(held=True, hold_note=JUST_RESTORED)
        restoring.finish()
        for command in Command.objects.filter(closed_at=None):
            if not command.restored:  # with the mend taken out
                services.cancel(self.actor, command.order)
        restored.stop_all(self.actor, self.satellite)
        traffic.hold(self.actor, self.satellite, False)
        self._start_engines()

    def wait(self, seconds):
        end = self.now + seconds
        while True:
            self._step()
            if self.now >= end:
                return
            due = Command.objects.exclude(check_at=None).order_by("check_at")
            times = [at.timestamp() for at in due.values_list("check_at", flat=True)[:1]]
            times += [engine.next_deadline() for engine in self.engines]
            times = [deadline - self.ground_offset_s for deadline in times]
            self.now = max(self.now + 0.01, min(end, self.simulator.next_deadline(), *times))

    def check_latest(self):
        """The values that the page shows are of the newest sample that has been delivered."""
        if newest := self._newest_delivered():
            [shown] = values.latest(self.satellite, ["Battery_Voltage"])
            if abs(shown.value - newest[1]) > 1e-6:
                self.noticed.append(f"the latest voltage is {newest[1]}, and not {shown.value}")

    def complaints(self):
        yield from self.noticed
        yield from (f"set aside: {row.error}" for row in SetAside.objects.all())
        flagged = Packet.objects.filter(batch__direction="down", batch__ambiguity__isnull=False)
        slices = {(packet.position, bytes(packet.data)) for packet in flagged}
        yield from oracle.downlinks(self.truth, self._delivered(), self.forgotten, slices)
        claims = list(map(self._claim, Command.objects.select_related("uplink")))
        yield from oracle.commands(self.truth, claims, self.told_at)
        for gap in Gap.objects.filter(missing__gt=len(self.truth.downlinks)):
            yield f"a gap has {gap.missing} packets, more than were ever made"

    def _link(self, name):
        ours, theirs = free_udp_ports(2)
        settings = {"bind_port": ours, "peer_port": theirs, "heartbeat_s": HEARTBEAT_S}
        return save_link(None, None, {"name": name, **settings})

    def _start_engines(self):
        self.engines = []
        for link, transport in zip(self.links, self.transports, strict=True):
            transport.configure(link)  # its socket opens, but nothing is sent on it
            self.engines.append(engine := Engine(link.id, transport, self.get_ground_time))
            engine.load()

    def _step(self):
        inbound = [self.simulator.step(self.now), *(r.step(self.now) for r in self.relays[1:])]
        changed, queue = False, deque(enumerate(inbound))
        while queue:
            link, datagrams = queue.popleft()
            now = self.get_ground_time()
            arrivals = [ReceivedDatagram(raw, "127.0.0.1", True, now) for raw in datagrams]
            turn = self.engines[link].turn(arrivals)
            self.engines[link].on_sent(turn)
            changed |= turn.changed
            if turn.has_uplink:
                self._check_departures()
            relay = self.relays[link]
            answers = [a for raw, *_ in turn.departures for a in relay.on_datagram(raw, self.now)]
            if answers or turn.has_forwarded:
                queue.append((link, answers))
            if turn.forwarded_for:
                queue.append((1 - link, []))
        moved = len(self.links) > 1 and failover.sweep()
        if (changed and intake.turn()) + driver.turn() + moved:
            self._step()

    def _check_departures(self):
        packets = Packet.objects.filter(message__gt=self._checked, message__type=2)
        for packet in packets.order_by("message"):
            self._checked = packet.message_id
            if command := Command.objects.filter(uplink__batch=packet.batch_id).first():
                self._check_departure(command, packet.repeat)

    def _check_departure(self, command, is_repeat):
        if command.name == "Ping" and command.dictionary_id != self.satellite.dictionary_id:
            self.noticed.append("a command left with the opcode of another dictionary")
        if command.name == "Nominal_Mode" and not is_repeat:
            taken_at, volts = self._newest_delivered() or (0, 0)
            if volts < 26 or self.now - taken_at > self.satellite.constraint_age_s + 60:
                self.noticed.append(
                    f"a command left on {volts} V of {self.now - taken_at:.0f} s ago"
                )

    def _delivered(self):
        whole = Batch.objects.filter(direction="down", state="complete").exclude(kind="handshake")
        return list(map(bytes, whole.values_list("payload", flat=True)))

    def _newest_delivered(self):
        return max((self.samples[p] for p in self._delivered() if p in self.samples), default=None)

    def _claim(self, command):
        payload, at = bytes(command.payload), command.order.created_at.timestamp()
        state = command.state
        if state == "unconfirmed" and command.uplink and command.uplink.state == "received":
            state = "received"  # its page says that it is on board
        return oracle.Claim(payload, at, state, command.may_have_run)
