"""Whether the satellite can see a request's target within its window."""

from datetime import timedelta

from django.core.exceptions import ValidationError
from django.utils import timezone

from groundsys.astro import orbits
from groundsys.common.wording import gettext_noop, joined
from groundsys.web.language import translated

from .models import Programme, TooRequest
from .plan.sky import Sky

_CAUSES = {
    "sun": gettext_noop("it stays within %(widest).1f° of the Sun, and the limit is %(limit)g°"),
    "moon": gettext_noop("it stays within %(widest).1f° of the Moon, and the limit is %(limit)g°"),
    "limb": gettext_noop("it stays behind the Earth or within %(limit)g° of its limb"),
}


def check_visibility(request: TooRequest, programme: Programme) -> list[str]:
    """Fills in its `visibility`, and returns warnings. Refuses a target that is never visible."""
    sky, start = Sky(programme), max(request.window_start, timezone.now()).replace(microsecond=0)
    sight = sky.look(request.pointings[0], start, request.window_end)
    found, warnings = sight.found, [sight.doubt] if sight.doubt else []
    request.visibility = sight.as_json()
    age = abs(request.window_end - sky.elements.epoch) if sky.elements else timedelta()
    if age > orbits.OLD and not sight.doubt:
        text = gettext_noop(
            "The orbit is old: %(days)d days from the window. The intervals may be shifted."
        )
        warnings.append(text % {"days": age.days})
    if not found.visible:
        limits = {name: getattr(programme, f"{name}_limit_deg") for name in _CAUSES}
        causes = [
            text % {"widest": found.widest[name], "limit": limits[name]}
            for name, text in _CAUSES.items()
            if found.widest[name] <= limits[name]
        ]
        cause = joined(causes) or gettext_noop("the Earth, the Sun and the Moon hide it in turn")
        text = gettext_noop(
            "The target is never visible in its window: %(cause)s. Try another window."
        )
        raise ValidationError({"window_end": translated(text % {"cause": cause})})
    if (seconds := sum((b - a).total_seconds() for a, b in found.visible)) < request.exposure_s:
        warnings.append(
            gettext_noop("It is visible for %(n)d s, less than the exposure.") % {"n": seconds}
        )
    return warnings
