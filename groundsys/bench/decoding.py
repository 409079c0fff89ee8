"""Our decoder beside space_packet_parser, on the same packets, turn by turn."""

import importlib
import time
from argparse import Namespace
from collections.abc import Callable, Iterator
from random import Random
from statistics import median

from groundsys.protocol import framing
from groundsys.runtime.errors import Failure
from groundsys.simulator.demo import DICTIONARY
from groundsys.simulator.spacecraft import Spacecraft
from groundsys.xtce import reader
from groundsys.xtce.decoder import Decoder

ROUNDS = 7
PACKETS = 5000


def measure(options: Namespace) -> Iterator[str]:
    xtce, packet_file = options.xtce, options.packets
    path = xtce or DICTIONARY
    dictionary = reader.read([(path.name, path.read_bytes())])
    decoders: list[Callable[[bytes], object]] = [Decoder(dictionary).decode]
    if packet_file:
        frames = list(framing.space_packets(packet_file.read_bytes()))
        try:
            decoders.append(
                importlib.import_module("space_packet_parser").load_xtce(path).parse_bytes
            )
        except Exception as error:
            yield f"No comparison with space_packet_parser: {error}"
    else:
        craft = Spacecraft(1, Random(1), now := time.time())
        frames = [framing.unframe(craft.housekeeping(now), "cadu")[0] for _ in range(PACKETS)]
    if not (packets := [frame.raw for frame in frames if not frame.problem][:PACKETS]):
        raise Failure(f"{packet_file} holds no space packet")
    rounds = [[_rate(decode, packets) for decode in decoders] for _ in range(ROUNDS)]
    ours, *theirs = map(median, zip(*rounds, strict=True))
    yield f"{dictionary.name}: {ours:,.0f} space packets/s"
    for rate in theirs:
        yield f"space_packet_parser: {rate:,.0f}/s; we are {ours / rate:.1f} times as fast"


def _rate(decode: Callable[[bytes], object], packets: list[bytes]) -> float:
    began = time.perf_counter()
    for packet in packets:
        decode(packet)
    return len(packets) / (time.perf_counter() - began)
