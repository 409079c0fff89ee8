"""What one end of the air link does to protect its traffic with one satellite."""

from dataclasses import dataclass, field

from . import protection
from .keys import KeyRing
from .outgoing import Outgoing
from .protection import EXPIRY_BYTES, SEAL_OVERHEAD, Opened, Path, Protection, Way
from .short_message import DATA_BYTES, MAX_PACKETS, Kind
from .timing import NEVER


@dataclass
class Guard:
    """The cipher, mask and keys with which one end protects its traffic with a satellite.

    By default it protects nothing.
    """

    satellite: int = 0
    cipher: str = Protection.NONE
    masks: bool = False
    ring: KeyRing = field(default_factory=KeyRing)
    counter: int = 0  # the last that it sealed with
    sends: Way = Way.UP

    @property
    def seals(self) -> bool:
        return self.cipher != Protection.NONE

    @property
    def packet_bytes(self) -> int:
        return DATA_BYTES - self.masks

    @property
    def overhead(self) -> int:
        """The bytes that sealing adds to a payload."""
        return self.seals * (SEAL_OVERHEAD + EXPIRY_BYTES * (self.sends is Way.UP))

    @property
    def room(self) -> int:
        return MAX_PACKETS * self.packet_bytes - self.overhead

    def packets(self, size: int) -> int:
        return -(-(size + self.overhead) // self.packet_bytes)

    def is_mute(self, now: float) -> bool:
        """Whether not even a receipt can leave."""
        return self.masks and self.ring.for_sending(now) is None

    def lacks_key(self, batch: Outgoing, now: float) -> bool:
        to_seal = self.seals and batch.number is None and batch.kind is not Kind.HANDSHAKE
        return (to_seal or self.masks) and self.ring.for_sending(now) is None

    def forbids(self, batch: Outgoing) -> bool:
        """Whether the settings or keys have changed so that no more of it may leave."""
        if batch.kind is Kind.HANDSHAKE:
            return False
        if batch.began_at is None:
            return len(batch.payload) > self.room
        if batch.sealed is None:
            return self.seals or batch.packet_bytes > self.packet_bytes
        revoked = all(key.row != batch.key_row for key, _ in self.ring.turns)
        return revoked or batch.packet_bytes > self.packet_bytes

    def prepare(self, batch: Outgoing, now: float) -> None:
        """Seal a batch just before its first packet is sent.

        Every resend then has the same bytes.
        """
        batch.packet_bytes = self.packet_bytes
        if self.seals and batch.kind is not Kind.HANDSHAKE:
            key, plain = self.ring.for_sending(now), batch.payload
            assert key
            if self.sends is Way.UP:
                expiry = protection.expiry_of(batch.expires_at or NEVER)
                plain = expiry.to_bytes(EXPIRY_BYTES) + plain
            batch.key_row = key.row
            self.counter = protection.next_counter(self.counter, now)
            path = Path(self.sends, self.satellite)
            batch.sealed = protection.seal(self.cipher, key, path, self.counter, batch.kind, plain)

    def open(self, kind: Kind, sealed: bytes, at: float) -> Opened:
        """Decrypt and authenticate a payload. The caller must check that its counter is new."""
        return protection.unseal(self.cipher, self.ring, self._inbound, kind, sealed, at)

    def mask(self, message: bytes, now: float) -> bytes:
        if not self.masks:
            return message
        key = self.ring.for_sending(now)
        assert key
        return protection.mask(key, Path(self.sends, self.satellite), message)

    def unmask(self, raw: bytes, at: float) -> bytes:
        return protection.unmask(self.ring, self._inbound, raw, at) if self.masks else raw

    @property
    def _inbound(self) -> Path:
        return Path(Way(1 - self.sends), self.satellite)
