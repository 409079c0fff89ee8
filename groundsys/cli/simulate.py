import argparse
import json
import logging
import signal
import time
from contextlib import ExitStack
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from groundsys.astro import orbits
from groundsys.protocol import terminals
from groundsys.protocol.terminals.frames import Card
from groundsys.protocol.timing import NEVER, LinkTiming, SatelliteTiming
from groundsys.runtime.errors import Failure
from groundsys.simulator import demo
from groundsys.simulator.channel import PRESETS, ChannelSettings
from groundsys.simulator.interaction import InteractionSystem
from groundsys.simulator.mischief import Untidiness
from groundsys.simulator.satellite import Schedule
from groundsys.simulator.security import read_keys
from groundsys.simulator.server import pseudo_terminal, serve, udp_port
from groundsys.simulator.space import Scenario
from groundsys.simulator.terminal import ADDRESS, Terminal

from . import options
from .options import number

SHARE = number(float, 0, 1)
SECONDS = number(float, 0, 1e7)
POSITIVE = number(float, 0.001, 1e7)
SYSTEM_NUMBER = number(int, 0, 0xFFFF)
CHANNEL_OPTIONS = {
    "loss": (SHARE, "share of messages lost (0.05)"),
    "duplication": (SHARE, "share that arrive twice (0)"),
    "reordering": (SHARE, "share that take the longest delay, and are overtaken (0)"),
    "outage_every_s": (SECONDS, "period of outages (none)"),
    "outage_s": (SECONDS, "length of each outage"),
    "terminal_interval_s": (
        SECONDS,
        "refuse a terminal's message that comes sooner than this after its last (0)",
    ),
    "telemetry_s": (SECONDS, "mean time between a satellite's telemetry batches (60; 0 for none)"),
    "event_s": (SECONDS, "mean time between a satellite's long downlink batches (600; 0 for none)"),
    "fault_after_s": (SECONDS, "when the battery of satellite 1 first fails (0: never)"),
    "burst_s": (SECONDS, "time between the gamma-ray bursts of satellite 1 (0: none)"),
}
UNTIDY_OPTIONS = {
    "reboot_s": (SECONDS, "mean time between a satellite's reboots (0: none)"),
    "clock_step_s": (SECONDS, "mean time between backward jumps of a satellite's clock (0: none)"),
    "refusal": (SHARE, "share of commands that a satellite refuses (0)"),
    "backlog_every_s": (SECONDS, "mean time between silences of the interaction system (0: none)"),
    "backlog_s": (SECONDS, "the longest silence; the backlog then arrives in any order (3600)"),
}
TIMING_TYPES = {
    "first_sequence": number(int, 0, 1),
    "ack_retries": number(int, 0, 1000),
    "max_rounds": number(int, 1, 1000),
    "interval_s": SECONDS,
    "onboard_hold_s": SECONDS,
    "handshake_valid_s": SECONDS,
    "delay_s": SECONDS,
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--bind", type=_address, default="127.0.0.1:9001", help="where to listen (%(default)s)")
    add(
        "--ground",
        type=_address,
        default="127.0.0.1:9000",
        help="the ground system's address (%(default)s)",
    )
    add("--satellites", type=number(int, 1, 5000), help="how many, numbered from 1 (3)")
    add("--seed", type=int, help="the same seed gives the same losses and delays (1)")
    add("--seconds", type=POSITIVE, default=NEVER, help="stop after this long")
    add("--demo", action="store_true", help="start from the demo's short timers and fast channel")
    add("--local-id", type=SYSTEM_NUMBER, help="the simulator's system number (0x0101)")
    add("--peer-id", type=SYSTEM_NUMBER, help="the ground system's number (0xAAAA)")
    add("--orbits", type=Path, metavar="FILE", help="element sets, one for each satellite in turn")
    add("--keys", type=Path, metavar="FILE", help="the satellites' protection and keys, as JSON")
    add = parser.add_argument_group("a terminal, in place of the interaction system").add_argument
    add("--terminal", choices=terminals.PROTOCOLS, help="its protocol, on a pseudo-terminal")
    add(
        "--device",
        type=Path,
        metavar="PATH",
        help="create a symbolic link to the pseudo-terminal here",
    )
    add(
        "--card-interval-s",
        type=number(int, 0, 3600),
        default=1,
        metavar="N",
        help="least seconds between two messages of the terminal's card (1)",
    )
    add(
        "--card-level",
        type=number(int, 0, 5),
        default=3,
        metavar="N",
        help="the card's level, which limits the length of a message (3)",
    )
    channel = parser.add_argument_group("channel and traffic")
    channel.add_argument("--delay", choices=PRESETS, help="delay preset (global)")
    for name, (kind, text) in CHANNEL_OPTIONS.items():
        channel.add_argument(options.flag(name), type=kind, help=text, metavar="N")
    add = parser.add_argument_group("an untidy world").add_argument
    for name, (kind, text) in UNTIDY_OPTIONS.items():
        add(options.flag(name), type=kind, help=text, metavar="N")
    add("--second-bind", type=_address, help="where a second link listens")
    add("--second-ground", type=_address, help="that link's peer")
    add("--truth", type=Path, metavar="FILE", help="at the end, write what happened on board")
    timing = parser.add_argument_group(
        "timing (these match the ground system's settings of the same names)"
    )
    for field in *fields(LinkTiming), *fields(SatelliteTiming):
        if field.name == "pace":  # only the ground system has this setting
            continue
        kind = TIMING_TYPES.get(field.name, POSITIVE)
        timing.add_argument(
            options.flag(field.name), type=kind, help=f"({field.default})", metavar="N"
        )
    options.add_layout(parser)


def run(arguments: argparse.Namespace) -> None:
    logging.Formatter.converter = time.gmtime
    logging.basicConfig(level=logging.INFO, format="%(asctime)s UTC %(message)s")
    if bool(arguments.second_bind) != bool(arguments.second_ground):
        raise Failure("--second-bind and --second-ground go together")
    if arguments.terminal and (arguments.second_bind or arguments.backlog_every_s):
        raise Failure("a terminal has no second link, and keeps no backlog")
    system: InteractionSystem | Terminal
    if arguments.terminal:
        card = Card(ADDRESS, arguments.card_interval_s, arguments.card_level)
        system = Terminal(
            _scenario(arguments), time.time(), terminals.dialect(arguments.terminal), card
        )
        opening = pseudo_terminal(arguments.device)
    else:
        system = InteractionSystem(_scenario(arguments), time.time())
        opening = udp_port(arguments.bind, arguments.ground)
    stop_at = time.monotonic() + arguments.seconds

    def stop(*_: object) -> None:
        nonlocal stop_at
        stop_at = 0

    signal.signal(signal.SIGINT, stop)
    signal.signal(signal.SIGTERM, stop)
    with ExitStack() as stack:
        port, second = stack.enter_context(opening), None
        if arguments.second_bind:
            second = stack.enter_context(udp_port(arguments.second_bind, arguments.second_ground))
        truth_file = arguments.truth and stack.enter_context(arguments.truth.open("w"))
        count = len(system.satellites)
        print(f"Simulating {count} satellite{'s' * (count != 1)} on {port.name}", flush=True)
        serve(system, port, lambda: time.monotonic() >= stop_at, second)
        if truth_file:
            truths = {n: one.truth.as_json() for n, one in system.satellites.items() if one.truth}
            json.dump(truths, truth_file)
    for name, channel in ("Up", system.up), ("Down", system.down):
        fates = ", ".join(f"{count} {fate}" for fate, count in channel.counts.most_common())
        print(f"{name}: {fates or 'nothing'}")


def _scenario(arguments: argparse.Namespace) -> Scenario:
    given = {name: value for name, value in vars(arguments).items() if value is not None}
    if "satellites" in given:
        given["satellites"] = tuple(range(1, given["satellites"] + 1))
    if "keys" in given:
        given["keys"] = read_keys(given["keys"].read_bytes())
    if "orbits" in given:
        sets = orbits.read(given["orbits"].read_bytes())
        given["orbits"] = {number: one.fields for number, one in enumerate(sets, 1)}
    if "delay" in given:
        given["delays"] = PRESETS[given["delay"]]
    base = demo.SCENARIO if arguments.demo else Scenario()
    channel = _with(base.channel, given)
    if channel.outage_s > channel.outage_every_s:
        raise Failure("--outage-s needs an --outage-every-s at least as long")
    return replace(
        _with(base, given),
        layout=options.layout(arguments),
        link=_with(base.link, given),
        timing=_with(base.timing, given),
        channel=channel,
        schedule=_with(base.schedule, given),
        untidiness=_with(base.untidiness, given),
        keeps_truth="truth" in given,
        has_second_link="second_bind" in given,
    )


def _with[Settings: (Scenario, LinkTiming, SatelliteTiming, ChannelSettings, Schedule, Untidiness)](
    settings: Settings, given: dict[str, Any]
) -> Settings:
    return replace(settings, **{f.name: given[f.name] for f in fields(settings) if f.name in given})


def _address(text: str) -> tuple[str, int]:
    host, _, port = text.rpartition(":")
    return host.strip("[]") or "127.0.0.1", options.port(port)
