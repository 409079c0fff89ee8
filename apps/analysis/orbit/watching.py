"""Turns a satellite's orbit check on and off, and raises and ends its alarm."""

from collections.abc import Mapping
from datetime import timedelta
from typing import Any

from django.core.exceptions import ValidationError
from django.db import transaction
from django.db.models import F, Q
from django.forms import model_to_dict
from django.utils import timezone

from apps.accounts import audit
from apps.accounts.models import User
from apps.fleet.models import Orbit, Satellite
from apps.telemetry import services as telemetry
from apps.telemetry.models import Alarm, AlarmKind
from apps.traffic.set_aside import surviving, without_resting
from groundsys.common.errors import ProtocolError
from groundsys.common.wording import gettext_noop
from groundsys.web.language import translated
from groundsys.xtce.alarms import Level

from ..models import OrbitCheck
from .distances import OrbitState, verdict
from .reading import FixReader

FIELDS = ["position", "velocity", "frame", "time_parameter", "time_offset_s", "max_distance_km"]
LOOK_EVERY = timedelta(minutes=1)
# The distance varies over each orbit, so an alarm ends only below this share of its limit.
MARGIN = 0.7


@transaction.atomic
def save(actor: User, satellite: Satellite, values: Mapping[str, Any]) -> OrbitCheck:
    """Replaces all its settings, and takes the first look."""
    old = OrbitCheck.objects.select_for_update().filter(satellite=satellite).first()
    check = OrbitCheck(satellite=satellite, **{n: values[n] for n in values.keys() & FIELDS})
    try:
        FixReader(check)
    except ProtocolError as error:
        raise ValidationError({error.code: translated(error)}) from None
    before = model_to_dict(old, FIELDS) if old else None
    audit.record(actor, "orbit_check.save", check, before, model_to_dict(check, FIELDS))
    look(check)
    telemetry.record_units([satellite.id])
    return check


@transaction.atomic
def delete(actor: User, check: OrbitCheck) -> None:
    if OrbitCheck.objects.select_for_update().filter(pk=check.pk).first():
        audit.record(actor, "orbit_check.delete", check, before=model_to_dict(check, FIELDS))
        telemetry.end_alarms(Alarm.objects.filter(subject=_subject(check)), timezone.now())
        check.delete()


@transaction.atomic
def turn() -> bool:
    """Runs one check that is due, or whose orbit has been replaced. False if there is none."""
    replaced = Orbit.objects.exclude(fields=F("satellite__orbit_check__checked_elements"))
    is_due = Q(due_at__lte=timezone.now()) | Q(satellite__in=replaced.values("satellite"))
    due = without_resting(OrbitCheck.objects.filter(is_due)).order_by("due_at")
    if check := due.select_for_update(skip_locked=True).first():
        with surviving(OrbitCheck, check.pk):
            look(check)
    return check is not None


def look(check: OrbitCheck) -> None:
    orbit = Orbit.objects.filter(satellite=check.satellite_id).first()
    now, found, elements = timezone.now(), verdict(check), orbit.fields if orbit else {}
    distance_km = found.distance.distance_km if found.distance else 0
    is_off, is_new = found.state is OrbitState.WARNING, elements != check.checked_elements
    is_clearly_good = found.state is OrbitState.NORMAL and (
        distance_km < MARGIN * check.max_distance_km
    )
    ongoing = Alarm.objects.filter(subject=_subject(check), ended_at=None)
    facts = {"km": distance_km, "cause": found.reason}
    text = gettext_noop("%(km).0f km from the position in telemetry. %(cause)s") % facts
    if is_off and (alarm := ongoing.select_for_update().first()):
        alarm.text = text
        alarm.save(update_fields=["text", "text_wording"])
    elif is_off and found.is_live:
        alarm = Alarm(kind=AlarmKind.ORBIT, subject=_subject(check), satellite=check.satellite)
        alarm.text, alarm.level, alarm.began_at = text, Level.WARNING, now
        telemetry.report_alarm(alarm)
    elif not is_off and (is_clearly_good or is_new):
        telemetry.end_alarms(ongoing, now)
    check.off_km = distance_km if is_off else None
    check.checked_elements, check.due_at = elements, now + LOOK_EVERY
    check.save()


def _subject(check: OrbitCheck) -> str:
    return telemetry.alarm_subject(AlarmKind.ORBIT, check.satellite_id)
