"""From a request and one of its slots to the satellite's command."""

import math
from contextlib import suppress
from datetime import datetime, timedelta
from typing import Any, NamedTuple

from django.core.exceptions import ValidationError
from django.utils import timezone

from apps.commanding import drafts
from apps.commanding.composing import Composer
from apps.commanding.models import Command
from apps.fleet.models.dictionary import load
from groundsys.common.wording import gettext_noop
from groundsys.web.errors import as_validation_error
from groundsys.web.language import gettext as _
from groundsys.xtce.arguments import Nearest
from groundsys.xtce.lines import Line, parse_line

from .models import Programme, Slot, TooRequest
from .programmes import PLACES, unit_sizes

# {window_start} and {window_end} also give the slot's times. With the whole window, the satellite
# could choose a time at which the target is hidden.
STARTS, ENDS = {"start", "window_start"}, {"end", "window_end"}
# Positions and times are rounded to the nearest value that their argument can hold.
_ROUNDED = {"ra", "dec", "error_radius_deg", *STARTS, *ENDS}
_PARAMETER = "parameters."
# An argument may refuse a right ascension from here on, because it rounds to 360.
_NEARLY_360 = 359.99


class Exposure(NamedTuple):
    """What one command asks for: a start, a length, and a position if not the request's own."""

    start: datetime
    seconds: float
    position: tuple[float, float] | None = None
    slot_id: int | None = None  # None in a preview


def places_in(pattern: str) -> set[str]:
    return set(_places(parse_line(pattern)).values()) if pattern else set()


def exposure_unit_s(programme: Programme) -> float:
    line = parse_line(programme.too_command)
    sizes = _sizes(programme, line)
    named = [name for name, place in _places(line).items() if place == "exposure_s"]
    return max((sizes.get(name, 1) for name in named), default=1)


def find_shortest_exposure_s(request: TooRequest, programme: Programme) -> float:
    """Return a short exposure that the command accepts, for a waypoint.

    It is one unit of the argument, else `least_exposure_s`, else the request's exposure.
    """
    step_s = math.ceil(exposure_unit_s(programme)) if programme.too_command else 1
    for exposure_s in step_s, math.ceil(programme.least_exposure_s / step_s) * step_s:
        with suppress(ValidationError):
            exposure = _whole(request)._replace(seconds=exposure_s)
            Composer().compose(request.satellite, content(request, programme, exposure), None)
            return exposure_s
    return request.exposure_s


def content(
    request: TooRequest, programme: Programme, exposure: Exposure, pattern: str | None = None
) -> drafts.Content:
    """Fill in a command pattern for one exposure. The default pattern is `too_command`."""
    if not programme.too_command:
        raise ValidationError({"satellite": _("An admin must first map requests to its command.")})
    line = parse_line(pattern or programme.too_command)
    sizes, places = _sizes(programme, line), _places(line)
    arguments = dict(line.arguments) | {
        name: _value(request, exposure, place, sizes.get(name, 1)) for name, place in places.items()
    }
    ra = _angles(request, exposure)["ra"]
    for name in [name for name, place in places.items() if place == "ra" and ra > 359]:
        is_360 = ra >= _NEARLY_360
        with suppress(ValidationError):
            command = Composer().compose(
                request.satellite, drafts.Content(line.name, arguments), None
            )
            is_360 = _degrees(command, name, sizes) >= 360 - 1e-9
        if is_360:
            arguments[name] = 0
    return drafts.Content(line.name, arguments)


def draft(request: TooRequest, programme: Programme) -> drafts.Draft:
    """A command for the start of the request's window. The plan makes those that are sent."""
    return drafts.single(request.satellite, content(request, programme, _whole(request)))


def trial(request: TooRequest, programme: Programme) -> tuple[Command, list[str]]:
    """Compose the request's command without storing it. Returns the command and warnings.

    A rounded value gives a warning. A value that does not fit raises a ValidationError, under the
    name of the request's field and not of the command's argument.
    """
    line, asked = parse_line(programme.too_command), content(request, programme, _whole(request))
    places, sizes = _places(line), _sizes(programme, line)
    try:
        command = Composer().compose(request.satellite, asked, None)
    except ValidationError as error:
        raise _under_own_fields(error, places) from None
    notes = [
        gettext_noop("%(field)s is sent as %(value)s, the nearest that the satellite takes.")
        % {"field": place, "value": round(sent, 9)}
        for argument, place in places.items()
        if place in ("ra", "dec")
        and not request.tiles
        and abs((sent := _degrees(command, argument, sizes)) - getattr(request, place)) > 1e-9
    ]
    if unused := [name for name in request.parameters if _PARAMETER + name not in places.values()]:
        text = gettext_noop("The reviewer sees these parameters, but they are not sent: %(names)s.")
        notes.append(text % {"names": ", ".join(unused)})
    return command, notes + [template % values for template, values in command.cautions or ()]


def _whole(request: TooRequest) -> Exposure:
    return Exposure(max(request.window_start, timezone.now()), request.exposure_s)


def _under_own_fields(error: ValidationError, places: dict[str, str]) -> ValidationError:
    causes: dict[str, list[str]] = {}
    for cause in [one for listed in error.error_dict.values() for one in listed]:
        place = places.get(cause.code or "", "id").removeprefix("slot_")
        place = f"window_{place}" if place in ("start", "end") else place
        field = "satellite" if place == "id" else place.partition(".")[0]
        text = cause.messages[0].replace(cause.code or "", place.rpartition(".")[2], place != "id")
        causes.setdefault(field, []).append(_("For this satellite, %(cause)s") % {"cause": text})
    return ValidationError(causes)


def _places(line: Line) -> dict[str, str]:
    """For each argument that the pattern fills in, the name between its braces."""
    given = line.arguments.items()
    return {
        name: text[1:-1]
        for name, text in given
        if (text[:1] == "{" and text[1:-1] in PLACES) or text.startswith("{" + _PARAMETER)
    }


def _sizes(programme: Programme, line: Line) -> dict[str, float]:
    if (dictionary_id := programme.satellite.dictionary_id) is None:
        return {}
    with as_validation_error("satellite"):
        return unit_sizes(load(dictionary_id), line)


def _value(request: TooRequest, exposure: Exposure, place: str, unit: float) -> Any:
    if place.startswith(_PARAMETER):
        return request.parameters.get(place.removeprefix(_PARAMETER))
    if place == "id" and request.id is None:  # an unsaved request borrows the newest id
        return TooRequest.objects.order_by("-id").values_list("id", flat=True).first() or 1
    if place == "slot_id":  # a preview uses the newest id
        ids = Slot.objects.order_by("-id").values_list("id", flat=True)
        return exposure.slot_id or ids.first() or 1
    if place == "exposure_s":
        return round(exposure.seconds / unit, 9)
    if place in STARTS | ENDS:
        return Nearest(exposure.start + timedelta(seconds=exposure.seconds * (place in ENDS)))
    value = _angles(request, exposure).get(place, getattr(request, place))
    return Nearest(value / unit) if place in _ROUNDED and value is not None else value


def _angles(request: TooRequest, exposure: Exposure) -> dict[str, Any]:
    ra, dec = exposure.position or request.pointings[0]
    # A tile is a pointing, which has no error; its region's radius would mislead.
    return {"ra": ra, "dec": dec} | ({"error_radius_deg": 0.0} if request.tiles else {})


def _degrees(command: Command, argument: str, sizes: dict[str, float]) -> float:
    value: Any = command.arguments
    for step in [argument] if argument in value else argument.split("."):
        value = value[step]
    return float(value) * sizes.get(argument, 1)
