"""The drawing above a timeline: one lane for each kind, with a mark for each entry."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import Any

from groundsys.web.tags import tone

from .timeline import Entry, Kind

TICKS = 4
LEAST_SPAN = timedelta(minutes=1)


def lanes(entries: Sequence[Entry]) -> dict[str, Any] | None:
    """The chart spans only these entries, so an empty stretch means that nothing happened."""
    if len(entries) < 2:
        return None
    end = entries[0].time
    span = max(end - entries[-1].time, LEAST_SPAN)

    def percent(at: datetime) -> str:
        return f"{100 - 100 * ((end - at) / span):.2f}%"

    marks: dict[Kind, list[dict[str, Any]]] = {kind: [] for kind in Kind}
    for number, entry in enumerate(entries, 1):
        mark = {"x": percent(entry.time), "number": number, "entry": entry}
        marks[entry.kind].append(mark | {"tone": tone(entry.state)})
    for lane in marks.values():  # what is wrong is drawn last, so that nothing covers it
        lane.sort(key=lambda mark: (mark["tone"] == "bad", mark["tone"] == "warn"))
    pattern = "%H:%M:%S" if span < timedelta(hours=12) else "%m-%d %H:%M"
    return {
        "lanes": [(kind, lane) for kind, lane in marks.items() if lane],
        "ticks": [f"{end - span * (TICKS - n) / TICKS:{pattern}}" for n in range(TICKS + 1)],
    }
