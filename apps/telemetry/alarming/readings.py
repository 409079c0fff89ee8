"""What an alarm about a value says now: the present value, the worst one, and the limit."""

from collections.abc import Iterable
from datetime import datetime
from typing import Any, NamedTuple

from django.utils import timezone

from apps.fleet.models import Satellite
from groundsys.common.times import moment

from ..models import Alarm, AlarmKind
from ..queries.memories import memories_of
from ..queries.newest import newest_samples
from ..queries.parameters import recent_derived
from ..queries.staleness import RECORDS, fleet_freshness
from ..queries.values import Sample
from .worst import worse


class Reading(NamedTuple):
    """The values behind one `limit` alarm. Each text has its unit, and is empty if unknown."""

    present: Sample | None
    stale_at: datetime | None  # of the present value
    worst: Any = None
    worst_text: str = ""
    worst_at: datetime | None = None
    limit: float | None = None
    limit_text: str = ""
    is_regular: bool = False  # whether `stale_at` follows from the spacing of the samples

    @property
    def present_text(self) -> str:
        return f"{self.present.shown} {self.present.unit}".rstrip() if self.present else ""

    @property
    def is_stale(self) -> bool:
        return self.stale_at is not None and self.stale_at < timezone.now()


def with_readings(alarms: Iterable[Alarm]) -> list[Alarm]:
    """Sets `reading` on each `limit` alarm. Only derived parameters cost queries of their own."""
    alarms = list(alarms)
    asked = [(a, a.satellite_id) for a in alarms if a.kind == AlarmKind.LIMIT and a.satellite_id]
    if not asked:
        return alarms
    memories = memories_of({id for _, id in asked})
    delays_s = dict(Satellite.objects.filter(id__in=memories).values_list("id", "delay_s"))
    freshness = fleet_freshness(delays_s, memories)
    samples = newest_samples({(id, alarm.parameter) for alarm, id in asked}, memories)
    for alarm, id in asked:
        if alarm.parameter in memories[id].derived and alarm.satellite:
            freshness[id].learn(recent_derived(alarm.satellite, [alarm.parameter], RECORDS))
        present, worst = samples.get((id, alarm.parameter)), alarm.worst
        if alarm.ended_at is None:  # its row is brought up to date only when its level changes
            worst = worse(worst, memories[id].worsts.get(alarm.parameter))
        alarm.reading = Reading(
            present,
            stale_at=freshness[id].stale_at(present) if present else None,
            is_regular=present is not None and freshness[id].is_regular(present),
        )
        if worst:
            alarm.reading = alarm.reading._replace(
                worst=worst["value"],
                worst_text=worst["text"],
                worst_at=moment(worst["at"]),
                limit=worst["limit"],
                limit_text=worst["limit_text"],
            )
    return alarms
