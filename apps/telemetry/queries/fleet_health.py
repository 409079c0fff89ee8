"""How each satellite is now, worst first."""

from collections import defaultdict
from datetime import datetime
from typing import NamedTuple

from django.db.models import Count, Q
from django.utils.translation import gettext

from apps.fleet.models import Satellite
from groundsys.xtce.alarms import Level

from ..models import Alarm, AlarmKind
from .imported_levels import find_worst_imported
from .memories import memories_of
from .newest import newest_samples
from .staleness import fleet_freshness
from .values import Sample

NO_DATA = "no data"


class Standing(NamedTuple):
    """One satellite's present health: its level, its alarms and its latest telemetry's time."""

    number: int
    name: str
    level: str
    alarms: int  # that are not cleared
    worst: str  # the text of the worst cause that goes on
    last_time: datetime | None
    stale: bool = False
    cause: str = ""  # as `worst`, but with the present value
    imported: Sample | None = None  # the worst imported latest value that is out of limits

    @property
    def state(self) -> str:
        """The level, or `stale` in place of `normal`: old values do not show that all is well."""
        return "stale" if self.stale and self.level == str(Level.NORMAL) else self.level


def standings(only: Satellite | None = None) -> list[Standing]:
    """A cause counts for as long as it lasts, whatever an operator did with its alarm.

    An imported value raises no alarm, but it counts while it is the latest.
    """
    alarms = Alarm.objects.all()
    if only:
        alarms = alarms.filter(Q(satellite=only) | Q(link=only.link_id))
    of_satellites = alarms.filter(satellite__isnull=False)
    open_counts = (
        of_satellites.filter(cleared_at=None).values_list("satellite").annotate(Count("id"))
    )
    counts = defaultdict(int, open_counts)
    ongoing = alarms.filter(ended_at=None).defer("history")
    worst_of = {
        (alarm.satellite_id, alarm.link_id): alarm
        for alarm in ongoing.order_by("satellite", "link", "-current_level", "-id").distinct(
            "satellite", "link"
        )
    }
    satellites = Satellite.objects.filter(id=only.id) if only else Satellite.objects.all()
    columns = "id", "link", "number", "name", "health__last_time", "dictionary", "delay_s"
    fleet = list(satellites.values_list(*columns))
    memories = memories_of([row[0] for row in fleet])
    freshness = fleet_freshness({row[0]: row[-1] for row in fleet}, memories)
    named = {(id, alarm.parameter) for (id, _), alarm in worst_of.items() if id and alarm.parameter}
    present = newest_samples({pair for pair in named if pair[0] in memories}, memories)
    imported = find_worst_imported({row[0]: row[5] for row in fleet if row[5]}, memories)
    rows = []
    for id, link_id, number, name, last_time, *_ in fleet:
        causes = filter(None, [worst_of.get((id, None)), worst_of.get((None, link_id))])
        worst = max(causes, key=lambda alarm: alarm.current_level, default=None)
        level = Level(worst.current_level if worst else 0)
        cause = _cause(worst, present.get((id, worst.parameter))) if worst else ""
        text = worst.text if worst and worst.parameter else cause
        if (sample := imported.get(id)) and int(sample.mark) > level:
            level, text = Level(int(sample.mark)), _format_sample(sample)
            cause = gettext("%(value)s (imported)") % {"value": text}
        shown = str(level) if level or last_time else NO_DATA
        stale = freshness[id].is_all_stale
        standing = Standing(number, name, shown, counts[id], text, last_time, stale, cause, sample)
        rows.append(((-level, not stale, -counts[id], last_time is not None, number), standing))
    return [standing for _, standing in sorted(rows)]


def _cause(alarm: Alarm, present: Sample | None) -> str:
    """The alarm's cause, with the present value and not the value that raised it."""
    if alarm.kind != AlarmKind.LIMIT:
        # Not `get_kind_display`, which translates the labels of all the kinds each time.
        return f"{AlarmKind(alarm.kind).label} {alarm.shown_text}"
    return _format_sample(present) if present else alarm.parameter


def _format_sample(sample: Sample) -> str:
    return f"{sample.name} = {sample.shown} {sample.unit}".rstrip()
