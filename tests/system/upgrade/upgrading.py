"""Starts today's code on a release's data directory or backup, just after the release stopped."""

import io
import shutil
import tarfile
import time
from collections import Counter
from contextlib import ExitStack, contextmanager
from types import SimpleNamespace

from groundsys.runtime.ports import free_udp_ports
from groundsys.runtime.system import postgres_running
from tests.releases import load_state, read_fixture

from . import satellites as on_board
from .answers import answers
from .filling import bring_up, settle
from .installation import Installation
from .outside import InteractionSystem, Webhook
from .satellites import KITE
from .shifted_clock import shift_clock
from .users import Login, Script

DOWNTIME_S = 5


def load_release(release):
    state = load_state(release)
    mission = SimpleNamespace(**state.pop("mission"))
    mission.logins = {role: Login(*login) for role, login in mission.logins.items()}
    return SimpleNamespace(release=release, is_first=release == "0.1", mission=mission, **state)


def install_data(system, release, is_restored, directory):
    original = directory / "original" if is_restored else system.directory.path
    with tarfile.open(fileobj=io.BytesIO(read_fixture(release, "directory.tar"))) as archive:
        # PostgreSQL checks the modes of its directories, which the stricter filters discard.
        archive.extractall(original, filter="tar")
    if is_restored:
        (backup := directory / "backup").write_bytes(read_fixture(release, "backup"))
        system.run_command("restore", backup)
        shutil.copy(original / "secrets/master_key", system.directory.folder("secrets"))
        shutil.rmtree(original)


def replace_ports(system, air, webhook):
    """The ports that were free when the fixture was generated may belong to anything now."""
    with postgres_running(system.directory):
        system.sql("UPDATE fleet_link SET bind_port = %s, peer_port = %s", air.their_port, air.port)
        system.sql("UPDATE telemetry_destination SET address = %s", webhook.url)


@contextmanager
def run_upgraded(past, is_restored, directory):
    """Yield the running system, its peers, and its API responses from before any test's work."""
    mission = past.mission
    with ExitStack() as stack:
        environment = stack.enter_context(shift_clock(past.stopped_at + DOWNTIME_S, directory))
        air = InteractionSystem(*free_udp_ports(1), mission.next_message_number)
        webhook = stack.enter_context(Webhook())
        stack.enter_context(air)
        system = stack.enter_context(Installation(directory / "data", **environment))
        install_data(system, past.release, is_restored, directory)
        replace_ports(system, air, webhook)
        system.start()
        [(database_time,)] = system.sql("SELECT extract(epoch FROM now())::float")
        assert abs(database_time - time.time()) < 3600, "the database's clock is not shifted"

        scripts = {role: Script(system, login) for role, login in mission.logins.items()}
        admin = scripts["admin"]
        bring_up(air, admin, mission.link)
        held = {row["number"] for row in admin.list("satellites/") if row["held"]}
        for number in held - {KITE}:
            admin.post(f"satellites/{number}/resume-restored/", reason="an upgrade")
        settle(system)
        fleet = on_board.fleet(air, mission.counts)
        for number, satellite in fleet.items():
            satellite.counts = Counter(mission.counts[number])
        yield SimpleNamespace(
            past=past,
            system=system,
            air=air,
            webhook=webhook,
            restored=is_restored,
            held_at_start=held,
            answers=answers(admin, past.answers),
            fleet=fleet,
            scripts=scripts,
            **scripts,
        )
