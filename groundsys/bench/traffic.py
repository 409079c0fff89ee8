"""What the benchmark's satellites send: each function gives one satellite's short messages."""

import itertools
import time
from collections.abc import Iterable, Iterator
from functools import cache
from random import Random

from groundsys.protocol import framing
from groundsys.protocol.short_message import (
    BATCH_NUMBERS,
    DATA_BYTES,
    Header,
    Kind,
    count_packets,
    payload_slice,
)
from groundsys.protocol.space_packet import HEADER_BYTES
from groundsys.simulator.spacecraft import Apid, Spacecraft

# Packets in a batch, and how often: mostly short telemetry, with some long events.
BATCH_SIZES = {1: 40, 2: 25, 4: 15, 8: 10, 31: 8, 127: 2}
SPECTRA = 0.2  # their share of a mission's batches


def mixed(satellite: int) -> Iterator[bytes]:
    random = Random(satellite)
    totals = itertools.cycle(random.choices(list(BATCH_SIZES), list(BATCH_SIZES.values()), k=997))
    return _batches((random.randbytes(DATA_BYTES * total) for total in totals), True)


def housekeeping(satellite: int) -> Iterator[bytes]:
    """One packet a batch, with no receipt."""
    return _batches(_telemetry(satellite, 0), False)


def mission(satellite: int) -> Iterator[bytes]:
    """Housekeeping and spectra, with receipts."""
    return _batches(_telemetry(satellite, SPECTRA), True)


def singly(payloads: Iterable[bytes]) -> Iterator[bytes]:
    """Each as a batch of its own, with no receipt."""
    return _batches(iter(payloads), False)


def _batches(payloads: Iterator[bytes], receipts: bool) -> Iterator[bytes]:
    for number, payload in zip(itertools.cycle(range(BATCH_NUMBERS)), payloads):
        total = count_packets(payload)
        for position in range(total):
            yield _header(receipts, number, total, position) + payload_slice(payload, position)


@cache
def _header(receipt: bool, number: int, total: int, position: int) -> bytes:
    return Header(receipt, Kind.TELEMETRY, number, total, position + 1).encode()


def _telemetry(satellite: int, spectra: float) -> Iterator[bytes]:
    craft = Spacecraft(1, random := Random(satellite), time.time())
    while True:
        apid = Apid.SCIENCE if random.random() < spectra else Apid.HOUSEKEEPING
        yield craft.frame(apid, random.choice(_samples(apid)), time.time())


@cache
def _samples(apid: Apid) -> list[bytes]:
    """Made once, since this process shares the cores with what it measures."""
    craft = Spacecraft(1, Random(1), now := time.time())
    make = craft.science if apid is Apid.SCIENCE else craft.housekeeping
    start = HEADER_BYTES + framing.TIME_CODE_BYTES
    return [framing.unframe(make(now + 6 * n), "cadu")[0].raw[start:] for n in range(100)]
