"""Two stations and the simulated channel between them, on a clock that jumps."""

from random import Random

from groundsys.protocol import short_message
from groundsys.protocol.outgoing import Outgoing
from groundsys.protocol.receiver import BatchEnded, SendReceipt
from groundsys.protocol.sender import SendPacket
from groundsys.protocol.station import Station
from groundsys.protocol.timing import NEVER, SatelliteTiming
from groundsys.simulator.channel import Channel, ChannelSettings


class Air:
    """The ground, one satellite, and BeiDou between them."""

    def __init__(
        self,
        ground: SatelliteTiming,
        satellite: SatelliteTiming,
        settings: ChannelSettings,
        random: Random,
    ) -> None:
        self.now = 0.0
        self.ground, self.satellite = Station(ground), Station(satellite)
        self.up, self.down = (Channel(settings, delay, random, 0) for delay in settings.delays)

    @property
    def messages(self) -> int:
        return self.up.counts.total() + self.down.counts.total()

    def carry(self, station: Station, batch: Outgoing) -> float | None:
        """Send it until it ends. Returns when it was whole at the other end, if ever."""
        station.sender.submit(batch, self.now)
        whole_at = None
        while True:
            if batch.payload in self._step():
                whole_at = self.now
            if not batch.is_open:
                return whole_at
            self._jump(NEVER)

    def run_until(self, end: float) -> None:
        while self.now < end:
            self._step()
            self._jump(end)

    def _step(self) -> list[bytes | None]:
        """Returns the payloads that became whole."""
        now, whole = self.now, []
        ends = (self.ground, self.down, self.up), (self.satellite, self.up, self.down)
        for station, inbound, outbound in ends:
            for _, raw in inbound.take_arrivals(now):
                effects = station.on_message(short_message.decode(raw), now)
                whole += [one.batch.payload for one in effects if isinstance(one, BatchEnded)]
            match station.transmit(now):
                case [*_, SendPacket() as sent]:
                    outbound.send(1, sent.encode(), now)
                case [*_, SendReceipt(_, receipt)]:
                    outbound.send(1, receipt.encode(), now)
        return whole

    def _jump(self, end: float) -> None:
        now, stations = self.now, (self.ground, self.satellite)
        times = [part.next_deadline() for part in (*stations, self.up, self.down)]
        self.now = max(now, min(end, *times, *(one.next_send_at(now) for one in stations)))
