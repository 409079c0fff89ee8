"""How far an order has come."""

from collections import Counter
from typing import NamedTuple

from .models import Command
from .states import State


class Progress(NamedTuple):
    """How far an order has come: its state, and counts of its commands and packets."""

    state: str  # pending_approval, running, done or stopped
    counts: dict[str, int]  # of its commands, by state
    packets: int
    packets_received: int


def progress_of(commands: list[Command]) -> Progress:
    counts = Counter(command.state for command in commands)
    if counts[State.PENDING_APPROVAL]:
        state = State.PENDING_APPROVAL.value
    elif all(command.is_done for command in commands):
        state = "done"
    else:
        state = "running" if any(command.is_open for command in commands) else "stopped"
    received = sum(command.uplink.confirmed.bit_count() for command in commands if command.uplink)
    return Progress(state, dict(counts), sum(command.packets for command in commands), received)
