"""Checks a request as a whole, for the API and the form alike. It stores nothing."""

from datetime import timedelta

from django.conf import settings
from django.core.exceptions import ValidationError
from django.utils import timezone
from django.utils.module_loading import import_string
from django.utils.translation import gettext as _

from groundsys.common.wording import gettext_noop
from groundsys.web.language import translated

from . import mapping, programmes, tiles
from .models import TooRequest, Urgency
from .neighbours import warnings_of_neighbours
from .plan import placing
from .target_visibility import check_visibility

DEFAULT_WINDOWS = {
    Urgency.URGENT: timedelta(days=1),
    Urgency.HIGH: timedelta(days=3),
    Urgency.NORMAL: timedelta(days=7),
}
MAX_WINDOW = timedelta(days=31)
MAX_AHEAD = timedelta(days=365)


def check(request: TooRequest) -> placing.Proposal | None:
    """Fills in its window, its visibility and its warnings. Returns where it would go now."""
    _set_window(request)
    programme = programmes.programme_of(request.satellite)
    if request.region:
        request.tiles = tiles.lay(request, programme, request.region)
    if request.tiles and request.visits > 1:
        raise ValidationError({"visits": _("A request with tiles has one visit.")})
    warnings = list(request.warnings)
    if request.test:
        warnings.append(gettext_noop("It is a test, so it never passes without review."))
    if request.notice_ties and import_string(settings.RETRACTION_CHECK)(request.notice_ties):
        request.retraction = True
        warnings.append(gettext_noop("Its event has been retracted, so it cannot be approved."))
    elif request.retraction:
        warnings.append(gettext_noop("Its notice retracts the event, so it cannot be approved."))
    if programme.too_command:
        warnings += mapping.trial(request, programme)[1]
    else:
        warnings.append(
            gettext_noop("No command is set up for this satellite yet, so it cannot be approved.")
        )
    request.warnings = (
        warnings + check_visibility(request, programme) + warnings_of_neighbours(request)
    )
    try:
        proposal = placing.propose(request, programme)
    except placing.NoRoom as error:
        if error.cannot_split:
            raise ValidationError({"exposure_s": translated(error)}) from None
        request.warnings.append(str(error))
        return None
    if left_out := len(request.pointings) - len({slot.position for slot in proposal.slots}):
        text = gettext_noop("Tiles for which the plan has no room: %(count)d.")
        request.warnings.append(text % {"count": left_out})
    return proposal


def _set_window(request: TooRequest) -> None:
    now = timezone.now()
    start = request.window_start or now.replace(microsecond=0)
    if request.window_end and request.window_end <= now:
        raise ValidationError({"window_end": _("The window is in the past. Give a later end.")})
    if start > now + MAX_AHEAD:
        raise ValidationError({"window_start": _("This is more than a year ahead.")})
    if request.visits > 1 and not request.cadence_s:
        raise ValidationError({"cadence_s": _("Give the time from one visit to the next.")})
    if request.visits > 1 and (request.cadence_s or 0) < request.exposure_s:
        raise ValidationError({"cadence_s": _("This is shorter than one visit's exposure.")})
    repeats = timedelta(seconds=(request.visits - 1) * (request.cadence_s or 0))
    usual = DEFAULT_WINDOWS[Urgency(request.urgency)]
    end = request.window_end or start + min(usual + repeats, MAX_WINDOW)
    if end <= now:
        cause = _("The window is in the past. Give a later start, or an end.")
        raise ValidationError({"window_start": cause})
    if end <= start:
        raise ValidationError({"window_end": _("Give an end after the window's start.")})
    if end - max(start, now) > MAX_WINDOW or end > now + MAX_AHEAD:
        raise ValidationError({"window_end": _("Give a window of at most 31 days, within a year.")})
    if (end - max(start, now)).total_seconds() < request.exposure_s:
        raise ValidationError({"exposure_s": _("This is longer than what is left of the window.")})
    if (end - max(start, now) - repeats).total_seconds() < request.exposure_s:
        raise ValidationError({"visits": _("So many visits do not fit into the window.")})
    request.window_start, request.window_end = start, end
