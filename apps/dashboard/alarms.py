"""Alarms as the dashboard tells them: what is wrong now, and who has answered."""

from collections.abc import Iterator
from datetime import datetime
from typing import NamedTuple

from django.db.models import F
from django.utils import timezone

from apps.telemetry.models import Alarm, AlarmState
from apps.telemetry.services import with_readings

from .rows import Row

ALARM_ROWS = 5


class Answer(NamedTuple):
    """What an operator said about a trouble, and when."""

    by: str
    at: datetime
    comment: str


class Trouble(NamedTuple):
    """One alarm in plain values. Its texts of values are empty unless it is about a limit."""

    id: int
    what: str
    level: str  # the present one; once it has recovered, the worst that it reached
    state: str
    began_at: datetime
    ended_at: datetime | None
    answer: Answer | None
    present: str = ""
    is_stale: bool = False
    worst: str = ""
    limit: str = ""


def trouble_of(alarm: Alarm) -> Trouble:
    trouble = Trouble(
        alarm.id,
        alarm.what,
        alarm.level_name if alarm.ended_at else alarm.current_level_name,
        alarm.state.value,
        alarm.began_at,
        alarm.ended_at,
        _answer(alarm),
    )
    if (reading := alarm.reading) is None:
        return trouble
    return trouble._replace(
        present=reading.present_text,
        is_stale=reading.is_stale,
        worst=reading.worst_text,
        limit=reading.limit_text,
    )


def alarm_rows() -> Iterator[Row]:
    """An acknowledged alarm stays for as long as its cause lasts. Recovered ones come last."""
    alarms = Alarm.objects.filter(cleared_at=None).exclude(shelved_until__gt=timezone.now())
    alarms = alarms.select_related("satellite", "link").order_by(
        "-current_level", F("acknowledged_at").desc(nulls_first=True), "-level", "-id"
    )
    for alarm in (shown := with_readings(alarms[:ALARM_ROWS])):
        facts = {"alarm": trouble_of(alarm), "owner": str(alarm.satellite or alarm.link or "")}
        yield Row(alarm.id, facts, facts)
    if len(shown) == ALARM_ROWS and (more := alarms.count() - ALARM_ROWS) > 0:
        yield Row("more", more, {"more": more})


def _answer(alarm: Alarm) -> Answer | None:
    if alarm.state in (AlarmState.RAISED, AlarmState.RECOVERED):
        return None
    # Nobody has answered an alarm that began while an earlier alarm's shelving still applied.
    if (step := alarm.last_answer) is None:
        return None
    return Answer(step["by"], datetime.fromisoformat(step["time"]), step["comment"])
