"""What really happened on board, for a test to hold a ground system against."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from groundsys.protocol.short_message import Kind


@dataclass
class Downlink:
    """A batch that a satellite made, and the short messages in which it left."""

    made_at: float
    kind: Kind
    payload: bytes
    # By a packet's position: its short message, and when that first and last left.
    packets: dict[int, tuple[bytes, float, float]] = field(default_factory=dict)


class Run(NamedTuple):
    """A command that a satellite ran or refused."""

    at: float
    command: bytes
    refused: bool


@dataclass
class Truth:
    """One satellite's own record. It grows for as long as the simulation runs."""

    downlinks: list[Downlink] = field(default_factory=list)
    runs: list[Run] = field(default_factory=list)
    reboots: list[float] = field(default_factory=list)
    # For each short message that the ground acknowledged, when it had reached the relay.
    acknowledged: dict[bytes, list[float]] = field(default_factory=lambda: defaultdict(list))
    # By short message and the time at which it reached the relay: when the ground acknowledged it.
    acknowledgement_times: dict[tuple[bytes, float], float] = field(default_factory=dict)

    def as_json(self) -> dict[str, Any]:
        return {
            "downlinks": [
                {"at": one.made_at, "payload": one.payload.hex()} for one in self.downlinks
            ],
            "runs": [run._asdict() | {"command": run.command.hex()} for run in self.runs],
            "reboots": self.reboots,
        }
