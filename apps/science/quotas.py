"""How much one user may ask for."""

from datetime import timedelta

from django.db import transaction
from django.utils import timezone
from rest_framework.exceptions import Throttled

from apps.accounts.models import User
from groundsys.web.language import gettext as _

from .models import CallLog, RequestState, TooRequest
from .programmes import allowance_of

PERIOD = timedelta(days=1)
RATE_PERIOD = timedelta(minutes=1)


class OverQuota(Exception):
    """The refusal of a request whose author has made as many as are allowed in a day."""


@transaction.atomic
def count_call(user: User) -> None:
    """Record a call, or raise Throttled if `user` has made `calls_a_minute` in the last minute."""
    log, _created = CallLog.objects.select_for_update().get_or_create(user=user)
    now = timezone.now()
    # The absolute age tolerates clock skew between hosts, and a clock that steps back.
    timestamps = [timestamp for timestamp in log.timestamps if abs(now - timestamp) < RATE_PERIOD]
    if len(timestamps) >= allowance_of(user).calls_a_minute:
        age = now - min([now, *timestamps])
        raise Throttled((RATE_PERIOD - age).total_seconds())
    log.timestamps = [*timestamps, now]
    log.save()


def check(request: TooRequest) -> None:
    """Raise OverQuota if the quota is used up. Rejected and cancelled requests do not count."""
    quota = getattr(allowance_of(request.author), request.urgency)
    free = RequestState.REJECTED, RequestState.CANCELLED
    recent = request.author.too_requests.filter(
        urgency=request.urgency, created_at__gt=timezone.now() - PERIOD
    )
    if recent.exclude(state__in=free).count() >= quota:
        text = _("Your quota of %(quota)d %(urgency)s requests in 24 hours is used up.")
        raise OverQuota(text % {"quota": quota, "urgency": request.get_urgency_display()})
