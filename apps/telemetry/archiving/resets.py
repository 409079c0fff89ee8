"""Collects the evidence of a reset, or of none, that only decoded telemetry can give."""

from apps.fleet.models import Satellite
from apps.fleet.models.dictionary import load
from apps.traffic.models import CounterObservation
from apps.traffic.services import get_satellite_ids_awaiting_continuity
from groundsys.common.times import moment
from groundsys.protocol.resets import ResetEvidence, is_continuity_evidence
from groundsys.protocol.space_packet import COUNTS
from groundsys.xtce.criteria import follow
from groundsys.xtce.record import Record

from ..queries.names import leaf_in
from .clock import Count
from .memory import Memory


class ResetObserver:
    """One transaction's observations of sequence counts, clocks and boot counters."""

    def __init__(self) -> None:
        self._rows: list[CounterObservation] = []
        # Continuity is reported only where a command needs it, since each report locks a link.
        self._awaiting_continuity = get_satellite_ids_awaiting_continuity()

    def observe_count(
        self, satellite_id: int, count: Count, before: int, after: int, since: float, until: float
    ) -> None:
        """Compare an APID's positions at the reception times `since` and `until`."""
        if count is Count.RESTARTS:
            self._add_observation(satellite_id, since, until, ResetEvidence.SEQUENCE_COUNT)
        elif satellite_id in self._awaiting_continuity and is_continuity_evidence(
            before % COUNTS, after % COUNTS
        ):
            self._add_observation(satellite_id, since, until)

    def observe_clock_step(self, satellite: Satellite, received_at: float) -> None:
        since = received_at - satellite.delay_s
        self._add_observation(satellite.id, since, received_at, ResetEvidence.CLOCK)

    def observe_boot_counter(
        self,
        satellite: Satellite,
        memory: Memory,
        record: Record,
        is_behind: bool,
        received_at: float,
    ) -> None:
        """`is_behind` says that the record's sequence count is not the furthest of its APID."""
        name, value = satellite.boot_counter_parameter, _read_boot_counter(satellite, record)
        if value is None:
            return
        if memory.boot_counter and memory.boot_counter[0] == name:
            _, previous, previous_at = memory.boot_counter
            is_overtaken = value < previous and received_at - previous_at <= satellite.delay_s
            # A record from the recorder or from a backlog has the value of an earlier boot.
            if received_at < previous_at or is_overtaken or (is_behind and value <= previous):
                return
            evidence = None if value == previous else ResetEvidence.BOOT_COUNTER
            self._add_observation(satellite.id, previous_at, received_at, evidence)
        memory.boot_counter = name, value, received_at

    def write(self) -> None:
        CounterObservation.objects.bulk_create(self._rows)
        self._rows = []

    def _add_observation(
        self, satellite_id: int, since: float, until: float, evidence: ResetEvidence | None = None
    ) -> None:
        if evidence or satellite_id in self._awaiting_continuity:
            row = CounterObservation(satellite_id=satellite_id, evidence=evidence or "")
            row.since, row.until = moment(min(since, until)), moment(until)
            self._rows.append(row)


def _read_boot_counter(satellite: Satellite, record: Record) -> int | None:
    assert satellite.dictionary_id
    leaf = leaf_in(load(satellite.dictionary_id), satellite.boot_counter_parameter)
    if leaf is None or leaf.parameter.name not in record.raws:
        return None
    value = follow(record.raws[leaf.parameter.name], leaf.path)
    return value if isinstance(value, int) else None
