"""Responds to a notice: updates or stops its event's requests, and lets rules make new ones.

Each step is a transaction of its own under the notices' lock, which is taken before the plan's. So
no request can be made while its event is being retracted. Every step is safe to repeat.
"""

from collections.abc import Callable
from contextlib import suppress
from datetime import timedelta
from functools import partial

from django.core.exceptions import ValidationError
from django.db import transaction
from django.db.models import QuerySet
from django.utils import timezone

from apps.accounts.roles import Right, may
from apps.science import quotas, too
from apps.science.models import TooRequest, Urgency
from apps.traffic.set_aside import surviving, without_resting
from groundsys.common.wording import gettext_noop, joined
from groundsys.locks import Lock
from groundsys.web.language import in_english

from . import coincidence, conditions, receiving
from .grouping import Situation, situation_of
from .models import FollowUp, Notice, Rule, SkyEvent, Verdict

# The process that stores a notice responds to it. After this long, the sweep assumes that the
# process has died, and takes over.
ORPHANED_AFTER = timedelta(seconds=5)
GIVEN_UP_AFTER = timedelta(days=31)  # the longest window
_Step = Callable[[SkyEvent, Situation], None]
MATCHED = gettext_noop("It matches.")
_NOT_MATCHED = gettext_noop("It does not match: %(cause)s.")
_REFUSED = gettext_noop("It matches, but no request was made. %(cause)s")
_SAME_SOURCE = gettext_noop(
    "It matches, but its time and position agree with another mission's event, for which the rule "
    "already has a request. That request follows the more precise position."
)


def respond(notice: Notice) -> None:
    """If one step fails, the others still run, and `turn` retries the notice later."""
    if notice.event_id is None:
        return
    follow_ups = FollowUp.objects.filter(event__notices=notice).values_list("id", flat=True)
    rules = Rule.objects.filter(enabled=True).order_by("id").values_list("urgency", "id")
    by_urgency = sorted(rules, key=lambda row: Urgency.values.index(row[0]))
    steps: list[_Step] = [partial(_follow, id) for id in follow_ups]
    steps += [partial(_reevaluate_coincident_events, id) for id in follow_ups]
    steps += [partial(_retract, id) for id in _made_by_hand_and_retracted(notice)]
    steps += [partial(_judge, id, notice) for _, id in by_urgency]
    done = 0
    for step in steps:
        with surviving(Notice, notice.id), in_english():
            Lock.NOTICES.hold()
            event = SkyEvent.objects.get(notices=notice)
            step(event, situation_of(event.notices.all()))
            done += 1
    Notice.objects.filter(id=notice.id).update(is_handled=done == len(steps))


def turn() -> int:
    """Respond to our own new alerts, and to notices whose response did not finish."""
    span = timezone.now() - GIVEN_UP_AFTER, timezone.now() - ORPHANED_AFTER
    orphans = Notice.objects.filter(is_handled=False, stored_at__range=span)
    due = [*receiving.store_own_alerts(), *without_resting(orphans).order_by("id")[:20]]
    for notice in due:
        respond(notice)
    return len(due)


def verdict_on(rule: Rule, notice: Notice, objections: list[str]) -> Verdict:
    reason = _NOT_MATCHED % {"cause": joined(objections)} if objections else MATCHED
    return Verdict(notice=notice, rule=rule, matched=not objections, reason=reason)


def _follow(id: int, event: SkyEvent, now: Situation) -> None:
    follow_up = FollowUp.objects.select_related("request").get(id=id)
    if follow_up.event_id != event.id:
        return  # it has moved to another mission's event
    request, twins = follow_up.request, _standing(event).filter(id__lt=id)
    if now.retracted:
        too.retract(request.id)
    elif follow_up.rule_id and twins.filter(rule=follow_up.rule_id).exists():
        with suppress(ValidationError):  # two events have turned out to be one
            too.cancel(request.author, request.id)
    elif now.located and now.located.place != follow_up.place:
        _track_position(follow_up, event, now.located)


def _track_position(follow_up: FollowUp, event: SkyEvent, located: Notice) -> None:
    """Point the follow-up's request at `located`, and make it track `event` from now on."""
    too.aim(follow_up.request_id, receiving.region_of(located))
    if follow_up.event_id != event.id:
        request = TooRequest.objects.filter(id=follow_up.request_id)
        request.update(notice_id=located.identifier, event_time=event.time)
    follow_up.event, follow_up.place = event, located.place
    follow_up.save()


def _reevaluate_coincident_events(follow_up_id: int, event: SkyEvent, _now: Situation) -> None:
    """Apply the rule again to the other events that share this follow-up's request.

    Such an event gets its own request if `event` was retracted or has moved away from it.
    """
    follow_up = FollowUp.objects.select_related("rule").get(id=follow_up_id)
    if not ((rule := follow_up.rule) and rule.enabled):
        return
    verdicts = rule.verdicts.filter(request=follow_up.request_id).exclude(notice__event=event)
    latest = {verdict.notice.event: verdict for verdict in verdicts.order_by("id")}
    for other_event, verdict in latest.items():
        if other_event and not _standing(other_event).filter(rule=rule).exists():
            situation = situation_of(other_event.notices.all())
            updated = _apply(rule, verdict.notice, other_event, situation)
            if updated.matched and updated.request_id != verdict.request_id:
                updated.id = verdict.id
                updated.save()


def _standing(event: SkyEvent) -> QuerySet[FollowUp]:
    """The event's follow-ups. If a retraction was undone, those that it stopped are left out."""
    rows = event.follow_ups.all()
    return rows if event.retracted else rows.filter(request__stopped_by_retraction=False)


def _made_by_hand_and_retracted(notice: Notice) -> list[int]:
    told = Notice.objects.filter(event__notices=notice, event__retracted=True)
    ties = list({tie for own in told.values_list("ties", flat=True) for tie in own})
    made = TooRequest.objects.filter(notice_ties__overlap=ties, retraction=False)
    return list(made.values_list("id", flat=True)) if ties else []


def _retract(request_id: int, _event: SkyEvent, now: Situation) -> None:
    if now.retracted:
        too.retract(request_id)


def _judge(rule_id: int, notice: Notice, event: SkyEvent, now: Situation) -> None:
    due = Rule.objects.filter(id=rule_id, enabled=True).exclude(verdicts__notice=notice)
    if rule := due.select_related("owner", "satellite").first():
        _apply(rule, notice, event, now).save()


def _apply(rule: Rule, notice: Notice, event: SkyEvent, now: Situation) -> Verdict:
    if made := _standing(event).filter(rule=rule).order_by("id").first():
        reason = gettext_noop(
            "The rule already has a request for this event. That request follows the event's "
            "new notices."
        )
        return Verdict(
            notice=notice, rule=rule, matched=True, reason=reason, request_id=made.request_id
        )
    verdict = verdict_on(rule, notice, conditions.objections(rule, event, now, timezone.now()))
    if verdict.matched:
        assert now.located
        if match := coincidence.find_covering_follow_up(rule, event, now.located):
            follow_up, should_move = match
            if should_move:
                _track_position(follow_up, event, now.located)
            verdict.reason, verdict.request = _SAME_SOURCE, follow_up.request
            return verdict
        try:
            verdict.request = _submit(rule, event, now.located)
        except (ValidationError, quotas.OverQuota) as error:
            causes = error.messages if isinstance(error, ValidationError) else [str(error)]
            verdict.reason = _REFUSED % {"cause": joined(causes)}
        else:
            facts = {"notice": notice, "request": verdict.request, "place": now.located.place}
            FollowUp.objects.create(event=event, rule=rule, **facts)
    return verdict


@transaction.atomic
def _submit(rule: Rule, event: SkyEvent, located: Notice) -> TooRequest:
    if not (may(rule.owner, Right.REQUEST) and rule.owner.sees(rule.satellite_id)):
        raise ValidationError(gettext_noop("Its owner may no longer make requests."))
    region, start = receiving.region_of(located), timezone.now().replace(microsecond=0)
    request = TooRequest(
        author=rule.owner,
        satellite=rule.satellite,
        target_name=str(event),
        ra=region.ra,
        dec=region.dec,
        error_radius_deg=region.error_radius_deg,
        urgency=rule.urgency,
        exposure_s=rule.exposure_s,
        max_tiles=rule.max_tiles,
        window_start=start,
        window_end=start + timedelta(seconds=rule.window_s),
        parameters=rule.parameters,
        justification=rule.name,
        notice_id=located.identifier,
        event_time=event.time,
    )
    request.region = region
    too.submit(request)
    share = sum(tile["probability"] for tile in request.tiles)
    if request.tiles and share < rule.min_probability:  # raising rolls the request back
        cause = gettext_noop("The tiles that can be seen hold a probability of only %(share).4f.")
        raise ValidationError(cause % {"share": share})
    return request
