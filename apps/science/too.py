"""Submitting, reviewing, cancelling and updating requests. Pages and the API both call these."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import datetime

from django.core.exceptions import PermissionDenied, ValidationError
from django.db import transaction
from django.db.models import QuerySet, Value
from django.db.models.functions import Coalesce, NullIf
from django.utils import timezone
from django.utils.translation import gettext as _

from apps.accounts import audit
from apps.accounts.models import User
from apps.accounts.roles import Right, may
from apps.commanding import services as commanding
from apps.commanding.states import State
from apps.traffic.set_aside import surviving, without_resting
from groundsys.common.wording import gettext_noop
from groundsys.web.idempotency import digest_of, find_repeat
from groundsys.web.language import in_english, translated

from . import programmes, quotas, validation
from .models import RequestState, Slot, SlotState, TooRequest, Urgency
from .models.plan import OPEN, build_overdue_filter
from .models.too import ENDED, IN_FLIGHT, TRANSITIONS
from .moves import move, tell
from .plan import aiming, following, reports, slots
from .plan.placing import NoRoom, Proposal
from .tiles import Region

_S = RequestState
_DIGESTED = (
    "satellite_id target_name ra dec error_radius_deg urgency exposure_s justification test "
    "retraction"
)
_TOO_LATE = gettext_noop("Cancelled too late: the command was already sent, so it may be on board.")


def visible_to(user: User) -> QuerySet[TooRequest]:
    rows = TooRequest.objects.select_related("satellite", "author").order_by("-id")
    rows = rows.prefetch_related("slots")
    return rows if may(user, Right.OPERATE) else rows.filter(author=user)


def review_queue() -> list[TooRequest]:
    """The requests that wait for review, by urgency and then by deadline."""
    waiting = TooRequest.objects.filter(state=_S.SUBMITTED, retraction=False)
    waiting = waiting.select_related("satellite", "author")
    return sorted(
        waiting.defer("visibility"),
        key=lambda one: (Urgency.values.index(one.urgency), one.window_end, one.id),
    )


def preview(request: TooRequest) -> TooRequest:
    """Check a request as `submit` does, but store nothing. A used-up quota is only a warning."""
    forecast(request)
    return request


def forecast(request: TooRequest) -> Proposal | None:
    """Check a request as `preview` does. Returns the slots that it would get if approved now."""
    proposal = validation.check(request)
    try:
        quotas.check(request)
    except quotas.OverQuota as error:
        request.warnings.append(str(error))
    return proposal


def is_too_late(request: TooRequest) -> bool:
    """Whether a command of the request was sent, so that it is too late to simply cancel it."""
    if own := request.planned_slots:
        return any(slot.has_gone_up for slot in own)
    was_planned = request.slots.exists()
    return not was_planned and request.command is not None and request.command.may_have_run


def can_mark_observed(request: TooRequest) -> bool:
    """Whether a command was sent for a slot that has started, and the request is not observed."""
    if request.state == _S.OBSERVED or not is_too_late(request):
        return False
    return bool(_list_started_slots(request) or request.observed_s or not request.planned_slots)


def submit(request: TooRequest, key: str = "") -> TooRequest:
    """Check and store a request from `request_fields.read`. `key` makes a retry harmless."""
    facts = [getattr(request, name) for name in _DIGESTED.split()]
    # Newer fields count only if they are set, so that digests stored without them still match.
    facts += [request.visits, request.cadence_s] if request.visits > 1 else []
    facts += [request.max_tiles] if request.max_tiles else []
    times = [time and time.timestamp() for time in request.window]
    digest = digest_of(facts, times, sorted(request.parameters.items()), request.notice_id)
    earlier = request.author.too_requests.all()
    # Look for a retry before validating, since the window or the quota may have run out by now.
    with transaction.atomic():
        if repeat := find_repeat(earlier, key, digest):
            return repeat
    validation.check(request)
    with transaction.atomic():
        if repeat := find_repeat(earlier, key, digest):
            return repeat
        slots.lock(request.satellite_id)
        User.objects.select_for_update(no_key=True).get(id=request.author_id)  # for the quota
        quotas.check(request)
        request.idempotency_key, request.request_digest = key, digest
        request.save()
        move(request, _S.SUBMITTED, gettext_noop("It waits for review."), request.author)
        audit.record(request.author, "too.submit", request)
        if request.retraction:
            following.follow(request)
        _pass_unreviewed(request)
    if request.command:
        commanding.set_going(request.command.order)
    return request


def approve(actor: User, request_id: int, comment: str = "", step: int | None = None) -> TooRequest:
    """Approve a request and place it in the plan. This also approves each of its commands.

    `step` is the length of the history that the reviewer saw. If the history has grown since, the
    approval is refused.
    """
    with _locked(request_id) as request:
        if actor.id == request.author_id:
            raise PermissionDenied(_("Nobody approves their own request."))
        if request.approver_id == actor.id:
            return request  # a double click
        if request.retraction:
            raise ValidationError(
                {"state": _("Its event has been retracted, so it cannot be approved.")}
            )
        if request.state != _S.SUBMITTED:
            raise _wrong_state(request)
        if step not in (None, len(request.steps)):
            raise ValidationError(
                {"step": _("The request has changed since you opened it. Review it again.")}
            )
        request.approver = actor
        request.reviewed_without_orbit = bool(_place(request).sight.doubt)
        move(request, _S.APPROVED, gettext_noop("Approved. %(comment)s"), actor, comment=comment)
        audit.record(actor, "too.approve", request, after={"command": request.command_id})
    assert request.command
    commanding.set_going(request.command.order)
    return request


def reject(actor: User, request_id: int, comment: str = "") -> TooRequest:
    return _decide(actor, request_id, _S.REJECTED, gettext_noop("Rejected. %(comment)s"), comment)


def mark_observed(actor: User, request_id: int, comment: str = "") -> TooRequest:
    return _decide(actor, request_id, _S.OBSERVED, gettext_noop("Observed. %(comment)s"), comment)


def mark_failed(actor: User, request_id: int, comment: str = "") -> TooRequest:
    reason = gettext_noop("It was not observed. %(comment)s")
    return _decide(actor, request_id, _S.FAILED, reason, comment)


def cancel(actor: User, request_id: int) -> TooRequest:
    """Cancel a request. If a command was sent, only the satellite can confirm the cancellation."""
    with _locked(request_id, actor) as request:
        if request.state == _S.SUBMITTED:
            move(request, _S.CANCELLED, gettext_noop("Cancelled before its review."), actor)
        elif request.state in IN_FLIGHT:
            _stop(request, actor)
        elif request.state != _S.CANCELLED and not is_too_late(request):
            raise _wrong_state(request)
        audit.record(actor, "too.cancel", request)
    return request


def aim(request_id: int, region: Region) -> None:
    """Point a request at the region from a newer notice, unless the request has ended."""
    with _locked(request_id) as request, in_english():
        is_open = request.state in (_S.SUBMITTED, *IN_FLIGHT) and not request.is_stopped
        if is_open and request.window_end > timezone.now():
            aiming.aim(request, region)
            following.follow(request)


def retract(request_id: int) -> None:
    """Stop a request whose event was retracted, as far as it can still be stopped."""
    with _locked(request_id) as request, in_english():
        request.retraction = True
        request.save()
        following.follow(request)


def on_report(
    satellite_id: int, request_id: int, at: datetime | None = None, slot_id: int | None = None
) -> None:
    """Handle the satellite's report that it has observed a request."""
    if TooRequest.objects.filter(id=request_id, satellite=satellite_id).exists():
        with _locked(request_id) as request:
            reports.apply_report(request, at, slot_id)


def handle_slot_report(satellite_id: int, slot_id: int) -> None:
    """Handle the satellite's report that it has observed the slot with `slot_id`."""
    if request_id := Slot.objects.filter(id=slot_id).values_list("request", flat=True).first():
        on_report(satellite_id, request_id, slot_id=slot_id)


def follow_all() -> int:
    """Update each request whose commands, event or window need it, the most urgent first."""
    now, requests = timezone.now(), without_resting(TooRequest.objects.all())
    flying = requests.filter(state__in=IN_FLIGHT)
    now_in = Coalesce(NullIf("command__own_state", Value("")), "command__uplink__state")
    sent = Slot.objects.filter(state__in=OPEN).exclude(state=SlotState.CANCELLING)
    changed = [
        sent.filter(command__isnull=False).exclude(command_state=now_in),
        sent.filter(command=None, load_at__lte=now + following.LOAD_EARLY),
    ]
    due = [flying.filter(id__in=one.values("request")) for one in changed]
    answered = Slot.objects.filter(
        state=SlotState.CANCELLING, cancellation__closed_at__isnull=False
    )
    due.append(requests.filter(id__in=answered.values("request")))
    due.append(flying.filter(retraction=True, stopped_by_retraction=False))
    due.append(requests.filter(state=_S.SUBMITTED, retraction=True))
    overdue_slots = Slot.objects.filter(build_overdue_filter())
    due.append(flying.filter(overdue=False, id__in=overdue_slots.values("request")))
    due.append(requests.filter(state__in=[_S.SUBMITTED, _S.UPLINKED], window_end__lte=now))
    found = {row for rows in due for row in rows.values_list("urgency", "id")}
    unplaced = flying.filter(needs_place=True).only("urgency", "satellite", "window_end")
    found |= {(one.urgency, one.id) for one in unplaced if following.is_due_a_place(one)}
    for _urgency, id in sorted(found, key=lambda row: (Urgency.values.index(row[0]), row[1])):
        with surviving(TooRequest, id), in_english(), _locked(id):
            pass
    return len(found)


@contextmanager
def _locked(request_id: int, actor: User | None = None) -> Iterator[TooRequest]:
    """Lock a request and its plan, and update the request from its commands and the time."""
    rows = TooRequest.objects.filter(id=request_id)
    with transaction.atomic():
        slots.lock(rows.values_list("satellite", flat=True).get())
        request = rows.select_for_update(no_key=True).get()
        if request.state == _S.SUBMITTED and request.window_end <= timezone.now():
            move(request, _S.EXPIRED, gettext_noop("Its window ended before its review."))
        with in_english():
            following.follow(request, actor)
        yield request


def _place(request: TooRequest) -> Proposal:
    """Place a request at approval. The orbit or the limits may have changed by now."""
    try:
        return slots.place(request, programmes.programme_of(request.satellite))
    except NoRoom as error:
        raise ValidationError({"window_end": translated(error)}) from None


def _pass_unreviewed(request: TooRequest) -> None:
    """Approve a trusted user's urgent request at once.

    The request still waits for review if its command needs approval, or if there is no usable
    orbit.
    """
    trusted = (
        request.urgency == Urgency.URGENT and programmes.allowance_of(request.author).skips_review
    )
    if not trusted or request.test or request.retraction:
        return
    # Between a backup and its restore, the old system may already have observed this target.
    restored_at, event_time = request.satellite.status.restored_at, request.event_time
    if request.satellite.is_held_by_restore or (
        restored_at and event_time and event_time < restored_at
    ):
        return
    with suppress(ValidationError), transaction.atomic():
        proposal = _place(request)
        assert request.command
        if not proposal.sight.doubt and request.command.state == State.QUEUED:
            return move(request, _S.APPROVED, gettext_noop("It passed without review."))
        transaction.set_rollback(True)
    request.refresh_from_db()


def _stop(request: TooRequest, actor: User) -> None:
    gone_up = slots.stop_all(request, programmes.programme_of(request.satellite), actor)
    with in_english():
        following.follow(request, actor)
    if any(slot.state == SlotState.CANCELLING for slot in gone_up):
        reason = gettext_noop(
            "Cancelled after the command was sent. The satellite is being told to cancel it."
        )
    else:
        reason = _TOO_LATE if request.state == _S.UPLINKED else ""
    if reason and request.state in IN_FLIGHT and request.steps[-1][2] != reason:
        tell(request, reason, actor)


def _decide(
    actor: User, request_id: int, state: RequestState, reason: str, comment: str
) -> TooRequest:
    with _locked(request_id) as request:
        if state == request.state or state not in TRANSITIONS.get(request.state, ()):
            raise _wrong_state(request)
        if state != _S.REJECTED and not is_too_late(request):
            if request.state in ENDED:
                raise _wrong_state(request)
            cause = _(
                "No command of this request has been sent, so the request can only be cancelled."
            )
            raise ValidationError({"state": cause})
        if state == _S.OBSERVED:
            if not can_mark_observed(request):
                cause = _("No slot of this request has started, so it cannot have been observed.")
                raise ValidationError({"state": cause})
            for slot in _list_started_slots(request):
                if slot.state in OPEN or request.state == slot.state == SlotState.FAILED:
                    reports.mark_observed(slot)
        # A future slot is cancelled on board if possible. Otherwise it keeps its time.
        for slot in slots.stop_all(request, programmes.programme_of(request.satellite), actor):
            if slot.free_at <= timezone.now():
                request.slots.filter(id=slot.id).update(state=SlotState.FAILED)
        move(request, state, reason, actor, comment=comment)
        audit.record(actor, f"too.{state}", request, after={"comment": comment})
    return request


def _list_started_slots(request: TooRequest) -> list[Slot]:
    now = timezone.now()
    return [slot for slot in request.planned_slots if slot.has_gone_up and slot.start <= now]


def _wrong_state(request: TooRequest) -> ValidationError:
    return ValidationError(
        {"state": _("It is %(state)s.") % {"state": request.get_state_display()}}
    )
