import argparse
import os
import sys
import time
from contextlib import suppress
from functools import partial
from pathlib import Path

from groundsys.runtime.datadir import DataDirectory
from groundsys.runtime.ports import free_udp_ports
from groundsys.runtime.supervisor import Child, Stopped
from groundsys.runtime.system import running
from groundsys.simulator.demo import UNTIDY

from . import demo_mission, options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_web_address(parser)
    untidy = "add a backup link, outages with backlogs, reboots, clock jumps and refused commands"
    parser.add_argument("--untidy", action="store_true", help=untidy)
    wave = "seconds until the first made-up gravitational-wave alert; 0 for none (45)"
    parser.add_argument(
        "--wave-s", type=options.number(float, 0, 86_400), default=45, metavar="N", help=wave
    )


def run(arguments: argparse.Namespace) -> None:
    directory = DataDirectory.locate("demo")
    os.environ.pop("GROUNDSYS_IMPORT_DIR", None)  # a mission's files must not come into the demo
    with suppress(Stopped), running(directory, arguments.host, arguments.port) as system:
        record = directory.folder("secrets") / "demo.json"
        ports = free_udp_ports(4)
        ours, theirs, our_second, their_second = ports
        untidy = getattr(arguments, "untidy", False)
        logins = system.prepare_database(partial(_set_up_mission, record, ports, untidy))
        system.start_processes()
        simulate = [sys.executable, "-P", "-m", "groundsys", "simulate", "--demo"]
        simulate += [f"--bind=127.0.0.1:{theirs}", f"--ground=127.0.0.1:{ours}"]
        simulate += [f"--keys={record.with_name(demo_mission.KEYS)}"]
        simulate += [f"--orbits={record.with_name(demo_mission.ORBITS)}"]
        if untidy:
            simulate += [f"--second-bind=127.0.0.1:{their_second}", *UNTIDY]
            simulate += [f"--second-ground=127.0.0.1:{our_second}"]
        log = directory.folder("logs") / "simulator.log"
        system.supervisor.start(Child("simulator", simulate, log=log))
        if wave_s := getattr(arguments, "wave_s", 0):
            play = [sys.executable, "-P", "-m", "groundsys.simulator.observatory"]
            token = record.with_name(demo_mission.TOKEN)
            play += [f"{system.url}api/v1/notices/", str(token), str(wave_s)]
            system.supervisor.start(Child("observatory", play, log=log))
        heading = [f"The groundsys demo is ready at {system.url}", f"Data: {directory.path}", ""]
        system.announce_and_watch([*heading, *logins, ""])


def _set_up_mission(record: Path, ports: list[int], has_backup_link: bool) -> list[str]:
    """Return the table of logins. `ports` has the bind port and the peer port of each link."""
    logins = demo_mission.set_up(record, *ports[:2])
    demo_mission.set_up_backup(has_backup_link, *ports[2:])
    demo_mission.add_history(record, time.time())
    return logins
