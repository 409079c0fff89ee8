"""An alarm's life: the system reports and ends its cause, and operators answer it."""

import hashlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime, timedelta

from django.core.exceptions import ValidationError
from django.db import transaction
from django.db.models import Q, QuerySet
from django.utils import timezone
from django.utils.translation import gettext as _

from apps.accounts import audit
from apps.accounts.models import User
from groundsys.common.times import iso
from groundsys.common.wording import gettext_noop
from groundsys.web.language import in_english
from groundsys.xtce.alarms import Level

from ..deliveries import notifications
from ..models import Alarm, AlarmKind, Destination
from .worst import Worst, worse

MAX_SHELF = timedelta(days=30)
# Late samples that are further apart than this belong to different excursions.
LATE_REACH = timedelta(hours=1)
MAX_HISTORY = 200
# No telemetry ever says that the cause of these is over, so an operator's answer ends them.
_END_WHEN_ACKNOWLEDGED = {
    AlarmKind.INCOMPLETE,
    AlarmKind.APPROVAL,
    AlarmKind.FORGED,
    AlarmKind.GROUND_CLOCK,
}
_END_WHEN_CLEARED = {*_END_WHEN_ACKNOWLEDGED, AlarmKind.FAULT, AlarmKind.UNDECODED}
_END_WHEN_CLEARED |= {AlarmKind.SUSPENDED}  # an operator cannot edit another user's private display


def subject(kind: AlarmKind, *parts: object) -> str:
    """The key by which open alarms are found. Give only numbers and text, and keep the formula."""
    return hashlib.sha256(repr((kind.value, *parts)).encode()).hexdigest()


@transaction.atomic
def report(new: Alarm) -> None:
    """Raises `new`. If its subject has an ongoing alarm, that alarm takes its level instead."""
    same = Alarm.objects.filter(subject=new.subject)
    lone = new.event_id or new.ended_at
    alarm = None if lone else same.select_for_update().filter(ended_at=None).first()
    if alarm is None:
        alarm, new.asked_at = new, timezone.now()
        alarm.shelved_until = _get_shelf_end(alarm)
        _log(alarm, gettext_noop("raised"), comment=new.text)
    else:
        _worsen(alarm, new)
    alarm.current_level = Level.NORMAL if alarm.ended_at else new.level
    alarm.save()
    _notify(alarm)


@in_english()
def report_each(news: Sequence[Alarm]) -> None:
    """Like `report`, for many alarms at once. Each must have its own traffic event."""
    now = timezone.now()
    shelved = Alarm.objects.filter(subject__in={new.subject for new in news}, shelved_until__gt=now)
    shelved_subjects = set(shelved.values_list("subject", flat=True))
    shelf_ends: dict[tuple[str, int], datetime | None] = {}
    for alarm in news:
        key = alarm.subject, alarm.level
        if alarm.subject in shelved_subjects and key not in shelf_ends:
            shelf_ends[key] = _get_shelf_end(alarm)
        alarm.asked_at, alarm.shelved_until = now, shelf_ends.get(key)
        alarm.current_level = alarm.level
        alarm.notified_level = Level.NORMAL if alarm.is_shelved else alarm.level
        _log(alarm, gettext_noop("raised"), comment=alarm.text)
    Alarm.objects.bulk_create(news)
    if Destination.objects.filter(for_alarms=True).exists():
        for alarm in news:
            if not alarm.is_shelved:
                notifications.announce(alarm)


def end(subject: str, at: datetime, worst: Worst | None = None) -> None:
    end_all(Alarm.objects.filter(subject=subject), at, worst)


@transaction.atomic
def end_all(alarms: QuerySet[Alarm], at: datetime, worst: Worst | None = None) -> int:
    """Marks their cause as over. An alarm that nobody has answered stays listed, as recovered."""
    ongoing = list(alarms.filter(ended_at=None).select_for_update(of=["self"]).order_by("id"))
    for alarm in ongoing:
        _end(alarm, at)
        alarm.worst = worse(alarm.worst, worst)
        _log(alarm, gettext_noop("recovered"))
        if alarm.acknowledged_at or alarm.is_shelved:
            alarm.cleared_at = alarm.cleared_at or timezone.now()
        alarm.save()
    return len(ongoing)


@transaction.atomic
def report_past(new: Alarm, continues: bool) -> None:
    """Raises or extends an ended alarm for a late sample that is out of limits.

    `continues` says that the late sample before this one was part of an excursion too.
    """
    at, same = new.began_at, Alarm.objects.filter(subject=new.subject)
    if same.filter(ended_at=None, level__gte=new.level).exists():
        return
    reach = LATE_REACH if continues else timedelta()
    near = same.filter(began_at__lte=at + reach, ended_at__gte=at - reach)

    def fit(alarm: Alarm) -> tuple[int, timedelta]:
        """Prefers the worst alarm, and among equally bad ones the nearest in time."""
        return -alarm.level, max(alarm.began_at - at, at - (alarm.ended_at or at))

    if (alarm := min(near.select_for_update().order_by("id"), key=fit, default=None)) is None:
        new.ended_at = at
        return report(new)
    alarm.began_at, alarm.ended_at = min(alarm.began_at, at), max(alarm.ended_at or at, at)
    _worsen(alarm, new)
    alarm.save()
    _notify(alarm)


@transaction.atomic
def take_late_worst(subject: str, at: datetime, worst: Worst) -> None:
    """A late sample from within an excursion that goes on may be its worst."""
    ongoing = Alarm.objects.filter(subject=subject, ended_at=None, began_at__lte=at)
    if (alarm := ongoing.select_for_update().first()) and alarm.worst:
        alarm.worst = worse(alarm.worst, worst)
        alarm.save(update_fields=["worst"])


def acknowledge(actor: User, alarm_id: int, comment: str = "") -> Alarm:
    with _locked(alarm_id) as alarm:
        if alarm.acknowledged_at is None and alarm.cleared_at is None:
            alarm.acknowledged_at = now = timezone.now()
            if alarm.kind in _END_WHEN_ACKNOWLEDGED:
                _end(alarm, now)
            alarm.cleared_at = now if alarm.ended_at else None
            _answer(actor, alarm, "acknowledge", gettext_noop("acknowledged"), comment)
    return alarm


def shelve(actor: User, alarm_id: int, until: datetime, comment: str = "") -> Alarm:
    """Suppress the alarms of its subject until `until`, up to this alarm's level."""
    if not timezone.now() < until <= timezone.now() + MAX_SHELF:
        raise ValidationError({"until": _("Give a time in the future, at most 30 days from now.")})
    return _move_shelf(actor, alarm_id, until, comment)


def unshelve(actor: User, alarm_id: int, comment: str = "") -> Alarm:
    return _move_shelf(actor, alarm_id, None, comment)


def clear(actor: User, alarm_id: int, comment: str = "") -> Alarm:
    """An excursion that goes on comes back only if it gets worse."""
    with _locked(alarm_id) as alarm:
        if alarm.cleared_at is None:
            alarm.cleared_at = timezone.now()
            if alarm.kind in _END_WHEN_CLEARED:
                _end(alarm, alarm.cleared_at)
            _answer(actor, alarm, "clear", gettext_noop("cleared"), comment)
    return alarm


@transaction.atomic
def return_from_shelf() -> int:
    due = Alarm.objects.filter(cleared_at=None, shelved_until__lte=timezone.now())
    for alarm in (rows := list(due.select_for_update(skip_locked=True))):
        alarm.shelved_until, alarm.asked_at = None, timezone.now()
        alarm.save()
        _notify(alarm)
    return len(rows)


def note(alarm: Alarm, step: str, comment: str) -> None:
    """Adds a step to the history of an alarm whose row the caller has locked."""
    _log(alarm, step, comment=comment)
    alarm.save(update_fields=["history"])


def _move_shelf(actor: User, alarm_id: int, until: datetime | None, comment: str) -> Alarm:
    with _locked(alarm_id) as alarm:
        # Unshelving lets the time run out now. `return_from_shelf` then sends any notification that
        # the shelf held back.
        alarm.shelved_until = until or timezone.now()
        others = Q(cleared_at=None) | Q(shelved_until__gt=timezone.now())
        same = Alarm.objects.filter(others, subject=alarm.subject)
        same = same.filter(level__lte=alarm.level) if until else same
        same.update(shelved_until=alarm.shelved_until)
        if until:
            comment = f"{until:%Y-%m-%d %H:%M} UTC" + (f": {comment}" if comment else "")
            _answer(actor, alarm, "shelve", gettext_noop("shelved until"), comment)
        else:
            _answer(actor, alarm, "unshelve", gettext_noop("unshelved"), comment)
    return alarm


@contextmanager
def _locked(alarm_id: int) -> Iterator[Alarm]:
    with transaction.atomic():
        yield (alarm := Alarm.objects.select_for_update().get(id=alarm_id))
        alarm.save()


@in_english()
def _answer(actor: User, alarm: Alarm, action: str, step: str, comment: str) -> None:
    _log(alarm, step, actor, comment)
    audit.record(
        actor, f"alarm.{action}", alarm, after={"alarm": alarm.summary, "comment": comment}
    )


def _worsen(alarm: Alarm, new: Alarm) -> None:
    # An alarm from an earlier release has no worst sample. It gets none now, since the real worst
    # may have passed already.
    alarm.worst = alarm.worst and worse(alarm.worst, new.worst)
    if new.level > alarm.level:
        alarm.level, alarm.text = new.level, new.text
        was_shelved = alarm.is_shelved
        if was_shelved:
            alarm.shelved_until = _get_shelf_end(alarm)
        if alarm.acknowledged_at or alarm.cleared_at or was_shelved != alarm.is_shelved:
            alarm.asked_at = timezone.now()
        alarm.acknowledged_at = alarm.cleared_at = None
        _log(alarm, gettext_noop("worsened"), comment=new.text)


def _get_shelf_end(alarm: Alarm) -> datetime | None:
    """Return the end of the shelf that covers the subject of `alarm` at its level, if any."""
    shelved = Alarm.objects.filter(
        subject=alarm.subject, level__gte=alarm.level, shelved_until__gt=timezone.now()
    )
    return shelved.order_by("-shelved_until").values_list("shelved_until", flat=True).first()


def _end(alarm: Alarm, at: datetime) -> None:
    alarm.ended_at, alarm.current_level = alarm.ended_at or at, Level.NORMAL


def _log(alarm: Alarm, step: str, actor: User | None = None, comment: str = "") -> None:
    entry = {
        "time": iso(timezone.now()),
        "step": step,
        "by": actor and str(actor),
        "comment": comment,
    }
    alarm.history = [*alarm.history, entry][-MAX_HISTORY:]


@in_english()
def _notify(alarm: Alarm) -> None:
    if alarm.level > alarm.notified_level and not (alarm.is_shelved or alarm.acknowledged_at):
        notifications.announce(alarm)
        alarm.notified_level = alarm.level
        alarm.save(update_fields=["notified_level"])
