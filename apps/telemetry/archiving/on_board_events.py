"""Notes changes of mode and event reports as they are decoded, so that nobody has to search."""

from django.utils import timezone

from apps.fleet.key_values import mode_parameter
from apps.fleet.models import Satellite
from apps.fleet.models.dictionary import load
from groundsys.common.times import moment
from groundsys.xtce.checks import Fault
from groundsys.xtce.criteria import follow
from groundsys.xtce.record import Record

from ..models import OnBoardEvent
from ..queries.display import shown
from ..queries.names import Leaf, leaf_in
from .memory import Memory

Kind = OnBoardEvent.Kind


class EventLog:
    """The on-board events of one transaction, until they are written together."""

    def __init__(self) -> None:
        self._rows: list[OnBoardEvent] = []
        self._modes: dict[int, tuple[str, Leaf | None]] = {}  # by the satellite's id

    def follow(self, satellite: Satellite, memory: Memory, record: Record, at: float) -> None:
        """Call it for each live record. A record with no new event costs no write."""
        name, leaf = self._modes.get(satellite.id) or self._find_mode(satellite)
        if leaf and leaf.parameter.name in record.raws and name not in record.faults:
            value = follow(record.values[leaf.parameter.name], leaf.path)
            known_name, before, known_at = memory.mode or ("", None, at)
            if at >= known_at:  # a late sample says nothing of the present mode
                memory.mode = name, value, at
                if known_name == name and value != before:
                    change = f"{shown(before, leaf.type)} → {shown(value, leaf.type)}"
                    self._add(satellite, Kind.MODE, at, f"{name}: {change}", name)
        if (ref := record.container.event_text) and ref.name in record.raws:
            text = shown(follow(record.values[ref.name], ref.path))
            self._add(satellite, Kind.REPORT, at, text, str(ref))

    def take_fault(self, satellite: Satellite, fault: Fault, at: float) -> None:
        parts = shown(fault.unit), shown(fault.code), f"({shown(fault.severity)})"
        at = fault.time.timestamp() if fault.time else at
        text = " ".join(filter(None, parts))
        self._add(satellite, Kind.REPORT, at, text, fault.severity_leaf, fault.level)

    def write(self) -> None:
        OnBoardEvent.objects.bulk_create(self._rows, ignore_conflicts=True)
        self._rows = []

    def _find_mode(self, satellite: Satellite) -> tuple[str, Leaf | None]:
        assert satellite.dictionary_id
        name = mode_parameter(satellite)
        self._modes[satellite.id] = name, leaf_in(load(satellite.dictionary_id), name)
        return self._modes[satellite.id]

    def _add(
        self, satellite: Satellite, kind: str, at: float, text: str, parameter: str, level: int = 0
    ) -> None:
        event = OnBoardEvent(satellite_id=satellite.id, kind=kind, text=text, parameter=parameter)
        event.time, event.noted_at, event.level = moment(at), timezone.now(), level
        self._rows.append(event)
