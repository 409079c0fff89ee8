"""What the composer says of passes and gaps."""

from datetime import datetime, timedelta

from django.core.exceptions import ValidationError
from django.utils.translation import gettext as _

from apps.fleet.models import Satellite

from . import services

NEAR = timedelta(minutes=30)
# Past the last packet, to see where a gap ends.
LOOK_ON_HOURS = 2


def for_command(satellite: Satellite, start: datetime, air_time_s: float) -> list[str]:
    last_at = start + timedelta(seconds=air_time_s + satellite.delay_s)
    try:
        passes = services.passes_of(satellite, start, 1)
        found = services.coverage_of(satellite, start, min(24, air_time_s / 3600) + LOOK_ON_HOURS)
    except ValidationError:  # no orbit, or one that has decayed
        return []
    notes = []
    for station, (rises_at, sets_at, _highest) in passes[:1]:
        times = {"station": station, "start": f"{rises_at:%H:%M}", "end": f"{sets_at:%H:%M}"}
        if rises_at - start < timedelta(seconds=1):
            notes.append(_("A pass over %(station)s is under way, until %(end)s UTC.") % times)
        elif rises_at - start < NEAR:
            notes.append(_("A pass over %(station)s begins at %(start)s UTC.") % times)
    texts = {
        "receiving": _(
            "From %(start)s to %(end)s UTC it cannot receive, which delays the command."
        ),
        "sending": _("From %(start)s to %(end)s UTC it cannot send, which delays its answer."),
    }
    for way, text in texts.items():
        for begins, ends in [gap for gap in found.gaps[way] if gap[0] < last_at][:1]:
            notes.append(text % {"start": f"{begins:%H:%M}", "end": f"{ends:%H:%M}"})
            if found.assumed["constellation"] == "nominal":
                notes[-1] += " " + _("This is by the nominal constellation, not the real one.")
    if notes and any(warning.code == "old" for warning in found.warnings):
        notes.append(_("These times come from old orbital elements, and may be wrong."))
    return notes
