"""Publishing alerts: a revision is stored and queued for webhooks in one transaction."""

from datetime import datetime, timedelta
from typing import Any

from django.core.exceptions import PermissionDenied, ValidationError
from django.db import transaction
from django.db.models import Max, Q, QuerySet
from django.utils import timezone
from django.utils.translation import gettext as _

from apps.accounts import audit
from apps.accounts.models import User
from apps.accounts.roles import Right, may
from groundsys.astro import publishing
from groundsys.common.wording import gettext_noop
from groundsys.database.ids import last_id_of
from groundsys.locks import Lock
from groundsys.web.text import printable
from groundsys.xtce.plain import as_json

from . import joining, webhooks
from .bursts import PARTS, Burst, part_of
from .joining import burst_of
from .models import Alert, AlertState, EarlyRecord, Programme, Revision, TooRequest
from .programmes import allowance_of, programme_of

REVISIONS = Revision.objects.select_related("alert__satellite")
# Subscribers and stored deliveries know a publication's fields by these names.
_MESSAGE_FIELDS = (
    "id",
    "revision",
    "state",
    "test",
    "published_at",
    "trigger_time",
    "ra",
    "dec",
    "error_radius_deg",
    "significance",
    "light_curve",
    "comment",
)
_DETAILS = "containment", "bin_widths_s", "spectrum", "slew", "classification"
# A burst's id is a small counter, so after this long another burst may have the same id.
ID_LASTS = timedelta(days=1)
# A reboot may reset that counter sooner. Triggers further apart than this are different bursts.
SAME_BURST = timedelta(minutes=10)
_LEADING = gettext_noop("From the leading packets; the rest is not yet checked.")


def lock() -> None:
    """Take the lock that lets one transaction at a time publish."""
    Lock.PUBLICATION.hold()


@transaction.atomic
def publish(
    programme: Programme,
    batch_id: int,
    trigger_time: datetime | None,
    burst: Burst,
    whole: bool,
    burst_id: str = "",
    rank: int = 0,
) -> bool:
    """Add one record's values to its alert. Returns whether that made a new revision.

    `whole` says whether the record's batch is complete. A record that has a burst's id but no
    trigger time is kept until a record with the trigger time arrives.
    """
    lock()
    if (alert := _alert_for(programme, trigger_time, burst_id)) is None:
        if whole:
            early = {"burst_id": burst_id, "rank": rank, "values": burst._asdict()}
            EarlyRecord.objects.create(satellite=programme.satellite, batch_id=batch_id, **early)
        return False
    if whole:
        is_news = _join(alert, burst, rank, batch_id)
    elif is_news := alert.latest is None:
        alert.batch_id = batch_id
        _revise(alert, AlertState.PRELIMINARY, burst, _LEADING)
    waiting = EarlyRecord.objects.filter(satellite=programme.satellite)
    waiting.filter(received_at__lt=timezone.now() - ID_LASTS).delete()
    for record in waiting.filter(burst_id=alert.burst_id).order_by("id"):
        is_news |= _join(alert, Burst(**record.values), record.rank, record.batch_id)
        record.delete()
    return is_news


@transaction.atomic
def refine(actor: User, alert_id: int, better: Burst, comment: str = "") -> Alert:
    """Publish a position or a classification from a person. No later record replaces it."""
    if not may_refine(actor):
        raise PermissionDenied(_("An admin must first allow you to refine alerts."))
    lock()
    alert = Alert.objects.select_related("latest").get(id=alert_id)
    assert alert.latest
    if alert.latest.state == AlertState.RETRACTED:
        raise ValidationError({"state": _("It is already retracted.")})
    joining.note_earlier_sources(alert)
    burst = known = burst_of(alert.latest)
    for name in PARTS:
        if part := part_of(better, name):
            burst, alert.sources[name] = burst._replace(**part), [joining.GROUND_RANK, 0]
    if burst != known:  # a retry of the same refinement publishes nothing
        _revise(alert, AlertState(alert.latest.state), burst, comment, actor)
        audit.record(actor, "alert.refine", alert, known._asdict(), burst._asdict())
    return alert


def may_refine(user: User) -> bool:
    return may(user, Right.OPERATE) or (may(user, Right.REQUEST) and allowance_of(user).refines)


@transaction.atomic
def retract(actor: User | None, alert_id: int, comment: str) -> Alert:
    """Publish a retraction.

    The actor is None when groundsys itself retracts a preliminary alert that its complete batch did
    not confirm.
    """
    lock()
    alert = Alert.objects.select_related("latest").get(id=alert_id)
    assert alert.latest
    if alert.latest.state == AlertState.RETRACTED and (alert.retracted_by_id or not actor):
        raise ValidationError({"state": _("It is already retracted.")})
    alert.retracted_by = actor
    _revise(alert, AlertState.RETRACTED, burst_of(alert.latest), comment)
    audit.record(actor, "alert.retract", alert, after={"comment": comment})
    return alert


def publication(revision: Revision) -> publishing.Publication:
    alert = revision.alert
    return publishing.Publication(
        alert.stream,
        printable(alert.satellite.name),
        alert.id,
        revision.number,
        revision.state,
        alert.test,
        revision.published_at,
        alert.trigger_time,
        *burst_of(revision)[:5],  # type: ignore[arg-type]
        printable(revision.comment),
    )


def as_voevent(revision: Revision) -> bytes:
    return publishing.voevent(publication(revision), _details(revision))


def as_gcn(revision: Revision) -> dict[str, Any]:
    return publishing.gcn(publication(revision), _details(revision))


def _details(revision: Revision) -> publishing.Details:
    """A revision that the first release stored has no details, and stays as it was published."""
    alert, told = revision.alert, {name: getattr(revision, name) for name in _DETAILS}
    name = f"Alert {alert.id} of {printable(alert.satellite.name)}"
    return publishing.Details(
        name="" if revision.packet_type is None else name,
        packet_type=revision.packet_type,
        schema=revision.json_schema,
        **told,
    )


def message(revision: Revision) -> dict[str, Any]:
    """A revision as the JSON that the websocket and webhooks send."""
    published = publication(revision)
    facts = {name: getattr(published, name) for name in _MESSAGE_FIELDS}
    facts |= {name: getattr(revision, name) for name in _DETAILS}
    return {
        "type": "alert",
        "summary": f"{published.mission}: alert {published.id}, {published.state}",
        "sequence": revision.id,
        "satellite": revision.alert.satellite.number,
        **as_json(facts),
        "gcn": as_gcn(revision),
        "voevent": as_voevent(revision).decode(),
    }


def newest_revision() -> int:
    return Revision.objects.aggregate(id=Max("id"))["id"] or 0


def is_unknown(sequence: int) -> bool:
    """Whether no revision has had this sequence yet. Waiting there would miss alerts."""
    return sequence > last_id_of(Revision)


def published_after(sequence: int) -> list[dict[str, Any]]:
    return [message(revision) for revision in REVISIONS.filter(id__gt=sequence)[:20]]


def followed_up_by(request: TooRequest) -> Alert | None:
    """The alert of ours from which a request was made, if there is one."""
    same_time = Alert.objects.filter(trigger_time=request.event_time) if request.event_time else []
    return next((one for one in same_time if _follow_ups(one).contains(request)), None)


def _follow_ups(alert: Alert) -> QuerySet[TooRequest]:
    """Another mission may give a burst the same time, so the notice's id must match too."""
    # Two of our satellites may share a stream, so a VOEvent's id counts up to the alert's number.
    voevent_id = f"{alert.stream}#{alert.trigger_time:%Y%m%d}_{alert.id}_"
    is_ours = Q(notice_id=str(alert.id)) | Q(notice_id__startswith=voevent_id)
    return TooRequest.objects.filter(is_ours, event_time=alert.trigger_time)


def _alert_for(programme: Programme, trigger_time: datetime | None, burst_id: str) -> Alert | None:
    """The alert with this trigger time or this id. Otherwise a new, unsaved alert.

    Returns None if there is no such alert and no trigger time to make one.
    """
    satellite = programme.satellite
    own = satellite.alerts.select_related("latest").order_by("-id")
    alert = own.filter(trigger_time=trigger_time).first() if trigger_time else None
    if burst_id and not alert:
        alert = own.filter(burst_id=burst_id, published_at__gt=timezone.now() - ID_LASTS).first()
        if alert and trigger_time and abs(trigger_time - alert.trigger_time) > SAME_BURST:
            alert = None
    if trigger_time and not alert:
        alert = Alert(satellite=satellite, trigger_time=trigger_time, test=programme.simulated)
        alert.stream = programme.ivorn or f"ivo://groundsys.local/{satellite.number}"
        alert.published_at = timezone.now()
    if alert:
        alert.burst_id = alert.burst_id or burst_id
    return alert


def _join(alert: Alert, burst: Burst, rank: int, batch_id: int) -> bool:
    if alert.retracted_by_id:  # an operator's retraction is final
        return False
    latest = alert.latest
    state, joined = joining.join(alert, burst, rank, batch_id)
    if latest and (state, joined) == (latest.state, burst_of(latest)):
        alert.save()
        return False
    if state == AlertState.COMPLETE:
        alert.batch_id = batch_id
    _revise(alert, state, joined, "" if state == AlertState.COMPLETE else _LEADING)
    return True


def _revise(
    alert: Alert, state: AlertState, burst: Burst, comment: str, author: User | None = None
) -> None:
    alert.save()
    programme = programme_of(alert.satellite)
    number = alert.latest.number + 1 if alert.latest else 1
    published_at = timezone.now() if alert.latest else alert.published_at
    alert.latest = alert.revisions.create(
        number=number,
        state=state.value,
        published_at=published_at,
        comment=comment,
        author=author,
        packet_type=programme.packet_type,
        json_schema=programme.json_schema or publishing.CORE_SCHEMA,
        **burst._asdict(),
    )
    alert.save()
    _follow_ups(alert).update(retraction=state == AlertState.RETRACTED)
    webhooks.tell_of_alert(message(alert.latest), alert.satellite_id)
