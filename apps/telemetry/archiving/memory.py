"""What is carried from one of a satellite's records to the next."""

from dataclasses import dataclass, field
from typing import Any

from .packing import pack, unpack

# From each key of the stored map to its field. A key keeps its name, and an old map may lack it.
STORED_KEYS = {
    "dictionary_id": "dictionary_id",
    "newest": "newest",
    "positions": "positions",
    "restarts": "restarts",
    "context": "context",
    "context_times": "context_times",
    "watches": "watches",
    "old_records": "old_records",
    "faults_over": "faults_over",
    "trends": "trends",
    "heard": "heard",
    "clocks": "clocks",
    "clock_fault": "clock_fault",
    "redated_until": "redated_until",
    "clock_candidates": "clock_candidates",
    "clock_lead_s": "clock_lead_s",
    "worsts": "worsts",
    "failures": "failures",
    "mode": "mode",
    "boot_counter": "boot_counter",
    "derived": "derived",
}


@dataclass
class Memory:
    """What decoding carries from one of a satellite's records to the next.

    Its `Health` row holds it.
    """

    dictionary_id: int | None = None
    # The time of the newest record of each layout that the satellite has ever sent.
    newest: dict[int, float] = field(default_factory=dict)
    # For each APID, how far its count has run, wraps and restarts included.
    positions: dict[int, int] = field(default_factory=dict)
    # For each APID that has restarted: its old position, and until when that may continue.
    restarts: dict[int, tuple[int, float]] = field(default_factory=dict)
    # The latest values on which calibrations and alarms depend, and their times.
    context: dict[str, tuple[Any, Any]] = field(default_factory=dict)
    context_times: dict[str, float] = field(default_factory=dict)
    # By leaf, an excursions.Watch as it is stored.
    watches: dict[str, list[Any]] = field(default_factory=dict)
    # How many records in a row were far older than the newest of their layout.
    old_records: int = 0
    # By an on-board fault's subject, when it was last reported to be over.
    faults_over: dict[str, float] = field(default_factory=dict)
    # By leaf, the times and values of the samples that its change alarm looks back to.
    trends: dict[str, list[list[float]]] = field(default_factory=dict)
    # For each APID, the own time of the batch that brought its furthest count.
    heard: dict[int, float] = field(default_factory=dict)
    # For each kind of packet, the on-board time of the furthest one, and its batch's own time.
    clocks: dict[int, tuple[float, float]] = field(default_factory=dict)
    # Set while the on-board clock is wrong: the lag above which a time counts as wrong, and the
    # last time that was right.
    clock_fault: tuple[float, float] | None = None
    # The newest time that we gave a space packet in place of its own. It is kept until the on-board
    # clock has passed it.
    redated_until: float | None = None
    # For each kind of raw record whose time has gone back: the stated time and the reception time
    # of the first record of a run with a constant lag.
    clock_candidates: dict[int, tuple[float, float]] = field(default_factory=dict)
    # How far the ground clock has stepped back behind this satellite's clock.
    clock_lead_s: float = 0
    # By leaf, the worst sample of its excursion. It is kept here, so that a value which keeps
    # falling does not rewrite its alarm's row each time.
    worsts: dict[str, Any] = field(default_factory=dict)
    # For each APID, how many of its packets in a row could not be decoded.
    failures: dict[int, int] = field(default_factory=dict)
    # The name of the mode parameter, its newest value, and the time of that value.
    mode: tuple[str, Any, float] | None = None
    # The name of the boot counter parameter, its newest value, and that value's reception time.
    boot_counter: tuple[str, int, float] | None = None
    # The names of its derived parameters, so that a satellite with none costs no query for them.
    derived: list[str] = field(default_factory=list)

    @classmethod
    def load(cls, packed: bytes | memoryview | None) -> Memory:
        stored = unpack(packed) if packed else {}
        return cls(**{name: stored[key] for key, name in STORED_KEYS.items() if key in stored})

    def dump(self) -> bytes:
        return pack({key: getattr(self, name) for key, name in STORED_KEYS.items()})
