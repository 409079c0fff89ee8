"""Other requests near the same place and time."""

from datetime import timedelta

from django.utils import timezone

from groundsys.astro import coordinates
from groundsys.common.wording import gettext_noop

from .models import RequestState, TooRequest

NEAR_DEG = 0.5
# Another user's position is rounded to whole degrees, which moves it by up to 0.71°. Without the
# rounding, a user could find that position by probing where the warning begins.
OTHERS_NEAR_DEG = NEAR_DEG + 0.71
NEAR_TIME = timedelta(days=1)


def warnings_of_neighbours(request: TooRequest) -> list[str]:
    ended = RequestState.REJECTED, RequestState.CANCELLED, RequestState.EXPIRED, RequestState.FAILED
    candidates = request.satellite.too_requests.exclude(state__in=ended).filter(
        dec__range=(request.dec - 2, request.dec + 2),
        window_end__gt=max(request.window_start, timezone.now()) - NEAR_TIME,
        window_start__lt=request.window_end,
    )
    target, warnings, own, others = (request.ra, request.dec), [], [], False
    for id, ra, dec, author_id in candidates.order_by("id").values_list(
        "id", "ra", "dec", "author"
    ):
        if author_id != request.author_id:
            others |= coordinates.separation((round(ra), round(dec)), target) <= OTHERS_NEAR_DEG
        elif coordinates.separation((ra, dec), target) <= NEAR_DEG:
            own.append(str(id))
    if own:
        warnings.append(
            gettext_noop("You already have a request near this position: %(ids)s.")
            % {"ids": ", ".join(own[:5])}
        )
    if others:
        warnings.append(gettext_noop("Someone else already has a request near this position."))
    return warnings
