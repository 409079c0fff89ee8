"""The simulator on a real socket or pseudo-terminal, and the real clock."""

import logging
import os
import select
import socket
import time
import tty
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from .interaction import InteractionSystem
from .terminal import Terminal

logger = logging.getLogger(__name__)

# Each step looks at every satellite, so steps are spaced for the sake of large fleets.
STEP_S = 0.01


class Port(NamedTuple):
    """An open UDP socket or pseudo-terminal on which the simulator is served."""

    name: str
    descriptor: int
    write: Callable[[bytes], object]


@contextmanager
def udp_port(bind: tuple[str, int], ground: tuple[str, int]) -> Iterator[Port]:
    family = socket.AF_INET6 if ":" in bind[0] else socket.AF_INET
    with socket.socket(family, socket.SOCK_DGRAM) as sock:
        try:
            sock.bind(bind)
        except OSError as error:
            raise OSError(f"cannot listen on {bind[0]} port {bind[1]}: {error.strerror}") from None
        sock.setblocking(False)
        name = "{}:{} for the ground system at {}:{}".format(*bind, *ground)
        yield Port(name, sock.fileno(), lambda raw: sock.sendto(raw, ground))


@contextmanager
def pseudo_terminal(link: Path | None) -> Iterator[Port]:
    """`link` becomes a name for it that stays the same from run to run."""
    ours, theirs = os.openpty()
    tty.setraw(theirs)
    os.set_blocking(ours, False)
    if link:
        if link.is_symlink() and str(link.readlink()).startswith("/dev/pts/"):
            link.unlink()
        link.symlink_to(os.ttyname(theirs))

    def write(raw: bytes) -> None:
        with suppress(BlockingIOError):  # nobody reads, so it is lost, as on a real line
            os.write(ours, raw)

    try:
        yield Port(str(link or os.ttyname(theirs)), ours, write)
    finally:
        if link:
            link.unlink(missing_ok=True)
        os.close(ours)
        os.close(theirs)


def serve(
    system: InteractionSystem | Terminal,
    port: Port,
    should_stop: Callable[[], bool],
    second_port: Port | None = None,
) -> None:
    take = system.on_bytes if isinstance(system, Terminal) else system.on_datagram
    ends = {port.descriptor: (port, take, system.step)}
    if second_port and isinstance(system, InteractionSystem) and (second := system.second):
        ends[second_port.descriptor] = second_port, second.on_datagram, second.step
    step_at = 0.0
    while not should_stop():
        for ready in select.select(list(ends), [], [], min(0.2, max(0, step_at - time.time())))[0]:
            port, take, _ = ends[ready]
            _write(port, take(os.read(ready, 65_535), time.time()))
            step_at = min(step_at, time.time() + STEP_S)
        if (now := time.time()) >= step_at:
            for port, _, step in ends.values():
                _write(port, step(now))
            step_at = max(system.next_deadline(), now + STEP_S)


def _write(port: Port, outbound: list[bytes]) -> None:
    for raw in outbound:
        try:
            port.write(raw)
        except OSError as error:
            logger.warning("cannot send on %s: %s", port.name, error.strerror)
