"""What a plot marks beside its lines: commands, alarms and eclipses."""

from collections.abc import Collection, Iterator
from datetime import datetime, timedelta
from typing import NamedTuple

from django.db.models import Q
from django.db.models.functions import Coalesce
from django.urls import reverse
from django.utils import timezone
from django.utils.translation import gettext as _

from apps.commanding.models import Command
from apps.fleet.models import Orbit, Satellite
from apps.telemetry.models import Alarm
from groundsys.astro.eclipses import eclipses
from groundsys.common.errors import ProtocolError
from groundsys.web.language import translated

KINDS = ["command", "alarm", "eclipse"]
# In a longer period, eclipses are too close together to be told apart.
LONGEST_FOR_ECLIPSES = timedelta(days=8)
# Further from its epoch, an element set no longer tells when a satellite is in the shadow.
ORBIT_REACH = timedelta(days=30)


class Mark(NamedTuple):
    """One event on a plot. `state` is a command's state, or an alarm's level."""

    kind: str
    satellite: int
    time: datetime
    end: datetime | None  # None for a moment, and for an alarm that goes on
    text: str = ""
    state: str = ""
    url: str = ""


class Marks:
    """The marks of some satellites over a period, and notes on those that are left out."""

    def __init__(
        self,
        satellites: Collection[Satellite],
        start: datetime,
        end: datetime,
        kinds: Collection[str],
        most: int | None,
    ) -> None:
        """It finds the newest `most` commands, and as many alarms."""
        self._numbers = {satellite.id: satellite.number for satellite in satellites}
        self._start, self._end, self._most = start, end, most
        self.notes: list[str] = []
        finders = {"command": self._commands, "alarm": self._alarms, "eclipse": self._eclipses}
        found = [mark for kind in KINDS if kind in kinds for mark in finders[kind]()]
        self.found = sorted(found, key=lambda mark: mark.time)

    def _commands(self) -> Iterator[Mark]:
        """The commands that were sent, each at its sending time or at its time tag."""
        rows = (
            Command.objects.filter(satellite__in=self._numbers, uplink__began_at__isnull=False)
            .annotate(at=Coalesce("execute_at", "uplink__began_at"))
            .filter(at__range=(self._start, self._end))
            .select_related("uplink")
            .only("satellite", "name", "arguments_json", "block", "own_state", "uplink__state")
            .order_by("-at")
        )
        commands = list(rows[: self._most])
        if len(commands) == self._most:
            self.notes.append(
                _("Only the last %(count)d commands are marked.") % {"count": self._most}
            )
        for one in commands:
            number, url = self._numbers[one.satellite_id], reverse("command", args=[one.id])
            yield Mark("command", number, one.at, None, one.line[:200], str(one.state), url)

    def _alarms(self) -> Iterator[Mark]:
        rows = Alarm.objects.filter(satellite__in=self._numbers, began_at__lte=self._end)
        rows = rows.filter(Q(ended_at=None) | Q(ended_at__gte=self._start)).defer("history")
        alarms = list(rows.order_by("-began_at")[: self._most])
        if len(alarms) == self._most:
            self.notes.append(
                _("Only the last %(count)d alarms are marked.") % {"count": self._most}
            )
        for one in alarms:
            number, url = self._numbers[one.satellite_id or 0], one.get_absolute_url()
            yield Mark("alarm", number, one.began_at, one.ended_at, one.what, one.level_name, url)

    def _eclipses(self) -> Iterator[Mark]:
        if self._end - self._start > LONGEST_FOR_ECLIPSES:
            text = _("Eclipses are marked in periods of up to %(days)d days.")
            self.notes.append(text % {"days": LONGEST_FOR_ECLIPSES.days})
            return
        orbits = Orbit.objects.in_bulk(self._numbers)
        for id, number in self._numbers.items():
            facts = {"number": number, "days": ORBIT_REACH.days}
            elements = orbits[id].elements if id in orbits else None
            if elements is None:
                self.notes.append(_("#%(number)d has no orbit, so no eclipses are marked.") % facts)
            elif max(elements.epoch - self._start, self._end - elements.epoch) > ORBIT_REACH:
                text = _(
                    "Eclipses of #%(number)d are marked only within %(days)d days of its "
                    "orbit's epoch."
                )
                self.notes.append(text % facts)
            elif self._start < self._end:
                try:
                    for start, end in eclipses(elements, self._start, self._end):
                        yield Mark("eclipse", number, start, end)
                except ProtocolError as error:
                    self.notes.append(translated(error))


def period_of(
    start: datetime | None, end: datetime | None, times: Collection[datetime]
) -> tuple[datetime, datetime]:
    """Fills in a missing start or end from the samples' `times` and the clock."""
    end = end or max([timezone.now(), *times])
    return start or min([end, *times]), end
