"""What an import found. Its JSON is stored with the import, and is what the API gives."""

from collections.abc import Mapping
from copy import deepcopy
from datetime import datetime
from typing import Any

from groundsys.common.times import iso
from groundsys.xtce.alarms import Level

from ..blocks.times import moment_of

# So many damaged stretches and parameters beyond their limits are listed. All are counted.
MAX_LISTED = 200
_COUNTS = "packets added repeats undated idle gaps_closed gap_packets damaged_bytes damaged_count"
_LISTS = "kinds flagged damaged limits notes"


class Report:
    """The running totals of one import."""

    def __init__(self, stored: Mapping[str, Any] | None = None) -> None:
        self.facts: dict[str, Any] = dict.fromkeys(_COUNTS.split(), 0)
        self.facts |= {name: [] for name in _LISTS.split()}
        self.facts |= {"start": None, "end": None, "limits_left_out": False}
        self.facts |= deepcopy(dict(stored or {}))

    def count(self, **more: int) -> None:
        for name, number in more.items():
            self.facts[name] += int(number)

    def cover(self, first: int, last: int) -> None:
        _widen(self.facts, "start", "end", first, last)

    def note(self, text: str) -> None:
        if text not in self.facts["notes"]:
            self.facts["notes"].append(text)

    def add_kind(self, container: str, apid: int, packets: int) -> None:
        self._row("kinds", {"container": container, "apid": apid}, packets=0)["packets"] += packets

    def add_flagged(
        self, problem: str, apid: int, packets: int, reason: str, place: Mapping[str, Any]
    ) -> None:
        """`reason` and `place` are those of the first such packet."""
        key = {"problem": str(problem), "apid": apid}
        self._row("flagged", key, packets=0, reason=reason, **place)["packets"] += packets

    def add_damage(self, offset: int, line: int | None, size: int, cause: str) -> None:
        listed = self.facts["damaged"]
        self.count(damaged_bytes=size)
        if listed and listed[-1]["offset"] + listed[-1]["bytes"] == offset:
            listed[-1]["bytes"] += size
            return
        self.count(damaged_count=1)
        if len(listed) < MAX_LISTED:
            listed.append({"offset": offset, "line": line, "bytes": size, "reason": cause})

    def add_excess(
        self,
        parameter: str,
        level: int,
        samples: int,
        times: tuple[int, int],
        numbers: tuple[float, float] | None,
    ) -> None:
        """Samples beyond a limit: their first and last time, and their least and greatest."""
        listed, key = self.facts["limits"], {"parameter": parameter, "level": str(Level(level))}
        if len(listed) >= MAX_LISTED and not any(key.items() <= row.items() for row in listed):
            self.facts["limits_left_out"] = True
            return
        row = self._row("limits", key, samples=0, start=None, end=None, least=None, greatest=None)
        row["samples"] += samples
        _widen(row, "start", "end", *times)
        if numbers:
            known = [one for one in (row["least"], row["greatest"], *numbers) if one is not None]
            row["least"], row["greatest"] = min(known), max(known)

    def _row(self, name: str, key: dict[str, Any], **first: Any) -> dict[str, Any]:
        rows: list[dict[str, Any]] = self.facts[name]
        found = next((row for row in rows if key.items() <= row.items()), None)
        if found is None:
            rows.append(found := key | first)
        return found


def _widen(row: dict[str, Any], low: str, high: str, first: int, last: int) -> None:
    known = [datetime.fromisoformat(row[name]) for name in (low, high) if row[name]]
    times = [*known, moment_of(first), moment_of(last)]
    row[low], row[high] = iso(min(times)), iso(max(times))
