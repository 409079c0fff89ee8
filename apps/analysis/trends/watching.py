"""Turns trends on and off, and looks at each in turn."""

from collections.abc import Iterator, Mapping
from datetime import datetime, timedelta
from math import inf, isfinite
from typing import Any

from django.core.exceptions import ValidationError
from django.db import IntegrityError, transaction
from django.forms import model_to_dict
from django.utils import timezone

from apps.accounts import audit
from apps.accounts.models import User
from apps.fleet.models import Orbit
from apps.telemetry import services as telemetry
from apps.telemetry.models import Alarm, AlarmKind
from apps.traffic.set_aside import surviving, without_resting
from groundsys.common.times import moment
from groundsys.common.wording import gettext_noop
from groundsys.web.language import gettext as _
from groundsys.web.language import in_english
from groundsys.web.text import printable
from groundsys.xtce import alarms

from ..models import DAY_S, Trend, TrendState
from . import swings
from .drift import LEAST_SWINGS, MOST_SWINGS, Drift, drifts

FIELDS = ["parameter", "horizon_s", "window_s", "period_s"]
MAX_TRENDS = 100  # of one satellite
LOOK_EVERY = timedelta(minutes=1)
# For how long one look reads the archive. The next goes on where it stopped.
PATIENCE_S = 0.5
# A warning stands until the limit is this many horizons away, so that it does not come and go.
MARGIN = 1.5
_NEVER_S = 100 * 366 * DAY_S
_REACHES = gettext_noop("%(name)s reaches %(limit)s at about %(time)s UTC")


@transaction.atomic
def save(actor: User, trend: Trend, values: Mapping[str, Any]) -> Trend:
    """Saves the trend, and checks it for the first time."""
    telemetry.lock_parameters(trend.satellite)
    old = Trend.objects.select_for_update().filter(id=trend.id).first() if trend.id else None
    for name in values.keys() & FIELDS:
        setattr(trend, name, values[name])
    if not old and trend.satellite.trends.count() >= MAX_TRENDS:
        cause = _("A satellite can have at most %(most)d of them.") % {"most": MAX_TRENDS}
        raise ValidationError({"parameter": cause})
    _settings(trend)
    trend.author, trend.swings = actor, {}
    trend.changed_at = trend.due_at = timezone.now()
    try:
        trend.save()
    except IntegrityError:
        raise ValidationError({"parameter": _("This parameter already has a trend.")}) from None
    if old and old.parameter != trend.parameter:
        telemetry.end_alarms(_alarms(trend), timezone.now())
    before = model_to_dict(old, FIELDS) if old else None
    audit.record(actor, "trend.save", trend, before, model_to_dict(trend, FIELDS))
    look(trend)
    return trend


@transaction.atomic
def delete(actor: User | None, trend: Trend) -> None:
    if Trend.objects.select_for_update().filter(id=trend.id).first():
        audit.record(actor, "trend.delete", trend, before=model_to_dict(trend, FIELDS))
        telemetry.end_alarms(_alarms(trend), timezone.now())
        trend.delete()


@transaction.atomic
def turn() -> bool:
    """Looks at the one that has been due longest. False if none is."""
    due = without_resting(Trend.objects.filter(due_at__lte=timezone.now())).order_by("due_at")
    if trend := due.select_for_update(skip_locked=True).first():
        with surviving(Trend, trend.id):
            look(trend)
    return trend is not None


@in_english()
def look(trend: Trend) -> None:
    now = timezone.now()
    trend.due_at = now + LOOK_EVERY
    try:
        period_s, unit, limits = _settings(trend)
    except ValidationError as error:
        _conclude(trend, TrendState.UNKNOWN, printable(error.messages[0]))
        telemetry.end_alarms(_alarms(trend), now)
    else:
        trend.unit = unit
        meaning = telemetry.meaning_of(trend.satellite, trend.parameter)
        if swings.refresh(trend, period_s, meaning, now.timestamp(), PATIENCE_S):
            _judge(trend, unit, limits, now)
        else:
            trend.due_at = now
            if trend.checked_at is None or trend.checked_at < trend.changed_at:
                _conclude(trend, TrendState.UNKNOWN, _("Its history is being read."))
    trend.save()


def _settings(trend: Trend) -> tuple[float, str, alarms.Alarm]:
    """The length of its swing, its unit and its limits. Raises ValidationError."""
    leaf = telemetry.leaf_named(trend.satellite, trend.parameter)
    if not telemetry.is_numeric(leaf):
        raise ValidationError({"parameter": _("Only a single number can have a trend.")})
    limits = telemetry.limits_of(trend.satellite).in_force(trend.parameter, leaf.type)
    if not (limits and limits.ranges):
        raise ValidationError(
            {"parameter": _("This parameter has no limits, and a trend needs one to warn about.")}
        )
    if (period_s := trend.period_s) is None:
        if (orbit := Orbit.objects.filter(satellite=trend.satellite).first()) is None:
            cause = _("The satellite has no stored orbit, so give the length of a swing.")
            raise ValidationError({"period_s": cause})
        # Rounded up to minutes, so that the cached swings stay valid with a new element set.
        period_s = 60 * -(-1440 // orbit.fields["MEAN_MOTION"])
    if not LEAST_SWINGS <= trend.window_s // period_s <= MOST_SWINGS:
        cause = _("With swings of %(period)d s, look back between %(least)d s and %(most)d s.")
        ends = {"least": -(-LEAST_SWINGS * period_s // 1), "most": MOST_SWINGS * period_s}
        raise ValidationError({"window_s": cause % (ends | {"period": period_s})})
    return period_s, leaf.unit, limits


def _judge(trend: Trend, unit: str, limits: alarms.Alarm, now: datetime) -> None:
    known = swings.known(trend)
    # With too few samples to judge, an ongoing alarm is left as it is.
    if len(known) < LEAST_SWINGS:
        cause = _("Only %(count)d swings have enough samples, and %(least)d are needed.")
        facts = {"count": len(known), "least": LEAST_SWINGS}
        return _conclude(trend, TrendState.UNKNOWN, cause % facts)
    if known[-1].middle < now.timestamp() - trend.window_s / 3:
        return _conclude(trend, TrendState.UNKNOWN, _("Its recent swings have too few samples."))
    found = drifts(known)
    _conclude(trend, TrendState.DRIFTING if found else TrendState.STEADY)
    trend.rate_per_day = max((drift.per_s * DAY_S for drift in found), key=abs, default=None)
    ahead = [(drift.time_of(end), end, drift) for drift in found for end in _ahead(limits, drift)]
    at, limit, drift = min(ahead, default=(inf, None, None))
    if drift and at < now.timestamp() + _NEVER_S:
        trend.rate_per_day, trend.limit = drift.per_s * DAY_S, limit
        trend.reaches_at = moment(max(at, now.timestamp()))
    standing = _alarms(trend).select_for_update().first()
    if at - now.timestamp() > trend.horizon_s * (MARGIN if standing else 1):
        telemetry.end_alarms(_alarms(trend), now)
        return
    trend.state = TrendState.WARNING
    facts_of_alarm = {"name": trend.parameter, "limit": f"{limit:.7g} {unit}".rstrip()}
    text = printable(_REACHES % (facts_of_alarm | {"time": f"{trend.reaches_at:%Y-%m-%d %H:%M}"}))
    if standing:
        standing.text = text
        standing.save(update_fields=["text", "text_wording"])
    elif _is_live(trend):
        alarm = Alarm(kind=AlarmKind.TREND, subject=_subject(trend), satellite=trend.satellite)
        alarm.parameter, alarm.text = trend.parameter, text
        alarm.level, alarm.began_at = alarms.Level.WARNING, now
        telemetry.report_alarm(alarm)


def _conclude(trend: Trend, state: TrendState, reason: str = "") -> None:
    trend.state, trend.reason, trend.checked_at = state, reason, timezone.now()
    trend.rate_per_day = trend.limit = trend.reaches_at = None


def _ahead(limits: alarms.Alarm, drift: Drift) -> Iterator[float]:
    """The bounds that the drift has yet to cross, and beyond which a value is of concern."""
    is_rising = drift.per_s > 0
    for limit in limits.ranges:
        end = limit.range.high if is_rising != limit.inside else limit.range.low
        if isfinite(end) and (end > drift.reached if is_rising else end < drift.reached):
            yield end


def _is_live(trend: Trend) -> bool:
    """Imported samples help to find a drift, but only a live one lets it raise an alarm."""
    newest = telemetry.history_of(trend.satellite, trend.parameter).newest_first(1)
    return any(sample.way == telemetry.MESSAGE for sample in newest)


def _subject(trend: Trend) -> str:
    return telemetry.alarm_subject(AlarmKind.TREND, trend.id)


def _alarms(trend: Trend) -> Any:
    return Alarm.objects.filter(subject=_subject(trend), ended_at=None)
