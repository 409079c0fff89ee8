import argparse
import os
import signal
from collections.abc import Iterator
from pathlib import Path

from groundsys.bench import (
    air_time,
    analysis,
    approval,
    archiving,
    channel,
    coverage,
    decoding,
    importing,
    latency,
    ldpc,
    link,
    notices,
    pages,
    plan,
    plotting,
    race,
    soak,
    starting,
)
from groundsys.bench.installation import scratch_installation
from groundsys.runtime.errors import Failure

from .options import number

PURE = {
    "decode": decoding.measure,
    "channel": channel.measure,
    "air": air_time.measure,
    "coverage": coverage.measure,
    "ldpc": ldpc.measure,
}
ON_A_SYSTEM = {
    "link": link.measure,
    "archive": archiving.measure,
    "race": race.measure,
    "workers": race.measure_two_workers,
    "latency": latency.measure,
    "approval": approval.measure,
    "notices": notices.measure,
    "plan": plan.measure,
    "start": starting.measure,
    "plot": plotting.measure,
    "imports": importing.measure,
    "analysis": analysis.measure,
    "pages": pages.measure,
    "soak": soak.measure,
}
LONG = "plan", "plot", "imports", "analysis", "pages", "soak"
# Each option's bounds, its default and what it sets.
NUMBERS = {
    "satellites": (1, 5000, 500, "in the fleet"),
    "seconds": (1, 900, 20, "of each run"),
    "rate": (1, 100_000, 10_000, "for link: messages/s of the steady run"),
    "packet-rate": (1, 100_000, 5000, "for archive: space packets/s"),
    "race-packets": (1, 10**6, 50_000, "for race and workers: of each run"),
    "import-packets": (1, 10**7, 3 * 10**6, "for race: of each imported file"),
    "stored-packets": (30, 6 * 10**7, 30 * 10**6, "for imports and analysis"),
    "runs": (1, 99, 3, "for race: of each runner"),
    "batches": (1, 10**6, 10_000, "for channel"),
    "trials": (20, 10**6, 2000, "for air"),
    "planned": (1, 900, 500, "for plan: requests in the week"),
    "frames": (1, 10**6, 2000, "for ldpc"),
    "days": (1, 3650, 365, "for plot"),
    "messages": (1000, 10**8, 5 * 10**6, "for pages: how many are stored"),
    "requests": (1, 1000, 40, "for pages: of each"),
    "soak-seconds": (1, 86_400, 900, "for soak"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    which = f"run just this part; may be repeated. By default all but {', '.join(LONG)}"
    add("--only", choices=[*PURE, *ON_A_SYSTEM], action="append", help=which)
    add("--xtce", type=Path, metavar="FILE", help="for decode: a dictionary (the demo's)")
    add("--packets", type=Path, metavar="FILE", help="for decode: its space packets")
    add("--sky-map", type=Path, metavar="FILE", help="for notices: an IGWN alert, as JSON")
    add("--yamcs", type=Path, metavar="FOLDER", help="for race: Yamcs's jars")
    for name, (least, most, default, text) in NUMBERS.items():
        kind = number(int, least, most)
        add(f"--{name}", type=kind, default=default, metavar="N", help=f"{text} ({default})")


def run(arguments: argparse.Namespace) -> None:
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    if bool(arguments.xtce) != bool(arguments.packets):
        raise Failure("--xtce and --packets go together")
    parts = arguments.only or [name for name in (*PURE, *ON_A_SYSTEM) if name not in LONG]
    print(f"{os.cpu_count()} cores, {arguments.satellites} satellites")
    for name in [name for name in PURE if name in parts]:
        _report(name, PURE[name](arguments))
    # One installation for all of these, since a process can be set up for only one.
    if names := [name for name in ON_A_SYSTEM if name in parts]:
        with scratch_installation() as installation:
            for name in names:
                _report(name, ON_A_SYSTEM[name](arguments, installation))


def _report(name: str, lines: Iterator[str]) -> None:
    for line in lines:
        print(f"{name:9}{line}", flush=True)
