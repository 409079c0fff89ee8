import argparse
import json
from datetime import datetime
from pathlib import Path

from groundsys.astro import constellation, orbits
from groundsys.astro.coverage import Assumptions, coverage
from groundsys.common.errors import ProtocolError
from groundsys.common.times import parse_time
from groundsys.runtime.errors import Failure
from groundsys.xtce.plain import as_json

from .options import flag, number

NUMBERS = {
    "frequency_mhz": (100, 10_000, "the transmit frequency"),
    "orbit_error_km": (0, 1000, "how far the satellite may be from its predicted position"),
    "oscillator_ppm": (0, 1000, "how far its oscillator may be off"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--tle",
        type=Path,
        required=True,
        metavar="FILE",
        help="TLE, or OMM as JSON, CSV, XML or KVN",
    )
    add("--name", help="name or NORAD number of the satellite, if the file has several")
    add(
        "--beidou",
        type=Path,
        metavar="FILE",
        help="BeiDou's element sets (default: a nominal constellation)",
    )
    add(
        "--start",
        type=_time,
        metavar="TIME",
        help="ISO 8601; UTC if it has no zone (default: the elements' epoch)",
    )
    add(
        "--hours",
        type=number(float, 0.01, 744),
        default=24,
        metavar="H",
        help="length of the period (default: 24)",
    )
    add(
        "--mask",
        type=number(float, 0, 90),
        default=10,
        metavar="DEG",
        help="lowest usable elevation (default: 10)",
    )
    add(
        "--step-s",
        type=number(int, 1, 3600),
        default=60,
        metavar="N",
        help="seconds between samples (default: 60)",
    )
    add(
        "--listeners",
        type=int,
        nargs="+",
        default=(),
        metavar="NORAD",
        help="BeiDou satellites that receive short messages (default: our guess of 14)",
    )
    for name, (least, most, text) in NUMBERS.items():
        default, kind = getattr(Assumptions, name), number(float, least, most)
        add(
            flag(name), type=kind, default=default, metavar="N", help=f"{text} (default: {default})"
        )
    add(
        "--table",
        type=Path,
        metavar="FILE",
        help="also write the satellite's table, as CSV; needs --beidou and --listeners",
    )


def run(arguments: argparse.Namespace) -> None:
    sets = _read(arguments.tle)
    if not arguments.name and len({one.norad for one in sets}) > 1:
        raise Failure(f"{arguments.tle} has several satellites; choose one with --name")
    elements = orbits.choose(sets, arguments.name or str(sets[0].norad))
    beidou = (
        constellation.from_sets(_read(arguments.beidou))
        if arguments.beidou
        else constellation.nominal()
    )
    settings = {name: getattr(arguments, name) for name in NUMBERS}
    assumptions = Assumptions(arguments.mask, arguments.listeners, **settings)
    start = arguments.start or elements.epoch.replace(second=0, microsecond=0)
    found = coverage(elements, beidou, start, arguments.hours, assumptions, arguments.step_s)
    if arguments.table:
        arguments.table.write_text(found.table(), newline="")
    named = {"name": elements.name, "norad": elements.norad, "start": start}
    result = named | found.summary() | {"warnings": list(map(str, found.warnings))}
    print(json.dumps(as_json(result), indent=2))


def _read(file: Path) -> list[orbits.Elements]:
    try:
        with file.open("rb") as content:
            return orbits.read(content.read(orbits.MAX_BYTES + 1))
    except ProtocolError as error:
        raise Failure(f"{file}: {error}") from None


def _time(text: str) -> datetime:
    try:
        if 1957 <= (time := parse_time(text)).year <= 2200:
            return time
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is not a time like 2026-06-18T00:00:00Z")
